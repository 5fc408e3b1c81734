import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import ndimage
from skimage.feature import graycomatrix, graycoprops, local_binary_pattern
from sklearn.metrics import mutual_info_score

from texture_dask.kernels.patterns import COMPASS, ring, uniform_codes
from texture_dask.teaching import descriptors as ours
from texture_dask.teaching.descriptors import DESCRIPTORS

SIDE = 17
PATCH = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), (1.5, 0.7))
PATCH /= PATCH.std()


def inner(margin):
    return list(itertools.product(range(margin, SIDE - margin), repeat=2))


def circle(pixel, radius, points):
    angles = 2 * np.pi * np.arange(points) / points
    offsets = np.round([-radius * np.sin(angles), radius * np.cos(angles)], 5)
    return ndimage.map_coordinates(PATCH, np.array(pixel)[:, None] + offsets, order=1)


def riu2(bits):
    return int(sum(bits)) if sum(bits != np.roll(bits, 1)) <= 2 else len(bits) + 1


def shares(codes, *sizes):
    counts = Counter(codes)
    return np.array([counts[cell] / len(codes) for cell in np.ndindex(sizes)])


def plain_clbp(radius, points):
    gaps = {pixel: circle(pixel, radius, points) - PATCH[pixel] for pixel in inner(radius)}
    usual = np.abs(list(gaps.values())).mean()
    codes = [
        (riu2(gap >= 0), riu2(abs(gap) >= usual), int(PATCH[pixel] >= PATCH.mean()))
        for pixel, gap in gaps.items()
    ]
    return shares(codes, points + 2, points + 2, 2)


def plain_elbp():
    circles = [(circle(pixel, 2, 16), circle(pixel, 1, 16), PATCH[pixel]) for pixel in inner(2)]
    codes = [(riu2(a >= a.mean()), riu2(a >= b), int(c >= PATCH.mean())) for a, b, c in circles]
    return shares(codes, 18, 18, 2)


def plain_cldp():
    signs = [[circle(pixel, r, 16) >= PATCH[pixel] for r in (1, 2)] for pixel in inner(2)]
    return np.append(plain_clbp(2, 16), shares([(riu2(a ^ b),) for a, b in signs], 18))


def plain_lri():
    def run(x, z, dx, dz):
        rises = [PATCH[x + n * dx, z + n * dz] - PATCH[x, z] for n in (1, 2, 3)]
        sign = int(np.sign(rises[0]))
        return sign * len(list(itertools.takewhile(lambda r: sign * r > PATCH.std() / 2, rises)))

    return np.ravel([shares([(run(*at, *way) + 3,) for at in inner(3)], 7) for way in COMPASS])


def plain_semblance():
    def along(x, z, dip):
        window = np.array(
            [
                np.interp(z + dip * n + np.arange(-1, 2), range(SIDE), PATCH[x + n])
                for n in (-1, 0, 1)
            ]
        )
        return (window.sum(axis=0) ** 2).sum() / (3 * (window**2).sum())

    best = np.array([max(along(*at, dip) for dip in np.linspace(-2, 2, 9)) for at in inner(4)])
    return np.histogram(np.sqrt(1 - best), 16, (0, 1))[0] / len(best)


def plain_glcm():
    limit = abs(PATCH).max()
    grey = np.digitize(PATCH, np.linspace(-limit, limit, 33)[1:-1])
    counts = graycomatrix(grey, [1], np.radians([90, 0, 45, 135]), 32, symmetric=True)
    names = "contrast", "entropy", "energy", "homogeneity", "correlation"
    rows = [graycoprops(counts, name)[0] for name in names]
    rows.append([mutual_info_score(None, None, contingency=counts[:, :, 0, n]) for n in range(4)])
    lateral, vertical, *diagonal = np.array(rows).T
    return np.concatenate([lateral, vertical, np.mean(diagonal, axis=0)])


def plain_profile():
    edges = [band * SIDE // 11 for band in range(12)]
    return [
        np.log(np.mean(field[8 - half : 9 + half, top:base] ** 2) + 1e-3)
        for half in (1, 5)
        for field in (PATCH, *np.gradient(PATCH))
        for top, base in itertools.pairwise(edges)
    ]


@pytest.mark.filterwarnings("ignore:Applying `local_binary_pattern`")
@pytest.mark.parametrize(("radius", "points"), [(1, 8), (2, 16), (3, 24)])
def test_lbp_equals_scikit_images(radius, points):
    kept = (slice(radius, -radius),) * 2
    theirs = local_binary_pattern(PATCH, points, radius, "uniform")[kept]
    codes = uniform_codes(ring(PATCH, radius, points, radius) >= PATCH[kept])
    np.testing.assert_array_equal(codes, theirs)
    if radius == 2:
        expected = np.bincount(theirs.astype(int).ravel(), minlength=18) / theirs.size
        np.testing.assert_allclose(ours.lbp(PATCH), expected)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("glcm", plain_glcm),
        ("semblance", plain_semblance),
        ("clbp", lambda: plain_clbp(2, 16)),
        ("mclbp", lambda: np.concatenate([plain_clbp(r, 8 * r) for r in (1, 2, 3)])),
        ("elbp", plain_elbp),
        ("cldp", plain_cldp),
        ("lri", plain_lri),
        ("profile", plain_profile),
    ],
)
def test_a_descriptor_equals_its_plain_reference(name, reference):
    np.testing.assert_allclose(DESCRIPTORS[name].measure(PATCH), reference(), atol=1e-9)


BINARY = {"lbp", "clbp", "mclbp", "elbp", "cldp"}


@pytest.mark.parametrize(
    ("change", "unchanged"),
    [
        (lambda patch: 4 * patch, set(DESCRIPTORS) - {"profile"}),
        (lambda patch: patch + 2, BINARY | {"lri"}),
        (lambda patch: np.rot90(patch), BINARY),
        (lambda patch: patch[::-1], set(DESCRIPTORS) - {"lri"}),
    ],
    ids=["gain", "offset", "quarter turn", "mirror"],
)
def test_descriptors_have_just_the_invariances_that_they_claim(change, unchanged):
    changed = np.ascontiguousarray(change(PATCH))
    same = {n for n, d in DESCRIPTORS.items() if np.allclose(d.measure(changed), d.measure(PATCH))}
    assert same == unchanged


def test_a_blank_patch_has_a_finite_description():
    assert np.isfinite(np.hstack(ours.describe([0 * PATCH], list(DESCRIPTORS)))).all()
