"""Computing an attribute at every nth trace alone, and interpolating between those."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from texture_dask.parallel.halo import Chained, Patch, Stencil


def at_stride(stencil: Stencil, stride: int) -> Stencil | Chained:
    """The traces are counted from the survey's first, so they do not depend on its blocks."""
    if stride == 1:
        return stencil
    return Chained(_Strided(stencil, stride), _Between(stencil.names, stride))


@dataclass(frozen=True)
class _Strided:
    """A stencil at every nth trace. The others get 0 where they have data, and else NaN."""

    stencil: Stencil
    stride: int

    @property
    def names(self) -> Sequence[str]:
        return self.stencil.names

    @property
    def halo(self) -> tuple[int, int]:
        return self.stencil.halo

    def __call__(self, patch: Patch) -> np.ndarray:
        rows, columns = (np.arange(part.start, part.stop) % self.stride == 0 for part in patch.tile)
        wanted = np.outer(rows, columns)
        results = self.stencil(replace(patch, wanted=wanted))
        results[:, ~wanted] = 0 * patch.values[patch.core][~wanted]
        return results


@dataclass(frozen=True)
class _Between:
    """The stencil that interpolates linearly between the traces of a `_Strided`."""

    names: Sequence[str]
    stride: int

    @property
    def halo(self) -> tuple[int, int]:
        return self.stride - 1, self.stride - 1

    def __call__(self, patch: Patch) -> np.ndarray:
        values = patch.values.reshape(-1, *patch.values.shape[-3:])
        firsts = [-first % self.stride for first in patch.origin]
        known = values[:, firsts[0] :: self.stride, firsts[1] :: self.stride]
        present = ~np.isnan(known)
        sums, weights = np.where(present, known, 0), present.astype(np.float32)
        for axis, (first, core) in enumerate(zip(firsts, patch.core, strict=True), 1):
            before, rest = np.divmod(np.arange(core.start, core.stop) - first, self.stride)
            sums, weights = (
                _blend(part, axis, before, (rest / self.stride).astype(np.float32))
                for part in (sums, weights)
            )
        with np.errstate(invalid="ignore"):
            return sums / weights + 0 * values[:, *patch.core]


def _blend(values: np.ndarray, axis: int, before: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate linearly along an axis, beyond whose ends there is 0."""
    padded = np.pad(values, [(1, 1) if n == axis else (0, 0) for n in range(values.ndim)])
    share = share.reshape(-1, *[1] * (values.ndim - axis - 1))
    return (1 - share) * padded.take(before + 1, axis) + share * padded.take(before + 2, axis)
