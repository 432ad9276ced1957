"""Where R is, and which rpy2 can load it. Nothing here starts R inside this process."""

import importlib.metadata
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import attrs

from salmonspec.errors import Problem, SetupError

Version: TypeAlias = tuple[int, ...]

SOURCES = Path(__file__).parent / "sources"

OLDEST_R = (4, 0)
INSTALL_R = (
    "Install R 4.0 or later (on Debian or Ubuntu: apt install r-base-dev), and put Rscript on "
    "the PATH or set R_HOME"
)
INSTALL_TMB = (
    'In R, run install.packages("TMB"); on Debian or Ubuntu, apt install r-cran-tmb '
    "r-cran-rcppeigen"
)
INSTALL_COMPILER = (
    "Install Rtools on Windows, run xcode-select --install on macOS, or apt install r-base-dev on "
    "Debian or Ubuntu"
)
INSTALL_SAMSIM = 'In R, run remotes::install_github("Pacific-salmon-assess/samSim", ref = "LRP")'


def parse_version(text: str) -> Version:
    """The leading numbers of a version: (3, 6, 0) for "3.6.0a2"."""
    found = re.search(r"\d+(\.\d+)*", text)
    return tuple(map(int, found[0].split("."))) if found else ()


def dotted(version: Version) -> str:
    return ".".join(map(str, version))


def rpy2_conflict(rpy2: Version, r: Version) -> str | None:
    """Why this rpy2 cannot load this R, if it cannot.

    The rule is that of rpy2's NEWS and of the requirements in each release's manual. rpy2's
    package metadata do not state it, so pip installs a release that then fails to load.
    """
    needs = (4, 5) if rpy2 >= (3, 6, 7) else (4, 4) if rpy2 >= (3, 6, 6) else OLDEST_R
    if r < needs:
        return f"rpy2 {dotted(rpy2)} needs R {dotted(needs)} or later, and this is R {dotted(r)}"
    if r >= (4, 6) and rpy2 < (3, 6, 7):
        return f"R {dotted(r)} needs rpy2 3.6.7 or later, and this is rpy2 {dotted(rpy2)}"
    return None


def rpy2_advice(r: Version, *, replace: bool) -> str:
    """The commands that install an rpy2 for this R."""
    install = 'pip install "rpy2>=3.6.7"' if r >= (4, 5) else 'pip install "rpy2>=3.5.17,<3.6"'
    # From 3.6 rpy2 is three distributions in one folder, and a downgrade would leave two behind.
    remove = "pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects, and then " if replace else ""
    return f"Run {remove}{install}"


def rpy2_version() -> Version | None:
    try:
        return parse_version(importlib.metadata.version("rpy2"))
    except importlib.metadata.PackageNotFoundError:
        return None


@attrs.frozen
class Rscript:
    """R as a separate program."""

    path: str

    def run(
        self, source: str, arguments: Sequence[str] = (), *, folder: Path | None = None
    ) -> "subprocess.CompletedProcess[str]":
        """Run one of the bridge's R files. `arguments` reach it as data, in `commandArgs()`."""
        return subprocess.run(
            [self.path, "--no-save", "--no-restore", str(SOURCES / source), *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )

    def version(self) -> Version:
        """R's version, or () if the program does not run."""
        try:
            done = subprocess.run(
                [self.path, "--version"], capture_output=True, errors="replace", check=False
            )
        except OSError:
            return ()
        found = re.search(r"version (\S+)", done.stdout + done.stderr)
        return parse_version(found[1]) if found and done.returncode == 0 else ()


def find_rscript() -> Rscript | None:
    """The R that rpy2 loads: the one in R_HOME, else on the PATH, else in Windows' registry."""
    home = os.environ.get("R_HOME")
    if not home and (found := shutil.which("Rscript")):
        return Rscript(found)
    home = home or _registered_home()
    found = shutil.which("Rscript", path=Path(home) / "bin") if home else None
    return Rscript(found) if found else None


def _registered_home() -> str | None:
    if os.name != "nt" or rpy2_version() is None:
        return None
    from rpy2.situation import r_home_from_registry

    home: str | None = r_home_from_registry()
    return home


def r_problem(rscript: Rscript | None, version: Version) -> Problem | None:
    if rscript is None:
        home = os.environ.get("R_HOME")
        cause = f"R_HOME is {home}, which holds no R" if home else "R was not found"
        return Problem("R", cause, INSTALL_R)
    if not version:
        return Problem("R", f"{rscript.path} does not run", INSTALL_R)
    if version < OLDEST_R:
        return Problem("R", f"R {dotted(version)} is too old", INSTALL_R)
    return None


def rpy2_problem(r: Version) -> Problem | None:
    installed = rpy2_version()
    if installed is None:
        return Problem("rpy2", "it is not installed", rpy2_advice(r, replace=False))
    conflict = rpy2_conflict(installed, r)
    return Problem("rpy2", conflict, rpy2_advice(r, replace=True)) if conflict else None


def require_r() -> Rscript:
    """R, or a `SetupError` that says how to get it and an rpy2 that can load it."""
    rscript = find_rscript()
    version = rscript.version() if rscript else ()
    if problem := r_problem(rscript, version) or rpy2_problem(version):
        raise SetupError(problem)
    assert rscript is not None
    return rscript
