"""From the places that the spec gives its CUs to the distances between them."""

from collections.abc import Sequence

from salmonspec.core.arrays import Floats
from salmonspec.errors import Problem, SpecError
from salmonspec.recruitment.spatial.geometry import coast_distances, great_circle_distances
from salmonspec.spec.keys.fields import toml_key
from salmonspec.stock.context import Context


def cu_distances(ctx: Context, cus: Sequence[str], where: str) -> Floats:
    """The distances in km between `cus`, which the key `where` needs."""
    places = [ctx.facts[cu].place for cu in cus]
    unplaced = [
        cu
        for cu, place in zip(cus, places, strict=True)
        if place.position is None and place.latitude is None
    ]
    if unplaced:
        others = f", nor have {len(unplaced) - 1} more" if len(unplaced) > 1 else ""
        cause = f'this needs the place of each CU, and "{unplaced[0]}" has none{others}'
        fix = f"Give position, or latitude and longitude, under [cu.{toml_key(unplaced[0])}.stock]"
        raise SpecError(Problem(where, cause, fix))
    positions = [place.position for place in places if place.position is not None]
    if len(positions) == len(places):
        return coast_distances(positions)
    if positions:
        cause = "some CUs are placed by position and others by latitude and longitude"
        raise SpecError(Problem(where, cause, "Place them all in the same way"))
    return great_circle_distances(
        [place.latitude or 0.0 for place in places], [place.longitude or 0.0 for place in places]
    )
