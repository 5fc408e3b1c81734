"""Seeded outlines, written in each spelling, and seeded damage to them."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from support.drawn_runs import ORIGIN, survey
from support.properties import seeded
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.axes import frame_of
from texture_dask.survey.polygons import read_polygon

pytestmark = pytest.mark.filterwarnings("error::texture_dask.errors.DataWarning")

FRAME = frame_of(survey((40, 80, 3), azimuth=0))
ZMAP = [
    f"{n}, 1, 1, 1, 1, 15, 7, 1E+30, , 15, 7, 0"
    for n in ("X (EASTING)", "Y (NORTHING)", "SEG I.D.")
]
SPELLINGS = {
    "closed": ([], "{x} {y}", None),
    "tabs": (["X\tY"], "{x}\t{y}", None),
    "rms": ([], "{x} {y} 0", ["999.0 999.0 999.0"]),
    "nulls": ([], "{x} {y}", ["1e30 1e30"]),
    "csv": (["X,Y,Z,POLY_ID"], "{x},{y},0,{n}", []),
    "northing first": (["Ring,Northing,Easting"], "{n},{y},{x}", []),
    "decimal commas": (["Name;Easting;Northing"], "Block {n};{x};{y}", []),
    "zmap": (["@a HEADER, CNTR, 80, 1", *ZMAP, "@"], "{x} {y} {n}", []),
}
"""The heading, a corner's row, and what follows a ring; None for its first corner again."""

seeds, spellings = st.integers(0, 10**6), st.sampled_from(sorted(SPELLINGS))


def outline(seed, spelling):
    """Return the lines of one to three star-shaped rings, and their corners."""
    rng, (lines, row, after) = np.random.default_rng(seed), SPELLINGS[spelling]
    rings = []
    for n in range(1, rng.integers(2, 5)):
        turns = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 9)))
        reach = rng.uniform(40, 120, len(turns)) * [np.cos(turns), np.sin(turns)]
        rings.append((ORIGIN + 250 * n + reach.T).round(2))
        rows = [row.format(x=x, y=y, n=n) for x, y in rings[-1]]
        rows = [one.replace(".", ",") for one in rows] if spelling == "decimal commas" else rows
        lines = [*lines, *rows, *(rows[:1] if after is None else after)]
    return lines, rings


def rings_in(folder, lines, seed):
    ending, encoding = ["\n", "\r\n"][seed % 2], ["utf-8", "utf-8-sig", "utf-16"][seed % 3]
    (folder / "outline.txt").write_bytes(
        (ending.join(lines) + ending * (seed % 5)).encode(encoding)
    )
    polygon = read_polygon(folder / "outline.txt", FRAME)
    assert polygon.system == "map"
    return polygon.rings


@seeded
@given(seeds, spellings)
def test_an_outline_is_read_in_every_spelling(tmp_path, seed, spelling):
    lines, rings = outline(seed, spelling)
    assert_equal(rings_in(tmp_path, lines, seed), rings)


@seeded
@given(seeds, spellings, seeds, st.sampled_from(["letter", "lost field", "words", "stars"]))
def test_a_damaged_outline_is_the_same_or_is_refused_or_doubted(
    tmp_path, seed, spelling, place, damage
):
    """A corner that is lost whole leaves a sound outline, so that is not tried."""
    lines, rings = outline(seed, spelling)
    corners = [at for at, line in enumerate(lines) if "7500" in line]
    at = corners[place % len(corners)]
    lines[at] = {
        "letter": lines[at].replace("7500", "75O0"),
        "lost field": re.sub(r"7500\d+[.,]\d+", "", lines[at]),
        "words": f"page 2 of the export\n{lines[at]}",
        "stars": re.sub(r"7500\d+[.,]\d+", "*****", lines[at]),
    }[damage]
    with contextlib.suppress(InputError, DataWarning):
        assert_equal(rings_in(tmp_path, lines, seed), rings)
