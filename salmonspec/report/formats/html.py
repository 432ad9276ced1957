"""Blocks to HTML."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import jinja2

from salmonspec.report.content import words
from salmonspec.report.content.blocks import Block, Plot, plain


def _runs(blocks: Sequence[Block]) -> list[tuple[bool, list[Block]]]:
    """Figures that follow each other are grouped, to stand side by side."""
    return [(k, list(run)) for k, run in itertools.groupby(blocks, lambda b: isinstance(b, Plot))]


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("salmonspec.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"kind": lambda x: type(x).__name__, "runs": _runs, "plain": plain}
    environment.globals |= {
        "STATUS": words.STATUS,
        "LETTER": words.LETTER,
        "MISSING": words.MISSING,
    }
    return environment


def render(template: str, **values: Any) -> str:
    """Fill a template. Everything put into it is escaped."""
    return _environment().get_template(template).render({"anchors": {}, **values})
