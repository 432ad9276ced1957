"""Figures as SVG elements to stand inside a page."""

import re

from markupsafe import Markup
from matplotlib.figure import Figure

from salmonspec.report.style import to_svg

_TAG = re.compile(r"<[^>]*>")
_UNWANTED = re.compile(r"<metadata>.*?</metadata>|<style.*?</style>|<!--.*?-->", re.DOTALL)
_LONG_DECIMAL = re.compile(r"(\.\d\d)\d+")
_PLACES = re.compile(r' (?:d|x|y)="[^"]*"')
_FONT = re.compile(r"font-family: 'DejaVu Sans';? ?")
_NAMED = re.compile(r'( id="|href="#|url\(#)')


def inline_svg(figure: Figure, prefix: str, label: str) -> Markup:
    """The `<svg>` of a figure, made small, with ids that start with `prefix`.

    Its text takes the page's font. That is no wider than DejaVu Sans, for which it was laid out.
    """
    text = to_svg(figure)
    start = text.index("<svg")
    opened = text.index(">", start) + 1

    def tidy(found: re.Match[str]) -> str:
        tag = found[0]
        if tag.startswith('<g id="'):
            tag = "<g" + tag[tag.index('"', 7) + 1 :]
        tag = _PLACES.sub(lambda place: _LONG_DECIMAL.sub(r"\1", place[0]), " ".join(tag.split()))
        return _NAMED.sub(rf"\g<1>{prefix}", _FONT.sub("", tag))

    # Matplotlib escapes the text of labels, so only its own tags have angle brackets.
    body = re.sub(r">\s+<", "><", _TAG.sub(tidy, _UNWANTED.sub("", text[opened:])))
    width, height = figure.get_size_inches() * 72
    opening = Markup('<svg viewBox="0 0 {:.1f} {:.1f}" role="img" aria-label="{}">')
    return opening.format(width, height, label) + Markup(body.strip())
