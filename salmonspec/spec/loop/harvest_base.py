"""What every harvest rule of a simulation has."""

from collections.abc import Mapping

import attrs

from salmonspec.spec.keys.fields import Section, setting


@attrs.frozen(kw_only=True)
class RuleBase(Section):
    """The keys of every harvest rule."""

    min_rate: float = setting(
        0.0,
        doc="The least target rate, for by-catch and test fisheries. It is also the target in a "
        "year for which the assessment gives the rule no reference points.",
        ge=0,
        lt=1,
    )

    def estimated(self) -> Mapping[str, float | str]:
        """The keys that may name a quantity for the assessment to estimate, with their values."""
        return {}
