"""The GLCM as its definition reads: one matrix per voxel. It shares no code with the kernels."""

import itertools
import math

import numpy as np

LATERAL = [(0, 1, 0), (1, 0, 0), (1, 1, 0), (1, -1, 0)]
ALL = [step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)]


def sample_at(cube, i, x, position):
    if not (
        0 <= i < cube.shape[0] and 0 <= x < cube.shape[1] and 0 <= position <= cube.shape[2] - 1
    ):
        return math.nan
    above = math.floor(position)
    if position == above:
        return float(cube[i, x, above])
    top, bottom = float(cube[i, x, above]), float(cube[i, x, above + 1])
    return top + (position - above) * (bottom - top)


def window_values(cube, dips, centre, window, ellipse=False):
    """Map each window position (a, b, c) that has data to its amplitude."""
    i, x, z = centre
    ri, rx, rz = (side // 2 for side in window)
    found = {}
    for a, b, c in itertools.product(range(-ri, ri + 1), range(-rx, rx + 1), range(-rz, rz + 1)):
        if not 0 <= z + c < cube.shape[2]:
            continue
        if ellipse and (a / max(ri, 1)) ** 2 + (b / max(rx, 1)) ** 2 > 1 + 1e-9:
            continue
        p, q = (0, 0) if dips is None else np.nan_to_num(dips[:, i, x, z + c]).tolist()
        value = sample_at(cube, i + a, x + b, z + c + a * p + b * q)
        if not math.isnan(value):
            found[a, b, c] = value
    return found


def matrix_of(grey, steps, levels):
    counts = np.zeros((levels, levels))
    for (a, b, c), first in grey.items():
        for da, db, dz in steps:
            second = grey.get((a + da, b + db, c + dz))
            if second is not None:
                counts[first, second] += 1
                counts[second, first] += 1
    return counts


def entropy_of(p):
    return -(p[p > 0] * np.log(p[p > 0])).sum()


def attributes_of(counts):
    levels = len(counts)
    p = counts / counts.sum()
    i, j = np.indices(p.shape)
    marginal = p.sum(axis=1)
    mean = (p * i).sum()
    variance = (p * (i - mean) ** 2).sum()
    constant = np.count_nonzero(marginal) == 1
    sums = np.bincount((i + j).ravel(), p.ravel())
    differences = np.bincount(abs(i - j).ravel(), p.ravel())
    information = max(2 * entropy_of(marginal) - entropy_of(p), 0)
    used = p[marginal > 0][:, marginal > 0]
    q = (used / used.sum(axis=1)[:, None]) @ (used / used.sum(axis=0)).T

    def variance_of(distribution):
        values = np.arange(len(distribution))
        return distribution @ (values - distribution @ values) ** 2

    return {
        "energy": math.sqrt((p**2).sum()),
        "asm": (p**2).sum(),
        "entropy": entropy_of(p),
        "max_probability": p.max(),
        "contrast": (p * (i - j) ** 2).sum(),
        "dissimilarity": (p * abs(i - j)).sum(),
        "homogeneity": (p / (1 + (i - j) ** 2)).sum(),
        "inverse_difference": (p / (1 + abs(i - j))).sum(),
        "homogeneity_normalised": (p / (1 + (i - j) ** 2 / levels**2)).sum(),
        "inverse_difference_normalised": (p / (1 + abs(i - j) / levels)).sum(),
        "mean": mean,
        "variance": variance,
        "std": math.sqrt(variance),
        "correlation": 1 if constant else (p * (i - mean) * (j - mean)).sum() / variance,
        "autocorrelation": (p * i * j).sum(),
        "cluster_tendency": (p * (i + j - 2 * mean) ** 2).sum(),
        "cluster_shade": (p * (i + j - 2 * mean) ** 3).sum(),
        "cluster_prominence": (p * (i + j - 2 * mean) ** 4).sum(),
        "mutual_information": information,
        "sum_average": sums @ np.arange(len(sums)),
        "sum_variance": variance_of(sums),
        "sum_entropy": entropy_of(sums),
        "difference_variance": variance_of(differences),
        "difference_entropy": entropy_of(differences),
        "imc1": 0 if constant else -information / entropy_of(marginal),
        "imc2": math.sqrt(1 - math.exp(-2 * information)),
        "max_correlation": 1
        if constant
        else math.sqrt(abs(np.sort(np.linalg.eigvals(q).real)[-2])),
    }


def glcm(cube, dips, window, levels, limits, groups, ellipse=False, centres=None):
    """Return each attribute as (groups, *cube.shape); a group of steps makes one matrix."""
    low, high = limits
    results = {
        name: np.full((len(groups), *cube.shape), np.nan) for name in attributes_of(np.eye(2))
    }
    for centre in centres or map(tuple, np.argwhere(~np.isnan(cube)).tolist()):
        grey = {
            place: min(max(math.floor((value - low) / (high - low) * levels), 0), levels - 1)
            for place, value in window_values(cube, dips, centre, window, ellipse).items()
        }
        for number, steps in enumerate(groups):
            counts = matrix_of(grey, steps, levels)
            for name, value in attributes_of(counts).items() if counts.any() else ():
                results[name][number, *centre] = value
    return results
