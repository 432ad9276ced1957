"""Reports in headless Chromium.

    python -m tests.report.browser REPORT.html

prints the faults in a page's layout, and writes screenshots and a PDF beside it.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

# Paper is A4 less the margins.
SCREENS = {"desktop": (1280, "screen"), "phone": (375, "screen"), "paper": (688, "print")}
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_LAYOUT = Path(__file__).with_name("layout.js").read_text(encoding="utf-8")
_SHOT_HEIGHT = 1600


@contextmanager
def opened(path: Path) -> Iterator[tuple]:
    """A browser page that shows `path`, and a list that gathers whatever it tries beyond that."""
    names = [os.environ.get("SALMONSPEC_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if program is None:
        pytest.skip("no Chromium: install it, or set SALMONSPEC_CHROMIUM")
    api = pytest.importorskip("playwright.sync_api")
    address = path.resolve().as_uri()
    faults: list[str] = []

    def intercept(route):
        if route.request.url == address:
            route.continue_()
        else:
            faults.append(f"request: {route.request.url}")
            route.abort()

    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.route("**/*", intercept)
        # A request that the page's own policy stops shows only here.
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.goto(address)
        yield page, faults
        browser.close()


def _each_screen(page) -> Iterator[str]:
    for name, (width, media) in SCREENS.items():
        page.set_viewport_size({"width": width, "height": _SHOT_HEIGHT})
        page.emulate_media(media=media)
        yield name


def page_faults(page) -> list[str]:
    """The faults of an open page, on each of `SCREENS`."""
    return [
        f"{name}: {fault}"
        for name in _each_screen(page)
        for fault in page.evaluate(_LAYOUT)
        # Print is sharper than a screen, and shrinks wide figures to fit.
        if not (name == "paper" and fault.startswith("too small"))
    ]


def layout_faults(path: Path) -> list[str]:
    """Clipped, tiny or overlapping text on each of `SCREENS`, broken links, and requests."""
    with opened(path) as (page, requests):
        return page_faults(page) + requests


def main(path: Path, most: int = 8) -> None:
    with opened(path) as (page, requests):
        page.pdf(path=path.with_suffix(".pdf"), format="A4")
        for name in _each_screen(page):
            height = page.evaluate("document.documentElement.scrollHeight")
            for number, top in enumerate(range(0, height, _SHOT_HEIGHT)[:most], start=1):
                if name != "paper":
                    page.evaluate(f"scrollTo(0, {top})")
                    page.screenshot(path=path.with_name(f"{path.stem}-{name}-{number}.png"))
        print("\n".join(page_faults(page) + requests) or "No faults.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
