"""Horizons and polygons as other programs export them, on a cube of 10 by 10 traces."""

import os
import struct

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from support.properties import seeded
from texture_dask.errors import DataWarning, InputError
from texture_dask.survey.horizons import horizon_at_traces, read_horizon
from texture_dask.survey.polygons import read_polygon

pytestmark = pytest.mark.filterwarnings("error::texture_dask.errors.DataWarning")

NORTH, EAST = np.indices((10, 10))
PLANE = 100 + 100 * EAST / 9 + 20 * NORTH / 9
CORNERS = [(500000, 6000000, 100), (500225, 6000000, 200), (500000, 6000225, 120)]
CORNERS += [(500225, 6000225, 220)]
RING = np.array([(499990, 5999990), (500060, 5999990), (500060, 6000060), (499990, 6000060)])
RINGS = [RING, RING + 175]
TWO_SQUARES = ((EAST < 3) & (NORTH < 3)) | ((EAST > 6) & (NORTH > 6))


def cube(dim="time", unit="ms"):
    lateral = ("inline", "crossline")
    return xr.Dataset(
        coords={
            "inline": np.arange(1, 11),
            "crossline": np.arange(101, 111),
            dim: (dim, 4.0 * np.arange(100), {"units": unit}),
            "cdp_x": (lateral, 500000.0 + 25 * EAST, {"units": "m"}),
            "cdp_y": (lateral, 6000000.0 + 25 * NORTH, {"units": "m"}),
        }
    )


def rows(form, head="", tail=""):
    return head + "".join(f"{form(*corner)}\n" for corner in CORNERS) + tail


def rings(form, head="", after=""):
    return head + "".join(
        "".join(f"{form(x, y, n)}\n" for x, y in ring) + after for n, ring in enumerate(RINGS, 1)
    )


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "file").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return path

    return save


def iesx(name, units="m ms", scale=1):
    head = f"PROFILE {name} TYPE 1 4 By Petrel 3d_ci7m.ifdf {units}\nSNAPPING PARAMETERS 5 2 2\n"
    pick = "{:16.8E}{:17.8E}   1 14{:9.2f}  101.00  101.00  101 I    1 cube"
    return rows(lambda x, y, z: pick.format(x, y, z * scale), head, "EOD\n")


def irap_binary():
    def record(form, *values):
        size = struct.pack(">i", struct.calcsize(f">{form}"))
        return size + struct.pack(f">{form}", *values) + size

    return (
        record("2i6f", -996, 2, 500000, 500225, 6000000, 6000225, 225, 225)
        + record("i3f", 2, 0, 500000, 6000000)
        + record("7i", *[0] * 7)
        + record("4f", 100, 200, 120, 220)
    )


