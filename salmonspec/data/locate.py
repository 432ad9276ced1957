"""Find the file that a spec names: on this machine, in the cache, or at its URL."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlsplit

from salmonspec.core.provenance import file_checksum
from salmonspec.errors import DataError, Problem, suggest
from salmonspec.spec.keys.files import File


def locate(file: File, folders: Sequence[Path], *, download: bool, where: str) -> Path:
    """The absolute path of `file`, whose checksum is verified if the spec gives one.

    Each folder is searched in turn, and then the folders directly inside each. A path
    that leads nowhere, such as one from another machine, is tried by its bare name.
    The cache comes last, and the network is used only if `download` is true.
    """
    name = _file_name(file)
    found = _search(file.path or name, name, folders, where) if name else None
    if found is not None:
        _verify(found, file.sha256, where)
        return found.resolve()
    if file.url is not None and file.sha256 is not None:
        from salmonspec.data.download import fetch

        return fetch(file.url, file.sha256, name, download=download, where=where)
    raise DataError(_not_found(file.path, name, folders, where))


def _file_name(file: File) -> str:
    # PureWindowsPath splits on both kinds of slash.
    return PureWindowsPath(file.path or unquote(urlsplit(file.url or "").path)).name


def _search(written: str, name: str, folders: Sequence[Path], where: str) -> Path | None:
    path = Path(written.replace("\\", "/"))
    if written.startswith("~/"):
        path = path.expanduser()
    if path.is_absolute() and _is_file(path):
        return path
    if path.is_absolute() or PureWindowsPath(written).is_absolute():
        path = Path(name)
    for folder in folders:
        if _is_file(folder / path):
            return folder / path
    for folder in folders:
        below = [child / path for child in _children(folder) if _is_file(child / path)]
        below = sorted({match.resolve() for match in below})
        if len(below) == 1:
            return below[0]
        if below:
            raise DataError(
                Problem(
                    where,
                    f"{name} is in several folders: {', '.join(map(str, below))}",
                    "Put the folder in `path`, or point --data-dir at one of them.",
                )
            )
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a folder we may not enter, or an impossible name
        return False


def _children(folder: Path) -> Iterator[Path]:
    try:
        yield from sorted(folder.iterdir())
    except OSError:
        return


def _verify(path: Path, expected: str | None, where: str) -> None:
    if expected is None:
        return
    try:
        actual = file_checksum(path)
    except OSError as error:
        raise DataError(
            Problem(where, f"{path} cannot be read: {error.strerror}", "Check its permissions.")
        ) from None
    if actual != expected.lower():
        raise DataError(
            Problem(
                where,
                f"{path} is not the file that the spec was written for: its sha256 is {actual}",
                "Restore the original file. If the change is meant, update or remove `sha256`.",
            )
        )


def _not_found(written: str | None, name: str, folders: Sequence[Path], where: str) -> Problem:
    if not written:
        return Problem(where, "names no file", "Give its `path`.")
    nearby = [child.name for folder in folders for child in _children(folder) if _is_file(child)]
    searched = " or ".join(dict.fromkeys(map(str, folders)))
    return Problem(
        where,
        f"{written} was not found" + (f" in {searched}" if searched else ""),
        f"{suggest(name, nearby)} Put the file beside the spec, or name its folder "
        "with --data-dir.".strip(),
    )
