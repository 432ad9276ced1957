"""Finished simulations kept on disk, so that an interrupted run resumes where it stopped."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from salmonspec.core.folder import writing
from salmonspec.core.provenance import code_fingerprint
from salmonspec.spec import Spec, spec_to_dict


class Checkpoints:
    """A folder with a file for each finished simulation.

    A file is named by a digest of the scenario's whole spec, the contents of every input, and the
    code, so nothing stale can be found under it.
    """

    def __init__(self, folder: Path, checksums: Mapping[str, str]) -> None:
        self._folder = folder
        self._common = [code_fingerprint(), sorted(checksums.items())]

    def key(self, spec: Spec, index: int) -> str:
        """The name of a scenario's `index`-th simulation."""
        table = spec_to_dict(spec)
        table.pop("grid", None)  # The scenario's own levels are in the other sections.
        text = json.dumps([self._common, table, index], default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def load(self, key: str) -> dict[str, pl.DataFrame] | None:
        """The saved tables; None if there are none, or if the file is damaged."""
        try:
            with zipfile.ZipFile(self._folder / f"{key}.zip") as archive:
                return {name: pl.read_ipc(archive.read(name)) for name in archive.namelist()}
        except (OSError, zipfile.BadZipFile, pl.exceptions.PolarsError):
            return None

    def save(self, key: str, tables: Mapping[str, pl.DataFrame]) -> None:
        unfinished = self._folder / f"{key}.{os.getpid()}.part"
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(unfinished, "w") as archive:
                for name, frame in tables.items():
                    frame.write_ipc(buffer := io.BytesIO())
                    archive.writestr(name, buffer.getvalue())
            unfinished.replace(self._folder / f"{key}.zip")


def clear(folder: Path) -> None:
    """Remove the checkpoints in `folder`, and then the folder if it holds nothing else."""
    for path in folder.glob(f"{'[0-9a-f]' * 64}.*"):
        path.unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
