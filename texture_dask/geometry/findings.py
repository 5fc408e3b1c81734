"""The record of what was inferred about a file."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    """What was chosen and why, by subject, and the doubts that remain."""

    detected: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
