"""Relative geological time: a volume that is constant along reflectors, and grows downward."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, cg

from texture_dask.attributes.declaration import Attribute, Context, Readers
from texture_dask.attributes.dips import steering_cubes
from texture_dask.errors import InputError
from texture_dask.parallel.cells import Cell, cell_within, interpolated, read_coarsely
from texture_dask.parallel.halo import Patch, apply_stencil, coarse_means
from texture_dask.parallel.passes import Totals
from texture_dask.parallel.threads import one_blas_thread

MOST_CELLS = 2**19
"""The whole survey is solved at once, on at most this many cells."""

_STIFFNESS = 0.2
"""How much beds resist changing their thickness, beside following a dip that is fully trusted."""
_MOST_ITERATIONS = 200


def integrate_dips(dips: np.ndarray, cell: Cell, trust: np.ndarray | None = None) -> np.ndarray:
    """Return the least-squares time, in cells, from (2, ...) dips in samples a trace."""
    shape, size = dips.shape[1:], dips[0].size
    trust = np.where(
        np.isnan(dips[0]), 0.1, 0.7 if trust is None else np.nan_to_num(trust, nan=0.1)
    )
    index = np.arange(size, dtype=np.int32).reshape(shape)
    above = index[..., :-1].ravel()
    blocks = [_rows([above, above + 1], [-_STIFFNESS + 0 * above, _STIFFNESS + 0 * above], size)]
    targets = [np.zeros(len(above))]
    for axis in (axis for axis in (0, 1) if min(shape[axis], shape[2]) > 1):
        shifts = np.nan_to_num(dips[axis]) * cell[axis] / cell[2]
        block, target = _along_dip(*(np.moveaxis(v, axis, 0) for v in (shifts, trust, index)))
        blocks.append(block)
        targets.append(target)
    matrix = sparse.vstack(blocks, "csr")

    # Flat beds would make this Poisson's equation, which cosine transforms solve.
    inline, crossline, down = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape))
    usual = np.mean(trust**2)
    spectrum = usual * (inline + crossline) + (_STIFFNESS**2 + 0.02 * usual) * down
    spectrum[0, 0, 0] = np.inf

    def as_if_flat(values: np.ndarray) -> np.ndarray:
        return fft.idctn(fft.dctn(values.reshape(shape)) / spectrum).ravel()

    with one_blas_thread():
        delays, _ = cg(
            LinearOperator((size, size), lambda v: matrix.T @ (matrix @ v), dtype=float),
            matrix.T @ np.concatenate(targets),
            rtol=1e-3,
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator((size, size), as_if_flat, dtype=float),
        )
    times = np.arange(shape[2]) + delays.reshape(shape)
    return np.maximum.accumulate(times, axis=2).astype(np.float32)


def _along_dip(
    shifts: np.ndarray, trust: np.ndarray, index: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Ask for equal times at the two ends of each piece of reflector along the first axis."""
    half, cells = (shifts[:-1] + shifts[1:]) / 4, shifts.shape[2]
    z = np.broadcast_to(np.arange(cells), half.shape)
    inside = (z >= abs(half)) & (z <= cells - 1 - abs(half))
    weight, columns, values = np.minimum(trust[:-1], trust[1:])[inside], [], []
    for sign, own in ((-1, index[:-1]), (1, index[1:])):
        end = (z + sign * half)[inside]
        above = np.minimum(end.astype(int), cells - 2)
        first = (own - z)[inside] + above
        columns += [first, first + 1]
        values += [sign * weight * (1 - end + above), sign * weight * (end - above)]
    return _rows(columns, values, index.size), -2 * half[inside] * weight


def _rows(columns: list[np.ndarray], values: list[np.ndarray], size: int) -> sparse.csr_array:
    count, width = len(columns[0]), len(columns)
    entries = np.column_stack(values).ravel(), np.column_stack(columns).ravel()
    return sparse.csr_array((*entries, width * np.arange(count + 1)), (count, size))


@dataclass(frozen=True)
class RelativeTime:
    """The stencil that spreads cells' times over a survey's live voxels, in samples."""

    times: np.ndarray
    cell: Cell
    names = ("relative_time",)
    halo = (0, 0)

    def __call__(self, patch: Patch) -> np.ndarray:
        times = interpolated(self.times, self.cell, patch.tile, patch.values.shape[2])
        samples = (times + 0.5) * self.cell[2] - 0.5
        return patch.where_live(samples)[np.newaxis]


def time_cell(shape: tuple[int, int, int]) -> Cell:
    """Dips are smooth, so even a small survey is solved on cells of a few traces."""
    return cell_within(shape, min(MOST_CELLS, max(math.prod(shape) // 8, 1)))


def relative_time(dip: xr.Dataset) -> xr.DataArray:
    """Integrate dip into relative geological time, whose contours are the reflectors.

    Parameters
    ----------
    dip : xarray.Dataset
        From `dip`. It is read once, straight away.

    Returns
    -------
    xarray.DataArray
        Lazy, in samples: roughly the mean depth of the reflector through each voxel. It knows
        nothing of faults' throws, and means little where there are no beds.

    Examples
    --------
    >>> age = td.relative_time(td.dip(seismic))
    >>> float(age.sel(depth=100).mean()) < float(age.sel(depth=200).mean())
    True
    """
    import dask.array as da

    grid = next(iter(dip.data_vars.values()), None) if isinstance(dip, xr.Dataset) else None
    if grid is None:
        raise InputError("relative_time needs the Dataset that dip returns.")
    dips = da.stack(steering_cubes(dip, grid))
    cell = time_cell(dips.shape[1:])
    stencil = RelativeTime(integrate_dips(coarse_means(dips, cell), cell), cell)
    return apply_stencil(stencil, grid)["relative_time"]


def _solve(context: Context, survey: Readers) -> Totals:
    cell = time_cell(survey.grid.shape)
    dips = read_coarsely(survey.dips, survey.grid.shape, cell, "relative time", survey.progress)
    return {"times": integrate_dips(dips, cell), "cell": np.array(cell)}


def _stencil(context: Context) -> RelativeTime:
    if not context.is_steered:
        raise InputError("relative_time needs a dip. Set dip.method, or drop it.")
    solved = context.prepared or {"times": np.empty(0), "cell": np.ones(3, int)}
    return RelativeTime(solved["times"], tuple(solved["cell"].tolist()))


ATTRIBUTE = Attribute(RelativeTime.names, _stencil, prepare=_solve, fits_float16=False)
