"""dask-jobqueue, imported without its effect on Ctrl-C and set to read no configuration."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.config
import distributed  # noqa: F401 (it is imported first, so that only dask-jobqueue is held back)

CONFIG_NAME = "texture-dask"


@contextmanager
def _keeping_the_interrupt_handler() -> Iterator[None]:
    """The import makes Ctrl-C exit, and so fails in any thread but the main one."""
    install, handler = signal.signal, signal.getsignal(signal.SIGINT)
    main = threading.main_thread()
    if threading.current_thread() is not main:
        signal.signal = lambda *call: install(*call) if threading.current_thread() is main else None
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        signal.signal = install


with _keeping_the_interrupt_handler():
    from dask_jobqueue import PBSCluster, SLURMCluster

CLUSTERS: dict[str, Any] = {"slurm": SLURMCluster, "pbs": PBSCluster}

# A site has taken what it should from jobqueue.yaml, and may have unset some of it.
_blank = dict.fromkeys(key for name in CLUSTERS for key in dask.config.get(f"jobqueue.{name}"))
_blank |= {"worker-command": "distributed.cli.dask_worker", "job-directives-skip": []}
_blank |= {"worker-extra-args": [], "job-extra-directives": [], "job-script-prologue": []}
dask.config.update_defaults({"jobqueue": {CONFIG_NAME: _blank}})
