"""Many specs in one run, each to its own folder, with one summary."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import polars as pl

from salmonspec.core.folder import require_own_file, require_replaceable, write_own_file
from salmonspec.core.outputs import table
from salmonspec.core.workers import SERIAL, Runner
from salmonspec.errors import Problem, SalmonspecError, SpecError
from salmonspec.results import Results
from salmonspec.spec import load_spec
from salmonspec.workflow import checkpoints, pipeline
from salmonspec.workflow.runs import run

PathLike = str | os.PathLike[str]

_UNKNOWN = "data_deficient"
_COLOURS = ("red", "amber", "green", _UNKNOWN)
SUMMARY = {
    **dict.fromkeys(("spec", "name", "outcome", "folder", "smu"), pl.String),
    "year": pl.Int64,
    "status": pl.String,
    **dict.fromkeys(("cus", *_COLOURS, "failed_checks"), pl.Int64),
    **dict.fromkeys(("error", "note"), pl.String),
}
_SUMMARY_MARK = "spec,name,outcome,folder,"
_INDEX_MARK = "<!-- salmonspec batch index -->"


@attrs.frozen(kw_only=True)
class Options:
    """Where a spec finds its data, and what is written for it."""

    out: Path
    data_dir: PathLike | None = None
    download: bool = False
    report: bool = True
    xlsx: bool = False

    def folder(self, spec: Path) -> Path:
        return self.out / spec.stem


def find_specs(paths: Iterable[PathLike]) -> list[Path]:
    """The given files, and the .toml files directly inside the given folders, each once."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        inside = sorted(path.glob("*.toml")) if path.is_dir() else [path]
        inside = [spec for spec in inside if spec == path or spec.name != "pyproject.toml"]
        if not inside:
            fix = "Name a spec, or a folder that holds some"
            raise SpecError(Problem("", "this folder has no .toml file", fix, file=str(path)))
        for spec in inside:
            found.setdefault(spec.resolve(), spec)
    return list(found.values())


def run_to_folder(path: Path, options: Options, runner: Runner = SERIAL) -> Results:
    """Run one spec file and save its results, resuming an interrupted run of it."""
    folder = options.folder(path)
    require_replaceable(folder)  # Better to hear of this before a long run than after it.
    unfinished = folder.with_name(f".{folder.name}.unfinished")
    results = run(
        path,
        data_dir=options.data_dir,
        download=options.download,
        runner=runner,
        checkpoints=unfinished,
    )
    results.save(folder, report=options.report, xlsx=options.xlsx)
    checkpoints.clear(unfinished)
    return results


def run_batch(
    paths: Iterable[PathLike],
    out: PathLike = "results",
    *,
    data_dir: PathLike | None = None,
    jobs: int | None = None,
    download: bool = False,
    report: bool = True,
    xlsx: bool = False,
    runner: Runner | None = None,
) -> pl.DataFrame:
    r"""Run specs, or folders of them, into `out`. One that fails does not stop the others.

    Returns the summary, with a row for each SMU of each spec, and writes it as summary.csv and
    index.html. The other arguments are those of `run` and `Results.save`.

    >>> import pathlib, tempfile, salmonspec
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "counts.csv").write_text("year,spawners\n2022,400\n2023,650")
    ...     _ = pathlib.Path(folder, "coho.toml").write_text('data.path = "counts.csv"')
    ...     _ = pathlib.Path(folder, "chum.toml").write_text('data.path = "lost.csv"')
    ...     summary = salmonspec.run_batch([folder], f"{folder}/results", jobs=1, report=False)
    >>> summary["outcome"].to_list()
    ['failed', 'done']
    """
    if runner is not None and jobs is not None:
        raise ValueError("give jobs or a runner, not both")
    specs = find_specs([paths] if isinstance(paths, str | os.PathLike) else paths)
    options = Options(out=Path(out), data_dir=data_dir, download=download, report=report, xlsx=xlsx)
    _require_own_folders(specs)
    require_own_file(listing := options.out / "summary.csv", mark=_SUMMARY_MARK)
    require_own_file(index := options.out / "index.html", mark=_INDEX_MARK)
    with Runner(jobs) if runner is None else nullcontext(runner) as workers:
        rows = dict(_finished(specs, options, workers))
    summary = table((row for spec in specs for row in rows[spec]), SUMMARY)
    write_own_file(listing, summary.write_csv(), mark=_SUMMARY_MARK)
    if report:
        from salmonspec.report.formats.index import render_index

        write_own_file(index, f"{render_index(summary)}\n{_INDEX_MARK}\n", mark=_INDEX_MARK)
    else:  # An earlier index would describe results that are gone.
        index.unlink(missing_ok=True)
    return summary


def _finished(
    specs: Sequence[Path], options: Options, runner: Runner
) -> Iterator[tuple[Path, list[dict[str, Any]]]]:
    """Assessments go to a worker each. Simulations, and all work for a cluster, are shared out."""
    whole = [] if runner.remote else [spec for spec in specs if not _simulates(spec)]
    shared = [spec for spec in specs if spec not in whole]
    with runner.progress("Specs", len(specs)) as advance:
        for group, results in (
            (whole, runner.as_completed(partial(_attempt, options=options), whole)),
            (
                shared,
                runner.side_by_side(partial(_attempt, options=options, runner=runner), shared),
            ),
        ):
            for index, rows in results:
                advance()
                yield group[index], rows


def _simulates(path: Path) -> bool:
    try:
        return pipeline.simulates(load_spec(path))
    except SpecError:
        return False


def _attempt(path: Path, options: Options, runner: Runner = SERIAL) -> list[dict[str, Any]]:
    try:
        results = run_to_folder(path, options, runner)
    except SalmonspecError as error:
        return [{"spec": str(path), "outcome": "failed", "error": str(error)}]
    except Exception as error:  # Even a fault of ours in one spec must not cost the whole batch.
        text = f"{path}: unexpected {type(error).__name__}: {error}. Run it alone to see more."
        return [{"spec": str(path), "outcome": "failed", "error": text}]
    common = {
        "spec": str(path),
        "name": results.spec.name,
        "outcome": "disagreed" if results.disagrees else "done",
        "folder": path.stem,
        "failed_checks": int((~results.checks["passed"]).sum()),
    }
    return [common | row for row in _latest_status(results)]


def _latest_status(results: Results) -> list[dict[str, Any]]:
    if "smu" not in results or results.smu.is_empty():
        return [{"note": "the spec gives no SMU status"}]
    if set(results.factors) & set(results.smu.columns):
        return [{"note": "status depends on the scenario; see smu.csv"}]
    known = pl.format("last known: {} in {}", "status", "year").filter(pl.col("status") != _UNKNOWN)
    note = pl.concat_str("note", known.last().over("smu"), separator="; ", ignore_nulls=True)
    latest = results.smu.with_columns(
        note=pl.when(status=_UNKNOWN).then(note).otherwise("note")
    ).filter(pl.col("year") == pl.col("year").max().over("smu"))
    kept = ("smu", "year", "status", "cus", *_COLOURS, "note")
    return [{key: row.get(key) for key in kept} for row in latest.iter_rows(named=True)]


def _require_own_folders(specs: Sequence[Path]) -> None:
    seen: dict[str, Path] = {}
    for spec in specs:
        # Windows and macOS do not tell folders apart by letter case.
        if (other := seen.setdefault(spec.stem.casefold(), spec)) != spec:
            cause = f"its results would go to the same folder as those of {other}"
            raise SpecError(Problem("", cause, "Rename one, or run them apart", file=str(spec)))
