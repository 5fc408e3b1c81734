"""Seeded ModEM models and covariances, written here in each spelling, and seeded damage to them."""

import contextlib
import warnings
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from support.properties import seeded
from texture_dask import DataWarning, InputError
from texture_dask.mt.modem_models import read_covariance, read_model

seeds = st.integers(0, 10**6)
SCALES = {"LOGE": np.log, "LOG10": np.log10, "LINEAR": np.asarray, "": np.asarray}


def spelled(rng, records):
    """Put each record of numbers on lines of its own, in one of the ways of Fortran."""
    style, exponent = rng.choice([".9E", ".9e", ".10g", "17.9E"]), rng.choice(["E", "D"])
    gap, width = rng.choice([" ", "   ", "\t"]), rng.choice([2, 10, 1000])
    words = [
        [str(v) if isinstance(v, int) else format(v, style).replace("E", exponent) for v in record]
        for record in records
    ]
    return [gap.join(row[n : n + width]) for row in words for n in range(0, len(row), width)]


def model_file(seed, is_2d):
    """Return the lines, and the widths, origin, azimuth and ln(ohm m) that they stand for."""
    rng = np.random.default_rng(seed)
    nx, ny, nz = shape = (1 if is_2d else int(rng.integers(2, 5)), *rng.integers(2, 6, 2).tolist())
    widths, ohms = [rng.uniform(5, 900, n) for n in shape], np.exp(rng.uniform(-3, 9, shape))
    scale, tail = (
        rng.choice(list(SCALES)),
        rng.uniform([-9000, -9000, -500, 0], [-800, -800, 0, 90]),
    )
    rows = [SCALES[scale](ohms[::-1, y, z]) for z in range(nz) for y in range(ny)]
    if is_2d:
        layers = np.reshape(rows, (nz, ny))
        lines = [f"{ny} {nz} {scale}", *spelled(rng, [*widths[1:], [0], *layers])]
        return lines, ([1000], *widths[1:], [-500, 0, 0], 0, np.log(ohms))
    body = spelled(rng, [*widths, *rows])
    lines = ["# A model", f" {nx} {ny} {nz} 0 {scale}", *body, *spelled(rng, [tail[:3], tail[3:]])]
    return lines, (*widths, tail[:3], tail[3], np.log(ohms))


def covariance_file(seed):
    """Return the lines, and the members of the covariance."""
    rng = np.random.default_rng(seed)
    shape = nx, ny, nz = rng.integers(2, 6, 3).tolist()
    along = rng.integers(1, 8, (2, nz)) / 8
    rules = tuple((2, int(mask), 0.0) for mask in range(3, rng.integers(3, 6)))
    records = [shape, *along, [0.25], [2], [len(rules)], *rules]
    masks, cuts = np.empty(shape, int), np.union1d(rng.integers(0, nz, 2), [0, nz]).tolist()
    for top, base in rng.permutation(np.transpose([cuts[:-1], cuts[1:]])).tolist():
        masks[..., top:base] = rng.choice([0, 1, 2, 9, 12], (nx, ny, 1))
        records += [[top + 1, base], *masks[::-1, :, top].tolist()]
    return ["| A heading"] * 16 + spelled(rng, records), (masks, *along, 0.25, 2, rules)


def saved(folder, lines, seed):
    ending, encoding = ["\n", "\r\n"][seed % 2], ["utf-8", "utf-8-sig", "utf-16"][seed % 3]
    (folder / "file").write_bytes((ending.join(lines) + ending * (seed % 5)).encode(encoding))
    return folder / "file"


def assert_is_model(path, expected):
    mesh, model = read_model(path)
    for ours, theirs in zip(
        (*mesh.widths, mesh.origin, mesh.azimuth, model), expected, strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7)


def damaged(lines, first, last, place, damage):
    """Spoil one of the lines from `first` to before `last`, or cut the file there."""
    at = first + place % (last - first)
    words = lines[at].split()
    if damage == "cut":
        return lines[:at]
    changed = {
        "lost line": [],
        "repeated line": [lines[at]] * 2,
        "lost word": [" ".join(words[1:])],
    }
    return lines[:at] + changed.get(damage, [" ".join([*words[:-1], damage])]) + lines[at + 1 :]


damages = st.sampled_from(
    ["cut", "lost line", "repeated line", "lost word", "1O", "nan", "inf", "*****"]
)


@seeded
@given(seeds, st.booleans())
def test_a_model_is_read_in_every_spelling(tmp_path, seed, is_2d):
    lines, expected = model_file(seed, is_2d)
    assert_is_model(saved(tmp_path, lines, seed), expected)


@seeded
@given(seeds, st.booleans(), seeds, damages)
def test_a_damaged_model_is_the_same_or_is_refused(tmp_path, seed, is_2d, place, damage):
    """The origin and the angle are optional, so their own loss cannot be told."""
    lines, expected = model_file(seed, is_2d)
    lines = damaged(lines, 1 - is_2d, len(lines) - 3 * (not is_2d), place, damage)
    with contextlib.suppress(InputError):
        assert_is_model(saved(tmp_path, lines, seed), expected)


@seeded
@given(seeds)
def test_a_covariance_is_read_in_every_spelling(tmp_path, seed):
    lines, expected = covariance_file(seed)
    with warnings.catch_warnings(action="error"):
        assert_equal(astuple(read_covariance(saved(tmp_path, lines, seed))), expected)


@seeded
@given(seeds, seeds, damages)
def test_a_damaged_covariance_is_the_same_or_is_refused_or_doubted(tmp_path, seed, place, damage):
    """Layers may be left out of a sound file, so one that is cut between blocks gets a warning."""
    lines, expected = covariance_file(seed)
    path = saved(tmp_path, damaged(lines, 16, len(lines), place, damage), seed)
    with warnings.catch_warnings(action="error"), contextlib.suppress(InputError, DataWarning):
        assert_equal(astuple(read_covariance(path)), expected)


@pytest.mark.parametrize("sizes", ["90000 90000 2", "-2 3 2", "2.5 3 2"])
def test_impossible_sizes_are_refused(tmp_path, sizes):
    lines = ["|"] * 16 + [sizes, "0.3 0.3", "0.3 0.3", "0.3", "1", "0"]
    with pytest.raises(InputError, match="not a whole"):
        read_covariance(saved(tmp_path, lines, 0))
