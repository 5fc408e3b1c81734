"""Each kind of velocity model, against closed forms."""

import numpy as np
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_allclose

import texture_dask as td
from texture_dask.survey.velocities import VelocityChoice

pytestmark = pytest.mark.filterwarnings("error::texture_dask.errors.DataWarning")

TIMES = 400 + 4.0 * np.arange(200)
TRACES = np.argwhere(np.ones((6, 9)))


def cube(values, inlines, crosslines, axis, dim="time", name="amplitude"):
    """Inlines run east, 25 m apart, and crosslines likewise north."""
    north, east = np.meshgrid(25.0 * np.array(inlines), 25.0 * np.array(crosslines), indexing="ij")
    lateral = ("inline", "crossline")
    coords = {"inline": inlines, "crossline": crosslines, dim: axis}
    coords |= {"cdp_x": (lateral, 5e5 + east), "cdp_y": (lateral, 6e6 + north)}
    filled = np.broadcast_to(values, (*east.shape, len(axis))).astype(np.float32)
    return xr.DataArray(filled, coords, (*lateral, dim), name)


SURVEY = cube(TIMES, np.arange(10, 16), np.arange(20, 29), TIMES)


def depths(velocity, time, survey=SURVEY):
    model, times = VelocityChoice.of(velocity).on(survey), np.full(len(TRACES), float(time))
    found = model.depths_at(times, TRACES)
    assert_allclose(model.times_at(found, TRACES), times)
    return found.reshape(6, 9)


@pytest.mark.parametrize(
    "text",
    [
        "0 0\n500 500\n2500 1500\n",
        "30 0\n530 0.5\n2530 1.5\n",
        "TVDSS (ft),OWT\n1640.42,250\n8202.1,750\n",
        "BEGIN HEADER\nX\nY\nZ\nTWT picked\nMD\nEND HEADER\n"
        "1 2 -500 -500 540\n1 2 -2500 -1500 2700\n",
    ],
)
def test_a_table_gives_depth_below_the_datum(tmp_path, text):
    (path := tmp_path / "td.txt").write_text(text)
    assert_allclose(
        [depths(path, 450), depths(path, 1000)],
        np.full((6, 9, 2), (450, 1500)).T.swapaxes(1, 2),
        1e-5,
    )


def test_depths_below_sea_level_count_from_the_surveys_datum(tmp_path):
    (path := tmp_path / "td.txt").write_text("TVDSS,TWT\n400,500\n1400,1500\n")
    assert_allclose(depths(path, 1000, SURVEY.assign_attrs(datum=100)), 1000)


def test_checkshots_hold_at_their_wells_and_blend_between(tmp_path):
    rows = (f"{w},{x},6000250,{z},2000\n" for w, x, z in (("A", 500500, 2000), ("B", 500700, 3000)))
    text = "".join(row + row.replace("000,2000", "00,200") for row in rows)
    (path := tmp_path / "shots.csv").write_text("Well,X,Y,TVDSS,TWT\n" + text)
    assert_allclose(depths(path, 1000)[0, [0, 4, 8]], [1000, 1250, 1500])


@pytest.mark.parametrize("kind", ["interval", "rms", "average", "interval in depth"])
def test_a_cube_on_its_own_grid_gives_the_depths_of_a_linear_gradient(tmp_path, kind):
    """With v = v0 + k z, z = v0 (exp(k t) - 1) / k at one-way time t. v0 grows eastward."""
    k, crosslines, axis = 0.6, np.array([16, 24, 32]), 20.0 * np.arange(1, 120)
    v0, t = 1500 + 20.0 * crosslines[:, np.newaxis], axis / 2000
    values = {
        "interval": v0 * np.exp(k * t),
        "rms": v0 * np.sqrt(np.expm1(2 * k * t) / (2 * k * t)),
        "average": v0 * np.expm1(k * t) / (k * t),
        "interval in depth": v0 + k * axis,
    }[kind]
    velocities = cube(values, [8, 12, 16], crosslines, axis, "depth" if "depth" in kind else "time")
    (path,) = td.export(velocities.assign_coords(inline=[1, 2, 3]), tmp_path / "v.sgy")

    expected = (1500 + 20.0 * SURVEY["crossline"].values) * np.expm1(k * 0.45) / k
    assert_allclose(depths(f"{kind.split()[0]}:{path}", 900), [expected] * 6, rtol=1e-3)


def test_what_gives_no_depth_is_refused(tmp_path):
    def written(name, values, crosslines=(16, 32)):
        return td.export(cube(values, [8, 16], list(crosslines), [0, 500, 1000]), tmp_path / name)[
            0
        ]

    (md := tmp_path / "md.csv").write_text("MD,TWT\n500,500\n2500,1500\n")
    for velocity, message in {
        5.5: "no rock's",
        md: "from a well's head",
        written("v.nc", 2000): "which kind of velocity",
        written("far_vint.nc", 2000, (50, 54)): "does not cover",
        written("vrms.nc", [4000, 4000, 2000]): "no interval velocity gives it",
        "salt=4500": "need a run's domains",
    }.items():
        with pytest.raises(td.InputError, match=message):
            depths(velocity, 900)


@pytest.mark.parametrize("chunks", [None, 4])
def test_a_depth_cube_holds_at_each_depth_the_sample_of_its_time(tmp_path, chunks):
    (table := tmp_path / "td.txt").write_text("0 0\n500 500\n2500 1500\n")
    survey = SURVEY.assign_attrs(datum=50)

    (file,) = td.export(
        survey.chunk(chunks) if chunks else survey, tmp_path / "z.sgy", velocity=table
    )

    with segyio.open(file) as written:
        levels, values = written.samples, segyio.tools.cube(written)
    assert (levels[0], levels[1], levels[-1]) == (400, 404, 1892)
    expected = np.interp(levels, [0, 500, 2500], [0, 500, 1500])
    assert_allclose(values, np.broadcast_to(expected, values.shape), atol=0.7)
    assert td.open_seismic(file)["elevation"][0] == -350


def test_the_real_wells_table_puts_its_tops_at_their_depths(data):
    """F02-1 is vertical from 30 m above the sea, and its time-depth table has some of its tops."""
    survey, wells = td.open_seismic(data / "f3/f3_inline362.sgy"), data / "f3/wells"
    model = VelocityChoice.of(wells / "F02-1_TD.txt").on(survey)
    found = model.depths_at(np.array([544.0, 607, 1242]), np.zeros((3, 2), int))
    assert_allclose(found, np.array([553.6, 612.9, 1285.09]) - 30, atol=0.01)
