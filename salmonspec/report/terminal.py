"""The summary that ends a run on the command line."""

from pathlib import Path

from rich.console import Console

from salmonspec.results import Results


def print_summary(results: Results, folder: Path, console: Console) -> None:
    """Print where the results are."""
    console.print(f"Results in {folder}", soft_wrap=True)
