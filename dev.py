"""Set up a .venv in this folder and use it, on any system. It needs only Python 3.11 or later.

python dev.py demo              install, and run specs/demo.toml
python dev.py test [ARG...]     install, and run the tests, passing any arguments to pytest
python dev.py install [EXTRA...]
python dev.py wheel             install a built wheel elsewhere, and run the demo from there
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment(folder: Path) -> Path:
    """The Python of the virtual environment in `folder`, which is made if need be."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    return python


def call(python: Path, *arguments: object, cwd: Path = ROOT) -> None:
    if status := subprocess.call([python, "-m", *map(str, arguments)], cwd=cwd):
        sys.exit(status)


def pip(python: Path, *arguments: object) -> None:
    call(python, "pip", "--quiet", "--disable-pip-version-check", *arguments)


def install(*extras: str) -> Path:
    python = environment(ROOT / ".venv")
    print("Installing into .venv; the first time takes a few minutes.", flush=True)
    pip(python, "install", "--editable", f".[{','.join(extras)}]" if extras else ".")
    return python


def demo() -> None:
    call(install(), "salmonspec", "run", "specs/demo.toml")


def test(*arguments: str) -> None:
    call(install("test"), "pytest", "-q", "-n", "auto", "--dist", "loadfile", *arguments)


def wheel() -> None:
    with tempfile.TemporaryDirectory() as name:
        away = Path(name)
        python = environment(away / "venv")
        pip(python, "wheel", "--no-deps", "--wheel-dir", away, ".")
        pip(python, "install", *away.glob("*.whl"))
        call(python, "salmonspec", "run", ROOT / "specs" / "demo.toml", "--xlsx", cwd=away)
        call(python, "salmonspec", "doctor", cwd=away)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what tells an older Python so)
        sys.exit("salmonspec needs Python 3.11 or later.")
    tasks = {task.__name__: task for task in (demo, test, install, wheel)}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](*sys.argv[2:])
