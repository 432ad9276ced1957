"""Ages as they are written in headers and spec keys."""

import re
from collections.abc import Iterator, Mapping

from salmonspec.core import limits
from salmonspec.errors import Problem
from salmonspec.spec.keys.fields import show, toml_key


def total_age(text: str) -> int | None:
    """Years from spawning to return, from "4" or from a European age such as "1.2".

    A European age counts winters in fresh water and at sea, but not the winter in the gravel,
    so 1.2 is a four-year-old.
    """
    if european := re.fullmatch(r"([0-9])\.([0-9])", text):
        age = int(european[1]) + int(european[2]) + 1
    else:
        age = int(text) if re.fullmatch(r"[0-9]{1,2}", text) else 0
    return age if 1 <= age <= limits.MAX_AGE else None


def age_of_header(header: str) -> int | None:
    """The total age that a header ends in, as "rec4" and "Age 1.2" do.

    None for "a12" or "4_2", which may be European, Gilbert-Rich or total ages.
    """
    match = re.fullmatch(r"\D*([0-9](?:[.,][0-9])?)", header.strip())
    return total_age(match[1].replace(",", ".")) if match else None


def age_problems(key: str, ages: tuple[str, ...] | Mapping[str, object]) -> Iterator[Problem]:
    """Faults in a list of age headers, or in a table whose keys are ages."""
    if isinstance(ages, Mapping):
        fix = f'Give a total age from 1 to {limits.MAX_AGE}, or a European one such as "1.2"'
        for age in ages:
            if total_age(age) is None:
                yield Problem(f"{key}.{toml_key(age)}", "this is not an age", fix)
        return
    fix = 'Give a table of age = header, such as { 4 = "Age 4_2" } or { "1.2" = "a12" }'
    if unclear := [header for header in ages if age_of_header(header) is None]:
        yield Problem(key, f"the age of {show(unclear[0])} is not clear from its header", fix)
    elif all(header.strip().endswith(".0") for header in ages):
        yield Problem(key, f"{show(ages[0])} could be a total or a European age", fix)