ZMAP = "! note\n@top, GRID, 4\n12, 1.0E+30, , 1, 1\n2, 2, 500000.0, 500225.0, 6000000.0, 6000225.0"
ZMAP += "\n0.0, 0.0, 0.0\n@\n120.0 100.0\n220.0 200.0\n"
IRAP = "-996 2 225.0 225.0\n500000.0 500225.0 6000000.0 6000225.0\n2 0.0 500000.0 6000000.0\n"
IRAP += "0 0 0 0 0 0 0\n100.0 200.0 120.0 220.0\n"
NUMBERED = "# 1: X\n# 2: Y\n# 3: Amp\n# 4: Z\n# - - - -\n"
PETREL = (
    "# Petrel Points with attributes\nVERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,TWT\nEND HEADER\n"
)
HORIZONS = {
    "null attribute": rows(lambda x, y, z: f"{x} {y} {z} 1e30 {z / 5}"),
    "null row": rows(lambda x, y, z: f"{x} {y} {z} 0.8 44", tail="500100 6000100 1e30 1e30 4\n"),
    "large attribute": rows(lambda x, y, z: f"{x} {y} {z} {70000 + x - y % 1000 - 5e5} 44"),
    "numbers and a large attribute": rows(
        lambda x, y, z: f"{1 + y % 1000 // 25} {101 + x % 1000 // 25} {z} {70000 + x % 1000} 44"
    ),
    "numbered header": rows(lambda x, y, z: f"{x} {y} 44 {z}", NUMBERED),
    "one name": rows(lambda x, y, z: f'"Top Chalk" {x} {y} {z}'),
    "line names": rows(lambda x, y, z: f"L{y},{x},{y},{z}", "Line,X,Y,Z\n"),
    "one-way": rows(lambda x, y, z: f"{x},{y},{z / 2}", "X,Y,OWT\n"),
    "one-way seconds": rows(lambda x, y, z: f"{x},{y},{z / 2000}", "X,Y,One-way time [s]\n"),
    "row of units": rows(lambda x, y, z: f"{x} {y} {z / 1000}", "X Y Time\nm m s\n"),
    "amplitude first": rows(lambda x, y, z: f"{x},{y},55,{z}", "X,Y,Amplitude,Top Chalk\n"),
    "time beside depth": rows(lambda x, y, z: f"{x},{y},55,{z}", "X,Y,Depth (m),TWT_pick\n"),
    "kilometres": rows(lambda x, y, z: f"{x / 1000};{y / 1000};{z}", "X (km);Y (km);Z\n"),
    "petrel": rows(lambda x, y, z: f"{x} {y} -55 {-z}", PETREL),
    "zmap": ZMAP,
    "zmap with a last comma": ZMAP.replace("6000225.0", "6000225.0,").encode("utf-16"),
    "zmap of touching fields": ZMAP.replace("12,", "6,")
    .replace("120.0 100.0", "-120.0-100.0")
    .replace("220.0 200.0", "-220.0-200.0"),
    "irap": IRAP,
    "irap turned": IRAP.replace("500225.0", "500450.0")
    .replace("500000.0", "500225.0")
    .replace("2 0.0", "2 90.0")
    .replace("100.0 200.0 120.0 220.0", "200 220\n100 120"),
    "irap binary": irap_binary(),
    "iesx": iesx("Top Chalk"),
    "iesx in seconds": iesx("Top", "m s", 0.001),
}


@pytest.mark.parametrize("form", HORIZONS)
def test_every_export_gives_the_same_horizon(saved, form):
    assert_allclose(horizon_at_traces(saved(HORIZONS[form]), cube()), PLANE, 1e-6)


