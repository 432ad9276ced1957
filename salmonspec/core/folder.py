"""Replacing results whole or not at all, and never anything that salmonspec did not write."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from salmonspec.errors import Problem, ResultsError

RECORD = "run.json"
FORMAT = "salmonspec results"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write under `path` into an error that a user can act on."""
    try:
        yield
    except OSError as error:
        cause = f"the results cannot be written ({error.strerror or error})"
        fix = "Close any of these files that are open elsewhere, free some space, or use --out"
        raise ResultsError(Problem("", cause, fix, file=str(path))) from None


def read_record(folder: Path) -> dict[str, Any] | None:
    """The run.json of `folder`, if salmonspec wrote it."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format") == FORMAT else None


def _backup(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.previous")


def recover(folder: Path) -> None:
    """Put back the earlier results, if a process was killed while it swapped them."""
    if folder.name and not folder.exists() and read_record(_backup(folder)):
        _backup(folder).rename(folder)


def require_replaceable(folder: Path) -> None:
    """Refuse a path that holds anything but results of salmonspec."""
    with writing(folder):
        recover(folder)
        if not folder.exists() or read_record(folder):
            return
        if folder.is_dir() and not any(folder.iterdir()):
            return
    cause = "this already exists, and salmonspec did not write it"
    fix = "Move it away, or choose another place with --out"
    raise ResultsError(Problem("", cause, fix, file=str(folder)))


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Give an empty folder to fill, which becomes `folder` if the block ends without an error.

    Files that a user has added to the earlier results are carried over.
    """
    from filelock import FileLock

    folder = folder.resolve()
    require_replaceable(folder)
    with writing(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
            new = Path(scratch) / "new"  # Made apart from `scratch`, which only its owner can read.
            new.mkdir()
            yield new
            lock = folder.with_name(f".{folder.name}.lock")
            with FileLock(lock):
                require_replaceable(folder)
                _carry_over(folder, new)
                _swap(folder, new)
            with suppress(OSError):
                lock.unlink()


def _carry_over(old: Path, new: Path) -> None:
    ours = {RECORD, *(read_record(old) or {}).get("files", ())}
    for path in old.iterdir() if old.exists() else ():
        if path.name in ours:
            continue
        target = new / path.name
        if os.path.lexists(target):
            cause = "salmonspec did not write this file, and the new results would replace it"
            raise ResultsError(Problem("", cause, "Move or rename it", file=str(path)))
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, target, symlinks=True)
        else:
            shutil.copy2(path, target, follow_symlinks=False)


def _swap(folder: Path, new: Path) -> None:
    # No portable call exchanges two folders. Between these renames the earlier results are whole
    # under their backup name, where `recover` finds them.
    backup = _backup(folder)
    shutil.rmtree(backup, ignore_errors=True)
    try:
        if folder.exists():
            folder.rename(backup)
        new.rename(folder)
    finally:
        recover(folder)
    shutil.rmtree(backup, ignore_errors=True)


def require_own_file(path: Path, *, mark: str) -> None:
    """Refuse an existing file that lacks `mark`, which all of ours of that kind hold."""
    with writing(path):
        if path.exists() and mark.encode() not in path.read_bytes():
            cause = "this file would be replaced, and salmonspec did not write it"
            raise ResultsError(Problem("", cause, "Move it, or use --out", file=str(path)))


def write_own_file(path: Path, text: str, *, mark: str) -> None:
    """Write a single file whole or not at all, replacing only an earlier one of ours."""
    require_own_file(path, mark=mark)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_text(text, encoding="utf-8", newline="")
        unfinished.replace(path)
