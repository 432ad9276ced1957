"""What an SMU's aggregate counts."""

from salmonspec.report.content import lookup, words
from salmonspec.results import Results


def units(results: Results, smu: str, method: str | None = None) -> str:
    """The units of the SMU's LRPs, or of those by one `method`."""
    if "lrp" not in results or "abundance_units" not in results.lrp:
        return lookup.units(results)
    rows = results.lrp.filter(smu=smu, **({"method": method} if method else {}))
    return words.listed(dict.fromkeys(rows["abundance_units"].drop_nulls())) or lookup.units(
        results
    )
