"""Seeded random surveys, and seeded damage to them."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.segy import expected_cube, mapped_headers, write_line, write_segy
from texture_dask.errors import InputError
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings("error", "ignore::texture_dask.errors.DataWarning")


@pytest.mark.parametrize("seed", range(60))
def test_what_is_written_is_what_is_read(path, seed):
    rng = np.random.default_rng(seed)
    inlines, crosslines = (
        int(rng.integers(-20, 3000)) + int(rng.integers(1, 5)) * np.arange(rng.integers(4, 12))
        for _ in range(2)
    )
    rim = {*itertools.product(inlines[:2], crosslines), *itertools.product(inlines, crosslines[:1])}
    bins = [b for b in itertools.product(inlines, crosslines) if b in rim or rng.random() < 0.7]
    bins = [bins, bins[::-1], sorted(bins, key=lambda b: b[::-1]), rng.permutation(bins)][seed % 4]
    fields = [(189, 193), (9, 21), (17, 13), (221, 21), (5, 21)][seed % 5]
    samples, delay = int(rng.integers(1, 30)), int(rng.integers(-500, 500))

    def headers(inline, crossline):
        position = {181: 400_000 + 12 * inline - 5 * crossline, 185: 5 * inline + 12 * crossline}
        return {fields[0]: inline, fields[1]: crossline, 109: delay} | (
            position if seed % 3 else {}
        )

    code, order = int(rng.choice([1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15])), rng.choice([">", "<"])
    seismic = open_seismic(write_segy(path, bins, headers, samples=samples, code=code, order=order))

    assert_array_equal(seismic.inline, inlines)
    assert_array_equal(seismic.crossline, crosslines)
    assert_array_equal(seismic.time, delay + 4 * np.arange(samples))
    assert_array_equal(seismic, expected_cube(bins, inlines, crosslines, samples))


def outcome(path, content):
    """Open and read the file. Anything but a result or an InputError fails the test."""
    path.write_bytes(content)
    try:
        source = open_source(path)
    except InputError as error:
        assert path.name in str(error)  # noqa: PT017
        return "refused"
    json.dumps(source.describe(), allow_nan=False)
    assert source.peek().dtype == np.float32
    return "read"


def damaged(content, rng):
    changed = np.frombuffer(content, np.uint8).copy()
    for _ in range(rng.integers(1, 5)):
        if rng.random() < 0.4:
            place = rng.choice([3217, 3221, 3225, 3255, 3269, 3273, 3297, 3501, 3505, 3507, 3521])
        else:
            field = rng.choice([21, 29, 37, 71, 89, 109, 115, 117, 181, 185, 189, 193, 215])
            place = 3600 + field + 272 * rng.choice([0, rng.integers(12)])
        start, length = place - 1 + rng.integers(2), rng.integers(1, 5)
        changed[start : start + length] = rng.choice(
            [0, 1, 2, 127, 128, 255, rng.integers(256)], length
        )
    return changed.tobytes()


@pytest.mark.parametrize("kind", ["cube", "line"])
def test_damaged_headers_give_a_result_or_a_clear_error(path, kind):
    sound = write_segy(path, headers=mapped_headers) if kind == "cube" else write_line(path, 12)
    content, rng = sound.read_bytes(), np.random.default_rng(0)

    outcomes = {outcome(path, damaged(content, rng)) for _ in range(100)}

    assert outcomes == {"read", "refused"}


def test_truncation_gives_a_result_or_a_clear_error(path):
    content = write_segy(path, headers=mapped_headers).read_bytes()

    outcomes = {outcome(path, content[:size]) for size in range(0, len(content), 68)}

    assert outcomes == {"read", "refused"}
    assert {outcome(path, content[: 3600 + 272 * n]) for n in range(1, 13)} == {"read"}


@pytest.mark.parametrize(
    "damage",
    [
        {"changes": {3: {189: 2**31 - 1}, 4: {193: 2**31 - 1}, 8: {193: -(2**31)}}},
        {"changes": {3: {109: 32767, 215: 10000}}},
        {"binary": {(3501, "B"): 2, (3269, "i"): 2**31 - 1, (3507, "i"): 2**31 - 1, 3505: 32767}},
    ],
    ids=["grid", "delay", "lengths"],
)
def test_huge_numbers_in_headers_allocate_nothing_huge(path, damage):
    content = write_segy(path, **damage).read_bytes()
    tracemalloc.start()
    try:
        outcome(path, content)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert peak < 20e6
