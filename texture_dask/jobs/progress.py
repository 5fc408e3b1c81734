"""Showing progress: bars with the time left on a terminal, and plain lines anywhere else."""

import html
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

from texture_dask.files import Json
from texture_dask.parallel.tasks import Progress

if TYPE_CHECKING:
    from rich.console import Console

_LINE_SECONDS = 10.0
_BAR_SECONDS = 0.3


@dataclass
class Pace:
    """How far a step has come, and when it will end at the pace that it has kept in this run."""

    done: int
    total: int
    resumed_at: int = field(init=False)
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self.resumed_at = self.done

    @property
    def seconds_left(self) -> float | None:
        if self.done == self.total:
            return 0.0
        gained = self.done - self.resumed_at
        return (
            (time.monotonic() - self.started) / gained * (self.total - self.done)
            if gained
            else None
        )

    def record(self) -> Json:
        return {"done": self.done, "total": self.total, "seconds_left": self.seconds_left}


def advance(paces: dict[str, Pace], step: str, done: int, total: int) -> Pace:
    """Note a step's progress. A step that starts again gets a new pace."""
    if step not in paces or done < paces[step].done or total != paces[step].total:
        paces[step] = Pace(done, total)
    paces[step].done = done
    return paces[step]


def describe_step(done: int, total: int, seconds_left: float | None) -> str:
    left = f", about {duration(seconds_left)} left" if seconds_left else ""
    return f"{done} of {total}{left}"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


@contextmanager
def show_progress(shown: bool | Progress = True) -> Iterator[Progress | None]:
    """Yield a callback that shows each step on standard error, or else the one given."""
    import rich.console

    console = rich.console.Console(stderr=True)
    if not shown:
        yield None
    elif callable(shown):
        yield shown
    elif console.is_jupyter:
        yield _NotebookBars()
    elif console.is_terminal:
        with _bars(console) as update:
            yield update
    else:
        yield _Lines(console.file)


@contextmanager
def _bars(console: "Console") -> Iterator[Progress]:
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    tasks: dict[str, progress.TaskID] = {}
    with progress.Progress(*columns, console=console, refresh_per_second=4) as bars:

        def update(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step, total=total, completed=done)
            bars.update(tasks[step], total=total, completed=done)

        yield update


class _NotebookBars:
    """Plain HTML bars in one output, which need no widget extension."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display({"text/plain": ""}, raw=True, display_id=True)
        self._paces: dict[str, Pace] = {}
        self._drawn = 0.0

    def __call__(self, step: str, done: int, total: int) -> None:
        advance(self._paces, step, done, total)
        if done < total and time.monotonic() - self._drawn < _BAR_SECONDS:
            return
        self._drawn = time.monotonic()
        rows = "".join(
            f"<tr><td>{html.escape(name)}</td>"
            f'<td><progress value="{pace.done}" max="{pace.total}"></progress></td>'
            f"<td>{describe_step(pace.done, pace.total, pace.seconds_left)}</td></tr>"
            for name, pace in self._paces.items()
        )
        plain = f"{step}: {done} of {total}"
        self._output.update({"text/html": f"<table>{rows}</table>", "text/plain": plain}, raw=True)


class _Lines:
    """A line every few seconds of a step, and one at its end."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._paces: dict[str, Pace] = {}
        self._last_line: dict[str, float] = {}
        self._ended: set[str] = set()

    def __call__(self, step: str, done: int, total: int) -> None:
        pace, now = advance(self._paces, step, done, total), time.monotonic()
        if done < total and now - self._last_line.setdefault(step, now) > _LINE_SECONDS:
            self._last_line[step] = now
            self._print(f"{step}: {describe_step(done, total, pace.seconds_left)}")
        elif done == total and step not in self._ended:
            self._ended.add(step)
            how = (
                f"in {duration(now - pace.started)}" if pace.resumed_at < total else "already done"
            )
            self._print(f"{step}: {total} of {total}, {how}")

    def _print(self, line: str) -> None:
        with suppress(BrokenPipeError):  # The work goes on when no one is reading.
            print(line, file=self._stream, flush=True)
