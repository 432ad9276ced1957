"""The comparison with a recorded API catches each kind of break, and allows growth."""

import importlib
import sys

import pytest

from tests.compatibility.api import module_breaks, record_api
from tests.compatibility.outline import parse_outline

RELEASED = """
import functools
from typing import NamedTuple
import attrs

__all__ = ["sgen"]
LIMIT = 3

def sgen(alpha, beta=1.0, *, level=0.95): ...

class Failure(ValueError): ...

class Pair(NamedTuple):
    low: float
    high: float

class Base:
    def __init__(self):
        self.count = 0
    def describe(self): ...

@attrs.frozen(kw_only=True)
class Fit(Base):
    burn_in: int = 10
    @property
    def alpha(self): ...
    @classmethod
    def load(cls, folder): ...
    def predict(self, spawners): ...
"""

RENAMED_KEY = """
def accepting_burn_in(init):
    @functools.wraps(init)
    def wrapper(self, **keys):
        init(self, **{"warm_up" if key == "burn_in" else key: v for key, v in keys.items()})
    return wrapper
Fit.__init__ = accepting_burn_in(Fit.__init__)
Fit.burn_in = property(lambda self: self.warm_up)
"""

ADAPTER = """
def Fit(*, burn_in=10) -> Estimate: ...
"""

MOVED = """
import importlib
def __getattr__(name):
    return getattr(importlib.import_module("toy.elsewhere"), name)
"""


@pytest.fixture
def breaks(tmp_path, monkeypatch):
    """Record the released toy package, and give what a later source of it breaks."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    package = tmp_path / "toy"
    package.mkdir()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        importlib.invalidate_caches()

    (package / "__init__.py").touch()
    (package / "fits.py").write_text(RELEASED)
    record = parse_outline(record_api("toy"))

    def compare(source):
        (package / "fits.py").rename(package / "elsewhere.py")
        if source is not None:
            (package / "fits.py").write_text(source)
        forget()
        found = module_breaks("toy.fits", record)
        return [f"{where} {how}".removeprefix("toy.fits.") for where, how in found]

    yield compare
    forget()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LIMIT = 3", "", "LIMIT is gone"),
        ("def sgen(", "def s_gen(", "sgen is gone"),
        ('["sgen"]', "[]", "sgen is not in __all__"),
        ("(alpha, beta", "(productivity, beta", "sgen(alpha) is gone or renamed"),
        ("level=0.95", "coverage=0.95", "sgen(level) is gone or renamed"),
        ("level=0.95", "level=0.9", "sgen(level) defaults to 0.9, not 0.95"),
        ("level=0.95", "level", "sgen(level) is required"),
        ("level=0.95", "level=0.95, rho", "sgen(rho) is required"),
        ("alpha, beta=1.0", "alpha, rho=0, beta=1.0", "sgen(beta) is not argument 2"),
        ("beta=1.0, *,", "*, beta=1.0,", "sgen(beta) is not argument 2"),
        ("alpha, beta", "alpha, /, beta", "sgen(alpha) is gone or renamed"),
        ("(ValueError)", "(KeyError)", "Failure is not caught as ValueError"),
        ("high: float", "high: float\n    mid: float = 0", "Pair does not unpack into 2 values"),
        ("self.count", "self.n", "Base.count is gone"),
        ("Fit(Base)", "Fit", "Fit.describe is gone"),
        ("burn_in", "warm_up", "Fit(burn_in) is gone or renamed"),
        ("burn_in", "warm_up", "Fit.burn_in is gone"),
        ("int = 10", "int = 20", "Fit(burn_in) defaults to 20, not 10"),
        ("    @property\n", "", "Fit.alpha is a method"),
        ("    @classmethod\n", "", "Fit.load cannot be called on the class"),
        ("    def predict", "    @property\n    def predict", "Fit.predict cannot be called"),
        ("self, spawners", "self, parents", "Fit.predict(spawners) is gone or renamed"),
    ],
)
def test_a_break_is_caught(breaks, old, new, message):
    assert message in breaks(RELEASED.replace(old, new))


def test_a_removed_module_is_caught(breaks):
    assert "toy.fits cannot be imported" in breaks(None)[0]


@pytest.mark.parametrize(
    "source",
    [
        RELEASED,
        RELEASED.replace("beta=1.0, *, level=0.95", "beta=1.0, rho=0, *, draws=5, level=0.95"),
        RELEASED.replace("*, level", "level").replace("(alpha,", "(alpha=2,"),
        RELEASED.replace("burn_in: int = 10", "burn_in: int = 10\n    draws: int = 5"),
        RELEASED.replace("burn_in", "warm_up") + RENAMED_KEY,
        RELEASED.replace("class Fit", "class Estimate") + ADAPTER,
        MOVED,
    ],
    ids=["same", "arguments", "looser", "field", "renamed key", "adapter", "moved"],
)
def test_growth_is_allowed(breaks, source):
    assert breaks(source) == []
