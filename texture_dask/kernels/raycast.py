"""Volume rendering of labels, by parallel rays."""

import numpy as np

from texture_dask.kernels.compiler import kernel

MARGIN = 3
"""The empty voxels that `cast_rays` needs on every side of its volumes."""

_OPAQUE = 0.98


@kernel
def _between(field: np.ndarray, a: float, b: float, c: float) -> float:
    """Interpolate linearly. Voxel n is centred on n + 0.5."""
    i, j, k = int(a - 0.5), int(b - 0.5), int(c - 0.5)
    u, v, w = a - 0.5 - i, b - 0.5 - j, c - 0.5 - k
    total = 0.0
    for p in range(2):
        for q in range(2):
            column = field[i + p, j + q, k] * (1 - w) + field[i + p, j + q, k + 1] * w
            total += column * (u if p else 1 - u) * (v if q else 1 - v)
    return total


@kernel
def cast_rays(
    labels: np.ndarray,
    density: np.ndarray,
    colours: np.ndarray,
    starts: np.ndarray,
    step: np.ndarray,
    counts: np.ndarray,
    lighting: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """Blend what each ray meets, front to back, into `pixels`: premultiplied RGBA, zero at first.

    Ray n takes `counts[n]` steps from `starts[n]`, in voxels, and must stay inside the margin.
    `colours` holds each label's RGB, and its opacity for one step. Surfaces face down the gradient
    of `density`. `lighting` holds the voxels in a unit of length along each axis, and then the
    unit vector towards the light.
    """
    for ray in range(len(counts)):
        for taken in range(counts[ray]):
            a = starts[ray, 0] + taken * step[0]
            b = starts[ray, 1] + taken * step[1]
            c = starts[ray, 2] + taken * step[2]
            label = labels[int(a), int(b), int(c)]
            if colours[label, 3] == 0:
                continue
            na = (_between(density, a - 1, b, c) - _between(density, a + 1, b, c)) * lighting[0, 0]
            nb = (_between(density, a, b - 1, c) - _between(density, a, b + 1, c)) * lighting[0, 1]
            nc = (_between(density, a, b, c - 1) - _between(density, a, b, c + 1)) * lighting[0, 2]
            length = (na * na + nb * nb + nc * nc) ** 0.5
            facing = na * lighting[1, 0] + nb * lighting[1, 1] + nc * lighting[1, 2]
            brightness = 0.55 + 0.45 * facing / length if length > 1e-3 else 0.8
            weight = (1 - pixels[ray, 3]) * colours[label, 3]
            for channel in range(3):
                pixels[ray, channel] += weight * brightness * colours[label, channel]
            pixels[ray, 3] += weight
            if pixels[ray, 3] > _OPAQUE:
                break
