"""The environment variables that workers and jobs get."""

import gc
import os
import re
from collections.abc import Collection
from fnmatch import fnmatchcase

_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "BLOSC_NTHREADS",
)
_NEEDED = """
    HOME USER LOGNAME SHELL TERM TZ LANG LANGUAGE LC_* TMPDIR TMP TEMP XDG_*_HOME KRB5CCNAME
    *PATH LD_* PYTHON* VIRTUAL_ENV CONDA_* MAMBA_* SCRATCH WORK PROJECT
    MODULE* LOADEDMODULES _LMFILES_* __MODULES_* LMOD_* __LMOD_* _ModuleTable* EBROOT* SPACK_ROOT
    BASH_FUNC_module* BASH_FUNC__module* BASH_FUNC_ml[%(]* BASH_FUNC_switchml*
    TEXTURE_DASK_* DASK_* NUMBA_* ZARR_* OMP_* MKL_* OPENBLAS_* HDF5_* PROJ_* GDAL_* MPL*
    HF_HOME HF_HUB_* HF_ENDPOINT TORCH_HOME CUDA_* SSL_CERT_* *_CA_BUNDLE *_proxy *_PROXY
    CRAY* PE_* MPICH_* OMPI_* I_MPI_* UCX_* FI_* PMI_* PMIX_*
    SLURM_CONF SLURM_CONF_SERVER SLURM_CLUSTERS SLURM_MPI_TYPE PBS_CONF_FILE PBS_DEFAULT PBS_SERVER
    PBS_EXEC PBS_HOME
"""
"""What the shell, environment modules, our libraries, MPI and the queue's commands read."""
_OF_THIS_JOB = "SLURM* SRUN_* PBS_* ALPS_* BASIL_* BATCH_* NCPUS ROCR_* GPU_*"
"""A launcher needs these, but a job submitted from within a job would take them for its own."""
_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSW|CREDENTIAL|KEY(?!RING)|JWT|AUTH", re.IGNORECASE)
_LOGIN_IN_URL = re.compile(r"://[^/\s]+@|^[^\s:/]+:[^\s/]+@")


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


def for_queue_commands(named: Collection[str] = ()) -> dict[str, str]:
    """The environment of sbatch or qsub, which the job inherits. A site file adds `named`."""
    return _chosen(_NEEDED.split(), named)


def for_launcher(named: Collection[str]) -> dict[str, str]:
    """The environment of srun, pbsdsh or aprun, within the job that this process runs in."""
    return _chosen([*_NEEDED.split(), *_OF_THIS_JOB.split()], named)


def _chosen(needed: Collection[str], named: Collection[str]) -> dict[str, str]:
    """A family of needed variables can hold a secret too, which goes only if it is named."""

    def is_among(name: str, patterns: Collection[str]) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in patterns)

    return {
        name: value
        for name, value in os.environ.items()
        if is_among(name, named)
        or (
            is_among(name, needed)
            and not (_SECRET_NAME.search(name) or _LOGIN_IN_URL.search(value))
        )
    }


def current_job() -> str | None:
    """The id of the batch job that this process runs in, if any."""
    return os.environ.get("PBS_JOBID") or os.environ.get("SLURM_JOB_ID")


def collect_garbage_rarely() -> None:
    """Python's default searches the libraries' million objects again and again as they load."""
    gc.set_threshold(50_000, 20, 20)
