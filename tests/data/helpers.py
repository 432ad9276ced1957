import polars as pl
import pytest

from salmonspec import SalmonspecError
from salmonspec.data.analysis import prepare
from salmonspec.spec import spec_from_dict


def prepared(main, data=None, steps=None, *, frames=None, **spec):
    """Prepare a path, or a dict of columns, with these keys of [data] and [prepare]."""
    data, frames = dict(data or {}), dict(frames or {})
    if isinstance(main, dict):
        frames["data"] = main
    else:
        data["path"] = str(main)
    frames = {name: pl.DataFrame(columns, strict=False) for name, columns in frames.items()}
    spec |= {"data": data} | ({} if steps is None else {"prepare": steps})
    return prepare(spec_from_dict(spec), frames)


def refusal(*arguments, **keywords):
    """The message with which `prepared` refuses."""
    with pytest.raises(SalmonspecError) as caught:
        prepared(*arguments, **keywords)
    return str(caught.value)


def advice(result, check):
    return " ".join(found.advice for found in result.checks if found.check == check)


def failed(result):
    return {check.check for check in result.checks if check.passed is False}


def column(result, name="spawners"):
    return result.series[name].to_list()
