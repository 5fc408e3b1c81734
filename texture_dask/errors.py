"""The errors and warnings that the package gives, and the wording that they share."""

import difflib
import importlib.util
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any


class InputError(ValueError):
    """A fault in the user's files or settings. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A fault of the machine or the queue, such as a full disk, that needs no traceback."""


class DataWarning(UserWarning):
    """A doubt about the data that does not stop the work."""


def warn(message: str) -> None:
    """Give a `DataWarning`."""
    warnings.warn(message, DataWarning, stacklevel=3)


def warn_about(cause: str, cases: Sequence[str], outcome: str) -> None:
    """Warn once about all the cases of one fault, if there are any."""
    if cases:
        warn(f"{cause}: {listed(cases)}. {outcome}")


def check_choice(noun: str, given: object, choices: Collection[str]) -> None:
    """Refuse a name that is not among the choices, and suggest one that is."""
    if given not in choices:
        raise InputError(f"There is no {noun} '{given}'. {suggest(given, choices)}")


def listed(cases: Sequence[str], most: int = 8) -> str:
    """Name the first few cases, and count the rest."""
    more = f" and {len(cases) - most:,} more" if len(cases) > most else ""
    return ", ".join(cases[:most]) + more


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the sentence that follows an unknown name: the nearest choice, or all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def import_extra(module: str, extra: str, purpose: str, load: bool = True) -> Any:
    """Import an optional dependency, or without `load` just find it, or say how to install it."""
    try:
        if load or not importlib.util.find_spec(module):
            return importlib.import_module(module)
        return None
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. "
            f'In the texture-dask source folder, run: pip install ".[{extra}]"'
        ) from error


@dataclass
class Findings:
    """What was chosen and why, by subject, and the warnings that remain."""

    detected: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Give a warning now, and keep it."""
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)
