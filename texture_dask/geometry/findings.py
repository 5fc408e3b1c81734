"""The record of what was inferred about a file."""

import warnings
from dataclasses import dataclass, field

from texture_dask.errors import DataWarning


@dataclass
class Findings:
    """What was chosen and why, by subject, and the warnings that remain."""

    detected: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Give a warning now, and keep it."""
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, DataWarning, stacklevel=3)
