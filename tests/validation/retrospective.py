import salmonspec
from benchmarks.harness import ROOT
from tests.validation.claim import Claim

# Holt et al. (2018), Table 4, CUs 1 to 7: percentile status against the standard Ricker's.
SAME = [0.35, 0.42, 0.50, 0.23, 0.60, 0.35, 0.58]
SAME_OR_LOWER = [1.00, 1.00, 0.78, 1.00, 0.75, 1.00, 1.00]


def claims(shared):
    spec = ROOT / "specs" / "isc_chum_retrospective.toml"
    table = salmonspec.run(spec, data_dir=shared / "data" / "chum")["retrospective_agreement"]
    rows = table.filter(method="percentile", reference="standard").sort("cu")
    for column, published, quantity in (
        ("same", SAME, "is the Ricker model's"),
        ("same_or_lower", SAME_OR_LOWER, "is the same or worse"),
    ):
        yield Claim(
            "Holt et al. (2018), Table 4",
            f"Share of years in which percentile status {quantity}, CUs 1 to 7",
            ", ".join(f"{share:.2f}" for share in published),
            ", ".join(f"{share:.2f}" for share in rows[column]),
            all(abs(rows[column].to_numpy() - published) <= 0.1),
            "Agreement is within 0.1 for every CU. The public data are a later revision",
        )
    models = table.filter(method="hierarchical", reference="standard")
    same = (models["same"] * models["years"]).sum() / models["years"].sum()
    quantity = "CU-years in which the standard and hierarchical models agree"
    yield Claim("Holt et al. (2018)", quantity, "99%", f"{same:.0%}", abs(same - 0.99) <= 0.02)
