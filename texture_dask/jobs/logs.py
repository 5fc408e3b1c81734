"""A job's log, and the warnings that are kept for its report."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from texture_dask.errors import DataWarning

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Hold back each `DataWarning`, and list its text when the block ends. Others are logged."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield texts
    texts.extend(dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning))
    for other in (w for w in caught if w.category is not DataWarning):
        logger.info("%s: %s", other.category.__name__, other.message)


def give_warnings(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, DataWarning, stacklevel=4)


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Write to a file what we log, what dask finds wrong, and every warning that is shown."""
    package, dask = logging.getLogger("texture_dask"), logging.getLogger("distributed")
    handler = _LogFile(path, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
    handler.addFilter(lambda r: r.name.startswith(package.name) or r.levelno >= logging.WARNING)
    level, show = package.level, warnings.showwarning

    def log_and_show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        logger.info("%s: %s", category.__name__, message)
        show(message, category, *where)

    package.setLevel(min(package.getEffectiveLevel(), logging.INFO))
    package.addHandler(handler)
    dask.addHandler(handler)
    warnings.showwarning = log_and_show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show
        dask.removeHandler(handler)
        package.removeHandler(handler)
        package.setLevel(level)
        with suppress(OSError):
            handler.close()


def log_workers(client: "Client") -> None:
    """Bring the warnings and errors of a site's workers into the log."""
    from texture_dask.jobs.worker_logs import TOPIC, SendLogs

    client.subscribe_topic(TOPIC, lambda event: logger.info("%s", event[1]))
    client.register_plugin(SendLogs())


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing: a full disk is reported by the work itself."""
