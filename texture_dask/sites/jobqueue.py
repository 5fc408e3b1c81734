"""dask-jobqueue, imported without its effect on Ctrl-C and set to read no configuration."""

import signal
import threading
from typing import Any

import dask.config

from texture_dask.errors import RunError

CONFIG_NAME = "texture-dask"

# Importing dask-jobqueue 0.9.0 makes Ctrl-C call sys.exit, which only the main thread may arrange.
_on_interrupt = signal.getsignal(signal.SIGINT)
try:
    from dask_jobqueue import PBSCluster, SLURMCluster
except ValueError as error:
    if threading.current_thread() is threading.main_thread():
        raise
    raise RunError(
        "A site with a queue needs dask-jobqueue, which only the main thread can load. "
        "Put `import dask_jobqueue` before the line that starts this thread."
    ) from error
if _on_interrupt is not None and signal.getsignal(signal.SIGINT) != _on_interrupt:
    signal.signal(signal.SIGINT, _on_interrupt)

CLUSTERS: dict[str, Any] = {"slurm": SLURMCluster, "pbs": PBSCluster}

# A site has taken what it should from jobqueue.yaml, and may have unset some of it.
_blank = dict.fromkeys(key for name in CLUSTERS for key in dask.config.get(f"jobqueue.{name}"))
_blank |= {"worker-command": "distributed.cli.dask_worker", "job-directives-skip": []}
_blank |= {"worker-extra-args": [], "job-extra-directives": [], "job-script-prologue": []}
dask.config.update_defaults({"jobqueue": {CONFIG_NAME: _blank}})
