"""The shipped specs of a release give its seeded results, but for the listed corrections."""

import json

import attrs
import polars as pl
import pytest

from tests.compatibility import releases
from tests.compatibility.releases import RECORDS, RELEASES, corrected, read
from tests.compatibility.seeded import FIGURES, TOLERANCE, departures, digest, run_cut_down

CUTS = {release: json.loads(read(release, "seeded.json")) for release in RELEASES}


@pytest.mark.parametrize(("release", "spec"), [(r, spec) for r in RELEASES for spec in CUTS[r]])
def test_a_released_spec_gives_its_results(release, spec, request):
    cut, path = CUTS[release][spec], RECORDS / release / "specs" / f"{spec}.toml"
    published = "sha256" in path.read_text(encoding="utf-8")
    data_dir = request.getfixturevalue("shared") / "data" if published else None
    figures = pl.read_csv(RECORDS / release / "seeded.csv", schema=FIGURES, quote_char="'")
    figures = figures.filter(spec=spec)
    assert len(figures)
    results = run_cut_down(path, cut, data_dir)
    found = [
        f"{table}.{column} {rows}: {how}"
        for table, column, rows, how in departures(
            figures, results, cut.get("tolerance", TOLERANCE)
        )
        if not corrected("result", release, spec=spec, table=table, column=column, rows=rows)
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("change", "caught"),
    [
        (pl.col("lower"), False),
        (pl.col("lower") * 1.001, True),
        (pl.col("lower").reverse(), True),
        (pl.when(pl.col("cu") != "Alder Creek").then("lower"), True),
    ],
    ids=["same", "shifted", "swapped", "emptied"],
)
def test_a_changed_result_is_caught(change, caught):
    old = run_cut_down(RECORDS / RELEASES[0] / "specs" / "demo.toml", {}, None)
    new = attrs.evolve(
        old, tables={**old.tables, "benchmarks": old.benchmarks.with_columns(change)}
    )
    found = {where[:2] for where in departures(digest("demo", old), new, TOLERANCE)}
    assert found == ({("benchmarks", "lower")} if caught else set())


def test_a_correction_excuses_only_what_it_names(monkeypatch):
    entry = {"releases": ["0.1.0"], "spec": "demo*", "table": "lrp", "column": "se"}
    monkeypatch.setattr(releases, "CORRECTIONS", {"result": [entry]})
    assert corrected("result", "0.1.0", spec="demo_projection", table="lrp", column="se")
    assert not corrected("result", "0.1.0", spec="demo", table="lrp", column="lrp")
    assert not corrected("result", "0.2.0", spec="demo", table="lrp", column="se")


def test_each_correction_is_complete():
    keys = {"default": {"name"}, "result": {"spec", "table", "column", "rows"}}
    for kind, listed in releases.CORRECTIONS.items():
        for entry in listed:
            assert set(entry) == {"releases", "reason", *keys[kind]}
            assert entry["reason"].strip()
            assert set(entry["releases"]) <= set(RELEASES)
