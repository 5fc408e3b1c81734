"""The environment variables that workers and jobs get, and those that they must not."""

import gc
import os
import re

_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "BLOSC_NTHREADS",
)
_SECRET = re.compile(r"^(JUPYTER|JPY_)|TOKEN|SECRET|PASSW|CREDENTIAL|API_?KEY", re.IGNORECASE)
# A job submitted from within a job would take these for its own.
_OF_THIS_JOB = re.compile(
    r"SLURM_(?!CONF$|CONF_SERVER$|CLUSTERS$)|SLURMD_|SRUN_|PBS_(JOB|NODE|O_|TASK|ARRAY)"
)
_QUEUE_FILTERS = ("SQUEUE_", "SCANCEL_")


def thread_limits(threads_per_worker: int) -> dict[str, str]:
    """Leave parallelism to dask: each library computes on the thread that called it."""
    zarr_codecs = {"ZARR_THREADING__MAX_WORKERS": str(threads_per_worker)}
    return dict.fromkeys(_THREAD_POOLS, "1") | zarr_codecs


def worker_environment(threads_per_worker: int) -> dict[str, str]:
    """Also keep freed scratch arrays in the process.

    A nanny's default hands each back to the system, and faulting it in again takes half as long as
    the GLCM itself.
    """
    allocator = {
        "MALLOC_ARENA_MAX": "1",
        "MALLOC_MMAP_MAX_": "0",
        "MALLOC_TRIM_THRESHOLD_": str(2**28),
    }
    return thread_limits(threads_per_worker) | allocator


def without_secrets() -> dict[str, str]:
    """This process's environment, less a notebook's tokens and the like."""
    return {name: value for name, value in os.environ.items() if not _SECRET.search(name)}


def for_queue_commands() -> dict[str, str]:
    """The environment of sbatch or qsub, which the job may inherit."""
    return {
        name: value
        for name, value in without_secrets().items()
        if not _OF_THIS_JOB.match(name) and not name.startswith(_QUEUE_FILTERS)
    }


def current_job() -> str | None:
    """The id of the batch job that this process runs in, if any."""
    return os.environ.get("PBS_JOBID") or os.environ.get("SLURM_JOB_ID")


def collect_garbage_rarely() -> None:
    """Python's default searches the libraries' million objects again and again as they load."""
    gc.set_threshold(50_000, 20, 20)
