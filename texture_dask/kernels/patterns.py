"""Local patterns of a section, which is (trace, sample). Results leave out a margin all round."""

import numpy as np

from texture_dask.kernels.compiler import kernel

COMPASS = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))
LONGEST_RUN = 3
SEMBLANCE_MARGIN = 4


@kernel
def ring(section: np.ndarray, radius: int, points: int, margin: int) -> np.ndarray:
    """Return (points, ...): the values on a circle round each pixel, interpolated bilinearly."""
    rows, columns = section.shape[0] - 2 * margin, section.shape[1] - 2 * margin
    values = np.empty((points, rows, columns))
    for point in range(points):
        angle = 2 * np.pi * point / points
        down = np.rint(-1e5 * radius * np.sin(angle)) / 1e5
        across = np.rint(1e5 * radius * np.cos(angle)) / 1e5
        a, b = down - np.floor(down), across - np.floor(across)
        left, right = margin + int(np.floor(across)), margin + int(np.ceil(across))
        for row in range(rows):
            upper = section[row + margin + int(np.floor(down))]
            lower = section[row + margin + int(np.ceil(down))]
            p, q, r, s = upper[left:], upper[right:], lower[left:], lower[right:]
            out = values[point, row]
            for column in range(columns):
                # In this form, equal corners give exactly their own value.
                top = p[column] + b * (q[column] - p[column])
                out[column] = top + a * (r[column] + b * (s[column] - r[column]) - top)
    return values


@kernel
def uniform_codes(bits: np.ndarray) -> np.ndarray:
    """Count the set bits of each circle that has at most two changes; others get points + 1."""
    points, rows, columns = bits.shape
    flat = bits.reshape(points, rows * columns)
    ones, changes = np.zeros(rows * columns, np.uint8), np.zeros(rows * columns, np.uint8)
    for point in range(points):
        here, before = flat[point], flat[point - 1]
        for pixel in range(len(ones)):
            ones[pixel] += here[pixel]
            changes[pixel] += here[pixel] != before[pixel]
    codes = np.empty(len(ones), np.int64)
    for pixel in range(len(ones)):
        codes[pixel] = ones[pixel] if changes[pixel] <= 2 else points + 1
    return codes.reshape(rows, columns)


@kernel
def radius_indices(section: np.ndarray, threshold: float) -> np.ndarray:
    """Return (8, ...): the signed length of the run beyond `threshold` in each direction."""
    margin = LONGEST_RUN
    rows, columns = section.shape[0] - 2 * margin, section.shape[1] - 2 * margin
    runs = np.zeros((len(COMPASS), rows, columns), np.int8)
    for way, (down, across) in enumerate(COMPASS):
        for row in range(rows):
            centre, out = section[row + margin, margin:], runs[way, row]
            for step in range(LONGEST_RUN):
                other = section[row + margin + (step + 1) * down, margin + (step + 1) * across :]
                for column in range(columns):
                    rise, run = other[column] - centre[column], out[column]
                    longer = np.int8((run == step) & (rise > threshold))
                    out[column] = run + longer - np.int8((run == -step) & (rise < -threshold))
    return runs


@kernel
def steered_semblance(section: np.ndarray) -> np.ndarray:
    """Return the best semblance of 3 x 3 pixels, among dips from -2 to 2 in half samples."""
    margin = SEMBLANCE_MARGIN
    rows, columns = section.shape[0] - 2 * margin, section.shape[1] - 2 * margin
    best = np.zeros((rows, columns))
    stack, power = np.empty(columns + 2), np.empty(columns + 2)
    for row in range(rows):
        left, middle, right = section[row + 3], section[row + 4, 3:], section[row + 5]
        for halves in range(-4, 5):
            low, high = halves // 2, -(-halves // 2)
            p, q, r, s = left[3 - low :], left[3 - high :], right[3 + low :], right[3 + high :]
            for z in range(columns + 2):
                a, b, c = (p[z] + q[z]) / 2, middle[z], (r[z] + s[z]) / 2
                stack[z], power[z] = (a + b + c) ** 2, 3 * (a * a + b * b + c * c)
            for z in range(columns):
                total = power[z] + power[z + 1] + power[z + 2]
                value = (stack[z] + stack[z + 1] + stack[z + 2]) / total if total > 0 else 1.0
                best[row, z] = max(best[row, z], value)
    return best


@kernel
def whole_matrix(grey: np.ndarray, levels: int, down: int, across: int) -> np.ndarray:
    """Count the pairs of grey levels in a whole patch, for `down` >= 0."""
    counts = np.zeros((levels, levels))
    for row in range(grey.shape[0] - down):
        for column in range(max(-across, 0), grey.shape[1] - max(across, 0)):
            counts[grey[row, column], grey[row + down, column + across]] += 1
    return counts
