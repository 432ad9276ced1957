"""The released `CuStock` gives what the facts say."""

import polars as pl

import salmonspec
from salmonspec.context import Context, CuStock
from salmonspec.report.lookup import stock


def test_a_context_and_results_give_a_cus_stock():
    counts = pl.DataFrame({"cu": "Creek", "year": [2019, 2021, 2023], "spawners": [9, 4, 6]})
    own = {"generation": 2, "units": "pairs", "fish_per_unit": 2, "position": 12.5}
    results = salmonspec.run({"data": {}, "cu": {"Creek": {"stock": own}}}, counts)
    ctx = Context(spec=results.spec, cus=("Creek",), series=results.series)
    expected = CuStock(**own, line="odd", extinct=False, latitude=None, longitude=None)
    assert ctx.stock("Creek") == ctx.stock(cu="Creek") == stock(results, "Creek") == expected
    assert expected.step == 2
