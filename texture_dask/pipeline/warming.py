"""Getting ready for the later stages, while the first ones run."""

import functools
import importlib
import operator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from texture_dask.attributes.dips import Dip
from texture_dask.attributes.options import DipOptions, GlcmOptions
from texture_dask.attributes.texture import NO_LIMITS, Glcm, GlcmWindow
from texture_dask.domains.lloyd import Rows
from texture_dask.jobs.driver import Driver
from texture_dask.kernels.compiler import cache_folder
from texture_dask.parallel.halo import Patch
from texture_dask.parallel.tasks import run_tasks

_TINY = xr.DataArray(np.ones((3, 3, 9), np.float32), dims=("inline", "crossline", "time"))
_PATCH = Patch(_TINY.values, (slice(0, 3), slice(0, 3)))


def is_compiled() -> bool:
    folder = cache_folder()
    return folder is not None and (folder / "compiled").exists()


def compile_kernels(driver: Driver) -> None:
    """One worker compiles each. The others find it in the cache, or else compile it again."""
    folder = cache_folder()
    if folder is None or is_compiled():
        return
    parts = [_texture, _dip, _nearest]
    list(run_tasks(operator.call, parts, step="compile", total=3, progress=driver.progress))
    (folder / "compiled").touch()


@functools.cache
def start_loading(*modules: str) -> None:
    """Import on a thread, so that workers will not wait for that. A fault shows at first use."""
    thread = ThreadPoolExecutor(1)
    for module in modules:
        thread.submit(importlib.import_module, module)
    thread.shutdown(wait=False)


def _texture() -> None:
    Glcm(GlcmWindow.each_of(GlcmOptions(), _TINY)[0], NO_LIMITS)(_PATCH)


def _dip() -> None:
    Dip.of(DipOptions(), _TINY)(_PATCH)


def _nearest() -> None:
    Rows(np.eye(2)).labels(np.eye(2))