def test_a_remembered_horizon_is_known_by_its_content_and_not_its_times(saved, monkeypatch):
    monkeypatch.setattr("texture_dask.survey.horizons._REMEMBERED_BYTES", 0)
    path = saved(rows(lambda x, y, z: f"{x} {y} 100"))
    first, before = read_horizon(path, cube()), path.stat()
    os.utime(path)
    assert read_horizon(path, cube()) is first

    saved(rows(lambda x, y, z: f"{x} {y} 200"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert set(read_horizon(path, cube()).z) == {200}


def test_a_constant_is_a_horizon():
    assert horizon_at_traces(250, cube()).tolist() == [[250] * 10] * 10


@pytest.mark.parametrize(("heading", "factor"), [("Depth (ft)", 1 / 0.3048), ("Elev_km", -1e-3)])
def test_a_depth_is_in_its_headings_unit(saved, heading, factor):
    path = saved(rows(lambda x, y, z: f"{x},{y},{z * factor}", f"X,Y,{heading}\n"))
    assert_allclose(horizon_at_traces(path, cube("depth", "m")), PLANE)


@pytest.mark.parametrize("last", ["Average,500112,6000112,399", "Total,2000450,24000450,640"])
def test_a_summary_is_not_a_pick(saved, last):
    path = saved(rows(lambda x, y, z: f"Top,{x},{y},{z}", "Name,X,Y,Z\n", last))
    with pytest.warns(DataWarning, match="line 6.*left out, as a summary"):
        assert_allclose(horizon_at_traces(path, cube()), PLANE)


def two_names(x, y, z):
    return f"{'Upper' if y == 6000000 else 'Lower'} {x} {y} {z}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows(two_names), "several horizons.*Upper, Lower"),
        (rows(two_names, "Horizon X Y Z\n"), "several horizons.*Upper, Lower"),
        (iesx("Upper") + iesx("Lower"), "several horizons: Upper, Lower"),
        (rows(lambda x, y, z: f"{x} {y} {z}\n{x} {y} {z + 50}"), "several horizons"),
        (rows(lambda x, y, z: f"{x},{y},{z}", "X,Y,Depth (m)\n"), "in depth, and the survey is in"),
        (iesx("Top", "m m"), "in depth, and the survey is in time"),
        (rows(lambda x, y, z: f"{x},{y},{z},300", "X,Y,Upper,Lower\n"), "'Upper' or 'Lower'"),
        (rows(lambda x, y, z: f"A {x} {y} {z}", tail="A 5OO1OO 6000100 2O3"), "line 5"),
        ("DSAA\n2 2\n500000 500225\n6000000 6000225\n1 2\n1 2\n1 2\n", "Surfer"),
    ],
)
def test_what_could_be_misread_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        horizon_at_traces(saved(content), cube())


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
@seeded
@given(st.sampled_from(["zmap", "irap", "iesx"]), st.integers(0, 10**6), st.sampled_from("clx"))
def test_a_damaged_export_is_the_same_horizon_or_is_refused(saved, form, place, damage):
    lines = HORIZONS[form].splitlines()
    at = place % len(lines)
    if damage == "c":
        lines = lines[:at]
    elif damage == "l":
        lines[at] = lines[at].replace("0", "O", 1 + place % 3)
    elif form != "iesx":
        lines.insert(at, lines[-1])
    try:
        z = horizon_at_traces(saved("\n".join(lines)), cube())
    except InputError:
        return
    assert_allclose(z, PLANE)


def zmap_outline(first, *fields):
    names = ("X (EASTING)", "Y (NORTHING)", *fields)
    return "\n".join([first, *(f"{n}, 1, 1, 1, 1, 15, 7, 1E+30, , 15, 7, 0" for n in names), "@\n"])


POLYGONS = {
    "rms": rings(lambda x, y, n: f"{x} {y} 0", after="999.0 999.0 999.0\n"),
    "nulls": rings(lambda x, y, n: f"{x} {y}", after="1e30 1e30\n"),
    "csv": rings(lambda x, y, n: f"{x},{y},0,{n}", "X,Y,Z,POLY_ID\n"),
    "xtgeo": rings(lambda x, y, n: f"{x},{y},{x % 7},{n}", "X_UTME,Y_UTMN,Z_TVDSS,POLY_ID\n"),
    "named": rings(lambda x, y, n: f"Block {n};{x};{y}", "Name;Easting;Northing\n"),
    "zmap": rings(
        lambda x, y, n: f"{x} {y} {n}", zmap_outline("@a HEADER, CNTR, 80, 1", "SEG I.D.")
    ),
    "zmap from rms": rings(
        lambda x, y, n: f"{x} {y} 5 {n}",
        zmap_outline("@FREE POINT, DATA, 80, 1", "Z VALUE", "SEG I.D."),
    ),
}


@pytest.mark.parametrize("form", POLYGONS)
def test_open_rings_stay_apart(saved, form):
    assert (read_polygon(saved(POLYGONS[form]), cube()).holds(cube()) == TWO_SQUARES).all()


@pytest.mark.parametrize(
    "content",
    [
        rings(lambda x, y, n: f"{x} {y} {n}"),
        rings(lambda x, y, n: f'"Block {n}" {x} {y} 0'),
        rings(lambda x, y, n: f"{x} {y}", after="\n"),
        rings(lambda x, y, n: f"{x} {y}", after=">\n"),
    ],
)
def test_rings_that_are_told_apart_by_a_guess_say_so(saved, content):
    with pytest.warns(DataWarning, match="rings"):
        assert (read_polygon(saved(content), cube()).holds(cube()) == TWO_SQUARES).all()
