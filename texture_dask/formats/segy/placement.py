"""From each trace's line numbers to its bin on a regular grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from texture_dask.errors import Findings, InputError
from texture_dask.geometry.options import SegyOptions, option

MAX_BINS_PER_TRACE = 50
SMALL_GRID_BINS = 10_000
_FAR_STEPS = 8
_FEWEST_SQUARES = 0.02


@dataclass(frozen=True)
class Axis:
    """Evenly spaced line numbers."""

    first: int
    step: int
    size: int

    @classmethod
    def of(cls, numbers: np.ndarray) -> "Axis":
        """Return the coarsest axis that holds all the numbers."""
        values = distinct(numbers).astype(np.int64)
        step = int(np.gcd.reduce(np.diff(values))) or 1
        return cls(int(values[0]), step, int(values[-1] - values[0]) // step + 1)

    @property
    def numbers(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.size)

    def index(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers.astype(np.int64) - self.first) // self.step

    def __str__(self) -> str:
        return f"{self.first} to {self.first + self.step * (self.size - 1)} by {self.step}"


def distinct(values: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values. For millions, sorting beats numpy's hashing."""
    ordered = np.sort(values)
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])]


def count_positions(*keys: np.ndarray) -> int:
    """Count the distinct combinations of the keys."""
    order = np.lexsort(keys)
    changes = np.zeros(len(order) - 1, bool)
    for key in keys:
        changes |= np.diff(key[order]) != 0
    return int(changes.sum()) + 1


def is_grid(inlines: np.ndarray, crosslines: np.ndarray) -> bool:
    """Tell numbers that cover an area from those of a line, however it winds through a cube."""
    rows, columns = (np.searchsorted(distinct(values), values) for values in (inlines, crosslines))
    width = int(columns.max()) + 2
    bins = distinct(rows * width + columns)
    if len(bins) < rows.max() + columns.max() + 2:
        return False
    moves = np.maximum(np.abs(np.diff(rows)), np.abs(np.diff(columns)))
    if len(bins) < 50 or np.mean(moves <= 2) < 0.99:
        return True
    squares = [np.isin(bins + step, bins, assume_unique=True) for step in (1, width, width + 1)]
    return bool(np.all(squares, axis=0).mean() > _FEWEST_SQUARES)


def is_surely_grid(bins: int, squares: int, lines: int) -> bool:
    """Tell that `is_grid` holds, given at least so many squares and at most so many lines."""
    return bins >= lines and squares / bins > _FEWEST_SQUARES


def outliers(numbers: np.ndarray) -> np.ndarray:
    """Mark the few numbers that lie far from the rest, or off their step."""
    return np.isin(numbers, stray_values(*np.unique(numbers, return_counts=True)))


