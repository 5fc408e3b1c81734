"""Compiling the kernels on first use: each by one worker, and not all of them by every worker."""

import operator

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


def compile_kernels(driver: Driver) -> None:
    """Other workers then find the code in the cache. Any that do not just compile it again."""
    folder = cache_folder()
    if folder is None or (folder / "compiled").exists():
        return
    parts = [_texture, _dip, _nearest]
    list(run_tasks(operator.call, parts, step="compile", total=3, progress=driver.progress))
    (folder / "compiled").touch()


def _texture() -> None:
    Glcm(GlcmWindow.each_of(GlcmOptions(), _TINY)[0], NO_LIMITS)(_PATCH)


def _dip() -> None:
    Dip.of(DipOptions(), _TINY)(_PATCH)


def _nearest() -> None:
    Rows(np.eye(2)).labels(np.eye(2))
