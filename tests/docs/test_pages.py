"""The manual's commands and code run, its specs use real keys, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import tomli

from salmonspec import SpecError, cli
from salmonspec.spec import spec_from_dict
from tests.docs.pages import PAGES, blocks, name, prose

# A fragment of a spec may lack keys and sections, but those that it has must be right.
_WRONG_KEY = re.compile("unknown key|not a choice|wrong kind|has no effect with|out of range")


def having(*languages):
    pages = [page for page in PAGES if any(b.language in languages for b in blocks(page))]
    return pytest.mark.parametrize("page", pages, ids=name)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("salmonspec ")]


def run_commands(text):
    for arguments in commands(text):
        if "--download" in arguments or arguments[0] == "crosscheck":
            cli.app.parse_args(arguments, exit_on_error=False)  # They need the network, or R.
        else:
            assert cli.execute(arguments) == cli.DONE, arguments


@having("sh", "python")
def test_a_reader_can_follow_the_page(page, checkout, capsys):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.language == "sh":
            capsys.readouterr()
            run_commands(block.text)
        elif block.language == "python":
            exec(compile(block.text, name(page), "exec"), namespace)
        elif block.action == "output":
            assert block.text in re.sub(r" +\n", "\n", capsys.readouterr().out)
        elif block.language == "toml" and block.file:
            with Path(block.file).open(
                "a" if block.action == "add" else "w", encoding="utf-8"
            ) as f:
                f.write(f"\n{block.text}")
        elif block.action == "file":
            assert Path(block.file).read_text(encoding="utf-8").startswith(block.text)


@pytest.mark.r
@having("r")
def test_the_r_code_runs(page, checkout):
    if not (rscript := shutil.which("Rscript")):
        pytest.skip("R is not installed")
    for block in blocks(page):
        if block.language == "sh":
            run_commands(block.text)
        elif block.language == "r":
            Path("block.R").write_text(block.text, encoding="utf-8")
            done = subprocess.run([rscript, "block.R"], capture_output=True, text=True)
            assert (done.returncode, done.stderr) == (0, "")
            assert "Elder Sound" in done.stdout


@having("toml")
def test_specs_use_real_keys(page):
    wrong = []
    for block in blocks(page):
        try:
            if block.language == "toml":
                spec_from_dict(tomli.loads(block.text))
        except SpecError as error:
            # The keys of a CU's override depend on a method that another block may set.
            found = [
                p for p in error.problems if not (p.where[:3] == "cu." and "effect" in p.cause)
            ]
            wrong += [str(p) for p in found if _WRONG_KEY.search(p.cause)]
    assert wrong == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in set(re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