def stray_values(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the outliers among distinct ascending values, which occur so many times each."""
    total = int(counts.sum())
    few = max(total // 100, 1)
    if len(values) < 2 or total < 4:
        return values[:0]
    values = values.astype(np.int64)
    gaps = np.diff(values)
    low, high = np.searchsorted(np.cumsum(counts), [few + 1, total - few])
    step = int(np.percentile(gaps[low:high], 50, method="lower")) if high > low else 1
    far = gaps > max((values[high] - values[low]) / 2, _FAR_STEPS * step)
    groups = np.concatenate([[0], np.cumsum(far)])
    stray = (groups < groups[low]) | (groups > groups[high])
    off_step = (values - values[counts.argmax()]) % step != 0
    if total >= 100 and counts[off_step].sum() <= few:
        stray |= off_step
    return values[stray]


@dataclass(frozen=True)
class Strays:
    """The traces off the grid: how many, how many live, and the first of those with its numbers."""

    count: int = 0
    live: int = 0
    first: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, traces: np.ndarray, inlines: np.ndarray, crosslines: np.ndarray, live: np.ndarray
    ) -> "Strays":
        if not live.any():
            return cls(len(traces))
        at = traces[live].argmin()
        first = tuple(int(values[live][at]) for values in (traces, inlines, crosslines))
        return cls(len(traces), int(live.sum()), first)

    def __add__(self, other: "Strays") -> "Strays":
        first = min(filter(None, (self.first, other.first)), default=())
        return Strays(self.count + other.count, self.live + other.live, first)


def drop_strays(
    path: Path,
    inlines: np.ndarray,
    crosslines: np.ndarray,
    dead: np.ndarray,
    options: SegyOptions,
    found: Findings,
) -> np.ndarray:
    """Return the traces that belong on the grid."""
    stray = _strays(inlines, crosslines)
    if options.strays == "keep" or not stray.any() or stray.all():
        return np.arange(len(inlines))
    strays = Strays.of(np.flatnonzero(stray), inlines[stray], crosslines[stray], ~dead[stray])
    rest = (inlines[~stray], crosslines[~stray])
    note_strays(path, strays, lambda: [Axis.of(numbers) for numbers in rest], options, found)
    return np.flatnonzero(~stray)


def note_strays(
    path: Path,
    strays: Strays,
    axes: Callable[[], Sequence[Axis]],
    options: SegyOptions,
    found: Findings,
) -> None:
    """Warn that traces are left out, or refuse to leave out live ones unasked."""
    if strays.live and options.strays is None:
        (trace, inline, crossline), (inlines, crosslines) = strays.first, axes()
        raise InputError(
            f"{path}: trace {trace + 1} is numbered inline {inline}, crossline "
            f"{crossline}, away from the rest (inlines {inlines}, "
            f"crosslines {crosslines}). Leave out such traces, {strays.live} in "
            f"all, with {option('strays', 'drop')}; 'keep' widens the grid instead."
        )
    if strays.count:
        found.warnings.append(f"Traces numbered away from the rest are left out: {strays.count}.")


def _strays(inlines: np.ndarray, crosslines: np.ndarray) -> np.ndarray:
    blank = (inlines == 0) & (crosslines == 0)
    stray = np.zeros(len(inlines), bool)
    if not blank.all():
        stray[~blank] = outliers(inlines[~blank]) | outliers(crosslines[~blank])
    rest = ~(blank | stray)
    if blank.any() and rest.any():
        axes = [Axis.of(numbers[rest]) for numbers in (inlines, crosslines)]
        stray[blank] = blanks_are_strays(axes)
    return stray


def blanks_are_strays(axes: Sequence[Axis]) -> bool:
    """Blank headers are strays however many there are, unless (0, 0) adjoins the survey."""
    return any(a.first % a.step or not -a.size <= a.first / a.step <= 1 for a in axes)


def is_giant(inlines: Axis, crosslines: Axis, traces: int) -> bool:
    return inlines.size * crosslines.size > max(MAX_BINS_PER_TRACE * traces, SMALL_GRID_BINS)


def refuse_giant_grid(path: Path, inlines: Axis, crosslines: Axis, traces: int) -> None:
    """Refuse a grid that is nearly all holes, before anything of its size is allocated."""
    bins = inlines.size * crosslines.size
    if is_giant(inlines, crosslines, traces):
        raise InputError(
            f"{path}: inlines {inlines} and crosslines {crosslines} make {bins} bins for only "
            f"{traces} traces, and the limit is {MAX_BINS_PER_TRACE} bins a trace. The headers "
            f"are corrupt, or the numbers lie elsewhere: use {option('inline_byte')} and "
            f"{option('crossline_byte')}, or for a 2D line {option('as_line', True)}."
        )


def describe_sorting(rows: np.ndarray, columns: np.ndarray) -> str:
    """Say how the file orders its traces."""
    for name, places in (("inline", rows), ("crossline", columns)):
        steps = np.diff(places)
        if np.count_nonzero(steps) <= places.max() and ((steps >= 0).all() or (steps <= 0).all()):
            return f"by {name}, {'increasing' if places[-1] >= places[0] else 'decreasing'}"
    return "unsorted"
