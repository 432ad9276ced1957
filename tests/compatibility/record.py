"""Record what the salmonspec of a checkout offers, for the tests that hold later commits to it.

    python tests/compatibility/record.py CHECKOUT [PART...]

The parts are api, commands, keys, folders and seeded; by default all. The folders need R, and the
seeded results need SALMONSPEC_REFERENCE_DIR. A release is recorded once.
"""

import importlib
import json
import os
import shutil
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="")


def _toml(name: str) -> dict:
    return tomllib.loads((HERE / name).read_text(encoding="utf-8"))


def api(checkout: Path, record: Path) -> None:
    from tests.compatibility.api import record_api

    _write(record / "api.txt", record_api("salmonspec", "r_bridge"))


def commands(checkout: Path, record: Path) -> None:
    from salmonspec.cli import app
    from tests.compatibility.commands import record_commands

    _write(record / "commands.txt", record_commands(app))


def keys(checkout: Path, record: Path) -> None:
    from tests.compatibility.key_examples import record_keys

    _write(record / "keys.txt", record_keys())


def _laid_over(base: dict, own: dict) -> dict:
    merged = dict(base)
    for key, value in own.items():
        if key in base and value is False:
            del merged[key]
        else:
            both = isinstance(value, dict) and isinstance(base.get(key), dict)
            merged[key] = _laid_over(base[key], value) if both else value
    return merged


def folders(checkout: Path, record: Path) -> None:
    import r_bridge
    import salmonspec
    from tests.compatibility.synthetic import write_data
    from tests.compatibility.tables import FOLDERS

    home = FOLDERS / record.name
    shutil.rmtree(home, ignore_errors=True)
    write_data(data := home / "data")
    specs = _toml("kinds.toml")
    common = specs.pop("common")
    for kind, own in specs.items():
        results = salmonspec.run({"name": kind} | _laid_over(common, own), data_dir=data, jobs=1)
        if kind == "crosscheck":
            results = r_bridge.crosscheck(results, samsim_trials=0, jobs=1)
        # Files go by their names alone, so that the folders rerun anywhere.
        prefix = f"{data}{os.sep}"
        for path in results.save(home / kind, report=False).iterdir():
            text = path.read_text(encoding="utf-8")
            _write(path, text.replace(json.dumps(prefix)[1:-1], "").replace(prefix, ""))


def seeded(checkout: Path, record: Path) -> None:
    import polars as pl

    from tests.compatibility.seeded import digest, run_cut_down

    shutil.copytree(checkout / "specs", record / "specs", dirs_exist_ok=True)
    (record / "examples").mkdir(exist_ok=True)
    shutil.copy(checkout / "examples" / "demo_synthetic.csv", record / "examples")
    cuts = _toml("seeded.toml")
    _write(record / "seeded.json", json.dumps(cuts, indent=1) + "\n")
    data = Path(os.environ["SALMONSPEC_REFERENCE_DIR"]) / "data"
    paths = sorted((record / "specs").glob("*.toml"))
    digests = [digest(path.stem, run_cut_down(path, cuts[path.stem], data)) for path in paths]
    pl.concat(digests).write_csv(record / "seeded.csv", quote_char="'")


PARTS = {part.__name__: part for part in (api, commands, keys, folders, seeded)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    checkout = Path(sys.argv[1]).resolve()
    # The packages come from the checkout, and the recording code from here.
    sys.path[0] = str(checkout)
    version = importlib.import_module("salmonspec").__version__
    importlib.import_module("r_bridge")
    sys.path[0] = str(HERE.parents[1])
    (record := HERE / "records" / version).mkdir(exist_ok=True)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](checkout, record)
