"""What a reviewer needs to repeat the run."""

from collections.abc import Iterator

from salmonspec.report.content import words
from salmonspec.report.content.blocks import Block, Code, Details, Table, Text
from salmonspec.results import Results
from salmonspec.spec import dump_spec


def record_blocks(results: Results) -> Iterator[Block]:
    """The versions, the inputs' checksums, the tables and the resolved spec."""
    record = results.provenance
    yield Text(
        "To repeat this run, give resolved.toml from the result folder to salmonspec run. The "
        "numbers in this report are rounded; the CSV files hold them in full."
    )
    facts = [
        ("Created", record.get("created")),
        ("Seed", results.spec.seed),
        ("Platform", record.get("platform")),
        ("Versions", ", ".join(f"{k} {v}" for k, v in record.get("versions", {}).items())),
        *(
            ("Input", f"{file['path']} (SHA-256 {file['sha256']})")
            for file in record.get("inputs", ())
        ),
        (
            "Tables",
            ", ".join(f"{k}.csv ({words.count(len(v), 'row')})" for k, v in results.tables.items()),
        ),
    ]
    yield Table((), [(name, str(value)) for name, value in facts if value not in (None, "")])
    yield Details("The spec, with every default written out", [Code(dump_spec(results.spec))])
