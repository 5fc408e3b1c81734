"""Where vertical lines pass through a surface of triangles."""

import numpy as np

from texture_dask.kernels.compiler import kernel


@kernel
def mark_crossings(
    triangles: np.ndarray, x: np.ndarray, y: np.ndarray, depths: np.ndarray, flips: np.ndarray
) -> None:
    """Flip `flips[line, n]` for each crossing between `depths[n - 1]` and `depths[n]`.

    `triangles` is (triangle, corner, x y depth). `x` and `depths` ascend.
    """
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        first = np.searchsorted(x, min(a[0], b[0], c[0]))
        for n in range(first, np.searchsorted(x, max(a[0], b[0], c[0]))):
            ax, bx, cx = a[0] - x[n], b[0] - x[n], c[0] - x[n]
            ay, by, cy = a[1] - y[n], b[1] - y[n], c[1] - y[n]
            u, v, w = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
            if min(u, v, w) > 0 or max(u, v, w) < 0:
                depth = (u * a[2] + v * b[2] + w * c[2]) / (u + v + w)
                flips[n, np.searchsorted(depths, depth)] ^= 1
