import tempfile
from pathlib import Path

import polars as pl

import salmonspec
from salmonspec.importers.scanner import import_scanner
from salmonspec.status.habitat import habitat_capacity
from tests.validation.claim import Claim

SCANNER_SETS = {
    "rapid_status": (
        "CU_Data_WorkedExamples.csv",
        "CU_Specs_WorkedExamples.csv",
        "CU_CyclicBM_WorkedExamples.csv",
        "Retrospective_RapidStatus_Results_WorkedExamples.csv",
    ),
    "scanner": (
        "MERGED_ESC_BY_CU_SUB.csv",
        "MOD_MAIN_CU_LOOKUP_FOR_SOS.csv",
        "FRSK_Cycle_Rel_BMs.csv",
        "Retro_Results_LT3_Approved.csv",
    ),
}


def beside_published(shared, name):
    """Our status table joined to the published one, for the CU-years that have a data row."""
    data, specs, cyclic, published = (shared / "data" / name / file for file in SCANNER_SETS[name])
    with tempfile.TemporaryDirectory() as folder:
        spec = import_scanner(data=data, specs=specs, cyclic=cyclic, out=Path(folder) / "s.toml")
        ours = salmonspec.run(spec, jobs=1).status
    theirs = pl.read_csv(published, null_values="NA", infer_schema_length=None)
    label = pl.col("RapidStatus" if name == "rapid_status" else "SynStatus").str.to_lowercase()
    return (
        theirs.join(pl.read_csv(data, columns=["CU_ID", "Year"]), on=["CU_ID", "Year"], how="semi")
        .with_columns(published=label.replace(["none", "dd"], "data_deficient"))
        .join(ours, left_on=["CU_ID", "Year"], right_on=["cu", "year"], how="left")
    )


def parken_errors(shared):
    stocks = pl.read_csv(shared / "data" / "chinook" / "ParkenTestStocks.csv")
    return [
        abs(smsy / habitat_capacity(area, "ocean" if ocean else "stream")[0] - 1)
        for area, smsy, ocean in stocks.select("WA", "SMSY", "lh").iter_rows()
    ]


def claims(shared):
    for name, source in (("rapid_status", "worked examples"), ("scanner", "Salmon Scanner")):
        both = beside_published(shared, name)
        same = (both["status"] == both["published"]).sum()
        source = f"WSPMetrics, {source}"
        yield Claim(
            source, "Rapid status", f"{len(both)} CU-years", f"{same} equal", same == len(both)
        )
    close = sum(error < 0.07 for error in parken_errors(shared))
    yield Claim(
        "Parken et al. (2006)",
        "Smsy from watershed area",
        "25 stocks, rounded",
        f"{close} within 7% of ours",
        close >= 23,
        "The coefficients are refitted from that study's stocks",
    )
