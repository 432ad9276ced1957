import csv
from collections import defaultdict

import polars as pl

import salmonspec
from benchmarks.harness import ROOT
from tests.validation.claim import Claim


def run(shared, spec, folder):
    return salmonspec.run(ROOT / "specs" / spec, data_dir=shared / "data" / folder, jobs=1).tables


def chum(shared):
    """Our series from the stream counts, beside the published one."""
    ours = run(shared, "isc_chum_from_streams.toml", "chum")["series"]
    path = shared / "data" / "chum" / "SRdatWild.csv"
    theirs = pl.read_csv(path, null_values="NA", infer_schema_length=None)
    return ours.join(theirs, left_on=["cu", "year"], right_on=["CU", "Year"], how="full")


def agreement(both, ours, theirs):
    """How many values both have, how many only one has, and the largest relative error."""
    ours, theirs = both[ours], both[theirs]
    errors = (ours / theirs - 1).abs()
    return errors.count(), (ours.is_null() != theirs.is_null()).sum(), errors.max()


def nuseds_totals(shared):
    """Counts of types 1 to 4 by area and year, added up row by row."""
    totals = defaultdict(float)
    path = shared / "data" / "nuseds" / "nuseds-fraser-coho-2023-2024.csv"
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            count = row["NATURAL_ADULT_SPAWNERS"]
            if count and "TYPE-5" not in row["ESTIMATE_CLASSIFICATION"]:
                totals[row["AREA"], int(row["ANALYSIS_YR"])] += float(count)
    return totals


def claims(shared):
    both, source = chum(shared), "Holt et al. (2023), Inner South Coast chum"
    for quantity, columns, count in (
        ("CU spawners from the stream counts", ("spawners", "Escape"), 462),
        ("Recruits from returns and age shares", ("recruits", "Recruit"), 406),
    ):
        found, unmatched, error = agreement(both, *columns)
        agrees = (found, unmatched) == (count, 0) and error < 1e-13
        yield Claim(source, quantity, f"{count} values", f"{found}, within {error:.0e}", agrees)
    across = both["infill"].eq_missing("across_cus")
    quantity, theirs = "CU-years infilled from other CUs", both["CUinfill"]
    yield Claim(source, quantity, str(theirs.sum()), str(across.sum()), (across == theirs).all())
