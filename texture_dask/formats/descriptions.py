"""What `info` says of any table, whatever it is for."""

import numpy as np

from texture_dask.errors import listed
from texture_dask.formats.columns import Table

Facts = dict[str, str]


def span(values: np.ndarray) -> str:
    """Return the least and the greatest of the values that are known."""
    known = values[np.abs(values) < 1e20]
    if not known.size:
        return "no values"
    return " to ".join(dict.fromkeys(f"{end:.10g}" for end in (known.min(), known.max())))


def describe_table(table: Table) -> Facts:
    """Return what was detected, and what each column holds."""
    facts, numeric = dict(table.found.detected), table.numeric_columns()
    for column in range(len(table.columns)):
        if column in numeric:
            held = span(table.numbers(column, numeric, strict=False))
        else:
            held = "text: " + listed([cell for cell in table.codes(column)[1] if cell], 5)
        heading = f"{table.label(column)}, " if table.headings else ""
        facts[f"column {column + 1}"] = f"{heading}{held}"
    return facts
