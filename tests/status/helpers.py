import polars as pl

import salmonspec


def frame(first_year=2000, **cus):
    """A long table from each CU's spawners by year."""
    rows = [(cu, first_year + i, s) for cu, values in cus.items() for i, s in enumerate(values)]
    return pl.DataFrame(rows, {"cu": str, "year": int, "spawners": float}, orient="row")


def assess(data, *, generation=1, **sections):
    spec = {"data": {}, "stock": {"generation": generation}} | sections
    return salmonspec.run(spec, data, jobs=1)


def fixed(lower=100, upper=200):
    return {"method": "fixed", "lower": lower, "upper": upper}


def statuses(results, cu=None):
    rows = results.status if cu is None else results.status.filter(cu=cu)
    return rows["status"].to_list()


def failed(results):
    return set(results.checks.filter(passed=False)["check"])
