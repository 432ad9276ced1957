"""The answer in plain words: each SMU's latest status."""

from salmonspec.results import Results


def verdicts(results: Results) -> list[object]:
    return []
