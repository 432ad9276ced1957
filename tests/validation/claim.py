from typing import NamedTuple


class Claim(NamedTuple):
    """A row of docs/validation.md: somebody else's figure beside ours."""

    source: str
    quantity: str
    theirs: str
    ours: str
    agrees: bool
    note: str = ""
