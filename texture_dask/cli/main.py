"""The `texture-dask` command. Each command imports the library only when it runs."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Annotated, Any, TextIO

import typer

from texture_dask import __version__
from texture_dask.cli import runs, surveys
from texture_dask.errors import DataWarning, InputError, RunError
from texture_dask.mapping import commands as mapping
from texture_dask.mt import command as mt
from texture_dask.sites.environment import collect_garbage_rarely
from texture_dask.sites.preloading import preload_workers
from texture_dask.teaching import commands as teaching
from texture_dask.wells import command as wells

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    runs.demo,
    surveys.info,
    surveys.convert,
    runs.run,
    runs.check_site,
    runs.plan,
    runs.submit,
    runs.status,
    runs.cancel,
    surveys.export,
    wells.wells,
    mapping.map_,
    mapping.horizons,
    mapping.bodies,
    mapping.figure,
    mt.mt,
    teaching.teach,
    teaching.split,
    teaching.consensus,
    teaching.label,
    teaching.score,
    runs.view,
    runs.preview,
):
    app.command(command.__name__.strip("_").replace("_", "-"))(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"texture-dask {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Split a seismic survey into domains of like texture."""


class _Warnings(logging.Handler):
    """Shows logged warnings. Errors are raised as well as logged, and are shown then."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            _say("Warning", record.getMessage())


def _show_warning(message: Warning | str, category: type[Warning], *where: object) -> None:
    if issubclass(category, DataWarning):
        _say("Warning", message)


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {message}", file=sys.stderr, flush=True)


def _lack_of_memory(error: Exception) -> str | None:
    """Under a limit on address space, threads fail to start and libraries fail to load."""
    signs = ("can't start new thread", "failed to map segment", "annot allocate memory")
    if not (isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)):
        return None
    return (
        f"There is too little memory ({str(error) or type(error).__name__}). If `ulimit -v` or "
        "`ulimit -u` shows a limit, raise it: a run needs about 3 GB of address space. Otherwise "
        "use fewer workers, or a smaller chunk_traces. Finished work is kept."
    )


class _OutlivingItsReader:
    """A stream whose text goes nowhere once its pipe is closed, so that the work goes on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 when done, 2 for a fault in the input, and otherwise 1."""
    if arguments is None and sys.argv[1:2] == ["run"]:
        preload_workers()
    collect_garbage_rarely()
    atexit.register(gc.freeze)  # Or Python would search every object once more as it exits.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack a letter of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    output: Any = sys.stdout and _OutlivingItsReader(sys.stdout)
    errors: Any = sys.stderr and _OutlivingItsReader(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            _run(arguments)
        finally:
            print(end="", flush=True)


def _run(arguments: list[str] | None) -> None:
    handler = _Warnings()
    logging.getLogger("texture_dask").addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            app(arguments, prog_name="texture-dask")
    except SystemExit as stop:
        if stop.code != 130:  # What typer makes of Ctrl-C.
            raise
        _say("Stopped", "finished work is kept, and the same command goes on from there.")
        sys.exit(1)
    except (InputError, RunError, OSError) as error:
        _say("Error", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (MemoryError, RuntimeError, ImportError) as error:
        if not (cause := _lack_of_memory(error)):
            raise
        _say("Error", cause)
        sys.exit(1)
    finally:
        logging.getLogger("texture_dask").removeHandler(handler)
