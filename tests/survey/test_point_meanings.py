"""A heading, a remark or a layout means the same in a horizon and in a table of picks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import texture_dask as td
from support.properties import seeded
from support.segy import write_line
from texture_dask.domains.bodies import body_blocks, find_bodies
from texture_dask.errors import Findings
from texture_dask.formats.csv import write_table
from texture_dask.geometry.axes import frame_of
from texture_dask.geometry.frames import with_options
from texture_dask.geometry.options import SegyOptions
from texture_dask.geometry.space import Space
from texture_dask.mapping.body_files import write_horizons
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.survey.sources import open_source
from texture_dask.teaching.picks import Picks, read_picks
from texture_dask.teaching.strokes import Strokes

pytestmark = pytest.mark.filterwarnings("ignore:.*seconds, by their size")

PETREL = "# Petrel Points with attributes\n{}VERSION 1\nBEGIN HEADER\nX\nY\nZ\n{}END HEADER\n"


def cube(vertical="time", first=0, datum=None, unit="m", samples=100):
    north, east = np.indices((4, 5))
    lateral, dim = ("inline", "crossline"), "time" if vertical == "time" else "depth"
    coords = {
        "inline": np.arange(1, 5),
        "crossline": np.arange(101, 106),
        dim: (dim, first + 4.0 * np.arange(samples), {"units": "ms" if dim == "time" else unit}),
        "cdp_x": (lateral, 500000.0 + 25 * east, {"units": unit}),
        "cdp_y": (lateral, 6000000.0 + 25 * north, {"units": unit}),
    }
    options = SegyOptions(vertical=vertical, datum=datum)
    return with_options(xr.Dataset(coords=coords), options, Findings())


def corners(head, z, label=""):
    places = ((x, y) for x in (500000, 500100) for y in (6000000, 6000075))
    return head.replace("{}", label and "Class\n") + "".join(
        f"{x} {y} {z} {label}\n" for x, y in places
    )


DEPTH, DATUM = {"vertical": "depth"}, {"vertical": "depth", "datum": 100}
FLAT = {
    "Petrel in feet": (DEPTH, PETREL.format("# Unit in depth: ft\n", "{}"), -656.168, 200),
    "a remark of the unit": (DEPTH, "# vertical_unit=ft\nX Y Z {}\n", 656.168, 200),
    "a remark and no headings": (DEPTH, "# Depths in feet\n", 656.168, 200),
    "a remark of the kind": (DATUM, "# Z type: elevation\nX Y Z {}\n", 60, 40),
    "a remark of the sign": (DATUM, "# ZPOSITIVE Elevation\nX Y Z {}\n", 60, 40),
    "a remark in brackets": (DEPTH, "# Top Salt (depth, feet)\nX Y Z {}\n", 656.168, 200),
    "a remark of no unit": (DEPTH, "# Water depth 40 ft, depth in the north\nX Y Z {}\n", 40, 40),
    "a remark of sea level": (DATUM, "# Depths below sea level\nX Y Depth {}\n", 120, 220),
    "a remark of the datum": (DATUM, "# datum: 300\nX Y Depth {}\n", 320, 120),
    "a remark of one way": ({}, "# Times are one-way\nX Y Time {}\n", 60, 120),
    "a remark of the map's unit": ({}, "# X and Y in metres\nX Y Z {}\n", 60, 60),
    "a time beside Z": ({}, 'X Y Z "TWT auto" {}\n', "-1800 -300", 300),
    "subsea": (DATUM, "X Y TVDSS {}\n", 120, 220),
    "subsea in brackets": (DATUM, 'X Y "Depth (m TVDSS)" {}\n', 120, 220),
    "depth": (DATUM, "X Y Depth {}\n", 120, 120),
    "above the datum": (DEPTH | {"first": -200}, PETREL.format("", "{}"), -100, 100),
    "before time zero": ({"first": -200}, "X Y TWT {}\n", -100, -100),
    "seconds": ({}, "X Y twt {}\n", 0.04, 40),
    "a few milliseconds": ({}, "X Y twt {}\n", 8, 8),
    "one way": ({}, 'X Y "Time (1-way)" {}\n', 60, 120),
    "elevation": ({"vertical": "elevation", "datum": 240}, "X Y Z {}\n", 200, 40),
    "US feet": ({"unit": "ft"} | DEPTH, "X_ftUS Y_ftUS Z {}\n", 40, 40),
}


@pytest.mark.parametrize("case", FLAT)
def test_horizons_and_picks_are_at_the_level_that_their_file_states(tmp_path, case):
    options, head, z, level = FLAT[case]
    survey, path = cube(**options), tmp_path / "points.txt"
    path.write_text(corners(head, z))
    assert_allclose(horizon_at_traces(path, survey), level, atol=0.01)

    path.write_text(corners(head, z, "salt"))
    sample = (level - options.get("first", 0)) // 4
    expected = [[inline, crossline, sample] for crossline in (0, 4) for inline in (0, 3)]
    assert read_picks(path, survey).voxels.tolist() == expected


@pytest.mark.parametrize(
    ("options", "head", "z", "message"),
    [
        ({}, PETREL.format("# Unit in depth: ft\n", ""), -200, "in depth, and the survey is in"),
        (DEPTH, "# Z units: ms\nX Y Z\n", 200, "in time, and the survey is in depth"),
        (DEPTH | {"first": -200}, "X Y Z\n", -100, "Depth or Elevation"),
        (DEPTH, "X Y MD\n", 100, "no column of times or depths"),
        ({}, 'X Y Z "TWT base"\n', "100 200", "Head the one that you mean TWT"),
    ],
)
def test_two_readings_are_refused(tmp_path, options, head, z, message):
    (path := tmp_path / "top.txt").write_text(corners(head, z))
    with pytest.raises(td.InputError, match=message):
        horizon_at_traces(path, cube(**options))


def test_a_table_may_not_give_a_voxel_two_classes_and_the_later_stroke_wins(tmp_path):
    rows = pd.DataFrame({"inline": 1, "crossline": 101, "z": [8, 20, 9], "class": list("aab")})
    with pytest.raises(td.InputError, match=r"lines 2 and 4: .* both a and b"):
        read_picks(rows, cube())
    strokes = Strokes(tmp_path, cube())
    strokes.paint("a", np.array([[0, 0, 2], [0, 0, 5]]))
    strokes.paint("b", np.array([[0, 0, 2]]))
    assert (strokes.painted()[0].voxels[:, 2].tolist(), strokes.painted()[0].labels.tolist()) == (
        [5, 2],
        [0, 1],
    )


def test_strokes_of_the_first_release_are_still_in_depth(tmp_path):
    (tmp_path / "strokes.csv").write_text("inline,crossline,z,class,stroke\n1,101,40,a,1\n")
    assert Strokes(tmp_path, cube("elevation", datum=240)).painted()[0].voxels.tolist() == [
        [0, 0, 10]
    ]


def line(folder, name, fields=None, first_cdp=1):
    return write_line(folder / f"{name}.sgy", 30, first_cdp, fields, samples=100)


def along(form, cdps=range(1, 31), head=""):
    return head + "".join(f"{form(cdp, 500000 + 10 * cdp)}\n" for cdp in cdps)


@pytest.mark.parametrize(
    "text",
    [
        along(lambda cdp, x: f"L7 {x} 7000000 {cdp} {200 + cdp / 2}"),
        along(lambda cdp, x: f"L7 {x} 7000000 {cdp} {1000 + 2 * cdp} {200 + cdp / 2}"),
        along(lambda cdp, x: f"{cdp} {200 + cdp / 2}"),
        along(lambda cdp, x: f"L7,{cdp},{200 + cdp / 2}\nL8,{cdp},99", head="Line,CDP,Z\n"),
        along(lambda cdp, x: f"A {x} 7000000 {200 + cdp / 2}\nB 500100 {6999850 + 10 * cdp} 99"),
    ],
)
def test_a_line_takes_its_own_picks_and_no_count_for_z(tmp_path, text):
    (top := tmp_path / "top.txt").write_text(text)
    survey = open_source(line(tmp_path, "L7_mig")).frame
    assert_allclose(horizon_at_traces(top, survey)[0], 200 + np.arange(1, 31) / 2)


def test_two_numbers_are_not_one_with_a_space_in_it(tmp_path):
    (top := tmp_path / "top.txt").write_text(
        along(lambda c, x: f"{c} {c - 100}.5", range(300, 330))
    )
    survey = frame_of(td.open_seismic(line(tmp_path, "a", first_cdp=300)))
    assert_allclose(horizon_at_traces(top, survey)[0], np.arange(200.5, 230))


def test_each_line_of_a_set_takes_the_rows_that_name_it(tmp_path):
    survey = frame_of(td.open_seismic([line(tmp_path, "L7"), line(tmp_path, "L8")]))
    path = tmp_path / "points.csv"
    for head, place in (("CDP", "{0}"), ("X,Y", "{1},7000000")):
        rows = f"L8,{place},80,b\nl7,{place},40,a".format
        path.write_text(along(rows, (1, 30), f"Line,{head},TWT,Note\n"))
        assert_array_equal(
            horizon_at_traces(path, survey)[0], [40] * 30 + [np.nan] * 64 + [80] * 30
        )
        voxels = read_picks(path, survey, "Note").voxels[:, 1:].tolist()
        assert voxels == [[94, 20], [0, 10], [123, 20], [29, 10]]


def test_two_horizons_along_one_line_are_not_merged(tmp_path):
    text = along(lambda cdp, x: f"{'AB'[cdp % 2]} {x} 7000000 {200 + 50 * (cdp % 2)}")
    (top := tmp_path / "top.txt").write_text(text)
    with pytest.raises(td.InputError, match="several horizons"):
        horizon_at_traces(top, frame_of(td.open_seismic(line(tmp_path, "L7"))))


@seeded
@given(
    st.sampled_from(["time", "depth", "elevation"]),
    st.sampled_from([-40, -8, 0, 12, 1000]),
    st.sampled_from([0, 12, 44, 500, -30]),
    st.sampled_from(["m", "ft"]),
    st.integers(0, 8),
)
def test_what_we_write_is_read_back_to_the_same_places(tmp_path, vertical, first, datum, unit, top):
    survey = cube(vertical, first, datum, unit, samples=12)
    dims = [*list(survey["cdp_x"].dims), "time" if vertical == "time" else "depth"]
    drawn = np.full((4, 5, 12), 2, np.uint8)
    drawn[..., top : top + 3] = 1
    voxels, levels = np.argwhere(drawn), survey[dims[-1]].values
    labels = xr.DataArray(drawn, survey.coords, dims, "domain", survey.attrs)

    search = (labels.variable, 1, BlockGrid.of(drawn.shape), 1)
    blocks = body_blocks(*search, find_bodies(*search, None))
    (base := tmp_path / "a-body1-base.csv").unlink(missing_ok=True)
    write_horizons(tmp_path / "a", blocks, Space.of(labels), None)
    for path, level in (
        (tmp_path / "a-body1-top.csv", levels[top] - 2),
        (base, levels[top + 2] + 2),
    ):
        assert_allclose(horizon_at_traces(path, survey), level)

    picks = Picks(("a",), voxels, np.zeros(len(voxels), int))
    write_table(tmp_path / "picks.csv", picks.table(survey))
    assert_array_equal(read_picks(tmp_path / "picks.csv", survey).voxels, voxels)

    td.export(labels, tmp_path / "a.csv", overwrite=True)
    assert_array_equal(read_picks(tmp_path / "a.csv", survey, "domain").voxels, voxels)

    for suffix in ("sgy", "nc"):
        back = td.open_seismic(*td.export(labels, tmp_path / f"a.{suffix}", overwrite=True))
        assert_array_equal(back.fillna(0), drawn)
        assert_allclose(back[dims[-1]], levels)
        assert (back.attrs["vertical"], back.attrs["datum"]) == (vertical, datum)
