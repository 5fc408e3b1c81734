import itertools
import pickle

import numpy as np
import pytest
import xarray as xr
from matplotlib.path import Path as Outline
from numpy.testing import assert_array_equal

from support.segy import mapped_headers, write_line, write_segy
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.options import Region
from texture_dask.survey.convert import write_seismic
from texture_dask.survey.opening import LiveAmplitude, open_seismic, region_is_unchanged
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings("error::texture_dask.errors.DataWarning")

BINS = list(itertools.product(range(1, 10), range(10, 23)))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def headers(inline, crossline):
        return mapped_headers(inline, crossline) | {33: min(inline, crossline - 9), 109: 200}

    zeros = {60: np.r_[np.zeros(12), np.ones(5), np.zeros(3), np.ones(10)]}
    path = tmp_path_factory.mktemp("regions") / "a.sgy"
    return write_segy(path, BINS, headers, samples=30, values=zeros)


@pytest.fixture(scope="module")
def whole(file):
    return open_seismic(file).compute()


def plane(inline, crossline):
    return 201.3 + 3 * inline + 2 * (crossline - 10)


def position(inline, crossline):
    return 600_000 + 25 * crossline, 7_000_000 + 25 * inline


def table(path, rows, heading=""):
    path.write_text(heading + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


def assert_keeps(seismic, whole, inside):
    """The result is the survey where `inside`, cut down to the box around that."""
    inside = inside.broadcast_like(whole)
    box = {dim: inside.any([d for d in whole.dims if d != dim]) for dim in whole.dims}
    xr.testing.assert_equal(seismic, whole.where(inside).isel(box))


def test_ranges_are_inclusive_in_either_order(file, whole):
    seismic = open_seismic(file, region={"inline": (5, 3), "time": (210, 220)})

    xr.testing.assert_equal(seismic, whole.sel(inline=slice(3, 5), time=slice(210, 220)))


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", lambda i, x: (i, x, plane(i, x))),
        ("", lambda i, x: (*position(i, x), plane(i, x))),
        ("", lambda i, x: (*position(i, x), -plane(i, x))),
        ("", lambda i, x: (i, x, *position(i, x), plane(i, x))),
        ("", lambda i, x: (*position(i, x), i, x, plane(i, x))),
        ("", lambda i, x: (*position(i, x), plane(i, x), i, x)),
        ("", lambda i, x: ("INLINE :", i, "XLINE :", x, *position(i, x), plane(i, x))),
        ("# 1: Name\n# - - -\n", lambda i, x: ('"Top Chalk 2"', i, x, plane(i, x), 0.5)),
        ("TWT(s) XLine ILine\n", lambda i, x: (plane(i, x) / 1000, x, i)),
    ],
)
def test_horizon_exports(file, whole, tmp_path, heading, row):
    top = table(tmp_path / "top.txt", itertools.starmap(row, BINS), heading)

    inside = whole.time >= plane(whole.inline, whole.crossline)
    assert_keeps(open_seismic(file, region={"top": top}), whole, inside)


def test_a_horizon_is_linear_between_picks_and_absent_beyond_them(file, whole, tmp_path):
    picks = [(i, x, plane(i, x)) for i in (1, 4, 7) for x in (6, 14, 26)]
    base = table(tmp_path / "base.txt", [*picks, (2, 12, 1e30), (3, 12, -999.25)])

    inside = (whole.time <= plane(whole.inline, whole.crossline)) & (whole.inline <= 7)
    assert_keeps(open_seismic(file, region={"base": base}), whole, inside)


def test_seconds_are_recognised_with_a_warning(file, whole, tmp_path):
    top = table(tmp_path / "top.txt", [(i, x, 0.25) for i, x in BINS])

    with pytest.warns(DataWarning, match="seconds"):
        assert_keeps(open_seismic(file, region={"top": top}), whole, whole.time >= 250)


@pytest.mark.parametrize("place", [lambda cdp: (cdp,), lambda cdp: (500_000 + 10 * cdp, 7_000_000)])
def test_elevations_picked_along_a_line(tmp_path, place):
    file = write_line(tmp_path / "a.sgy", fields={109: 240})
    top = table(tmp_path / "top.txt", [(*place(101), 236), (*place(105), 220)])
    whole = open_seismic(file, vertical="elevation").compute()

    seismic = open_seismic(file, vertical="elevation", region={"top": top})

    assert_keeps(seismic, whole, (whole.elevation <= 640 - 4 * whole.cdp) & (whole.cdp <= 105))


def test_columns_that_fit_by_chance_are_not_taken_for_the_position(file, tmp_path):
    picks = itertools.product(range(-50, 60, 2), range(0, 30, 2))
    top = table(tmp_path / "top.txt", [(i, x, 12 + x / 4, 250) for i, x in picks])
    inline = write_segy(tmp_path / "a.sgy", [(5, x) for x in range(10, 23)])

    seismic = open_seismic(inline, region={"top": top})
    cube = open_seismic(file, first_sample=0, region={"top": top})

    first_samples = [16] * 7 + [20] * 6
    assert_array_equal(seismic.notnull().idxmax("time"), first_samples)
    assert_array_equal(cube.sel(inline=1).notnull().idxmax("time"), first_samples)


def test_a_line_takes_its_horizon_from_a_surface(tmp_path):
    file = write_line(tmp_path / "a.sgy")
    corners = itertools.product((501_000, 501_100), (6_999_000, 7_001_000))
    top = table(tmp_path / "top.txt", [(x, y, (x - 501_000) * 0.3 + 0.5) for x, y in corners])
    whole = open_seismic(file).compute()

    assert_keeps(open_seismic(file, region={"top": top}), whole, whole.time > 3 * (whole.cdp - 100))


@pytest.mark.parametrize("place", [position, lambda i, x: (i, x), lambda i, x: (1, i, x)])
def test_a_concave_polygon_agrees_with_matplotlib(file, whole, tmp_path, place):
    corners = [(1.5, 11.2), (8.3, 10.4), (4.4, 15.1), (8.7, 21.6), (2.2, 19.9)]
    polygon = table(tmp_path / "area.txt", itertools.starmap(place, corners))

    inside = Outline(corners).contains_points(BINS).reshape(9, 13)
    inside = xr.DataArray(inside, dims=("inline", "crossline"))
    assert_keeps(open_seismic(file, region={"polygon": polygon}), whole, inside)


def test_a_polygon_includes_its_edges_and_may_have_a_hole(file, whole, tmp_path):
    outer = [(2, 11), (2, 20), (8, 20), (8, 11), (2, 11)]
    polygon = table(tmp_path / "area.txt", [*outer, (4, 14), (4, 16), (6, 16), (6, 14)])

    kept = open_seismic(file, region={"polygon": polygon}).notnull().any("time")

    assert kept.shape == (7, 10)
    assert kept.sum() == 69
    assert not kept.sel(inline=5, crossline=15)


def test_least_fold(file, whole):
    inside = (whole.inline >= 3) & (whole.crossline >= 12)
    assert_keeps(open_seismic(file, region={"fold": 3}), whole, inside)


@pytest.mark.parametrize("cached", [False, True])
def test_a_run_sees_what_open_seismic_sees(file, tmp_path, cached):
    rough = np.random.default_rng(0).uniform(240, 270, len(BINS))
    region = Region(
        time=(200, 272),
        top=table(tmp_path / "top.txt", [(*b, z) for b, z in zip(BINS, rough, strict=True)][::5]),
        polygon=table(tmp_path / "area.txt", [(0, 9), (12, 9), (0, 35)]),
        fold=2,
    )
    source = open_source(file).crop(region)
    store = write_seismic(source, tmp_path / "a.zarr", key="a", chunk_traces=(3, 5))
    expected = open_seismic(file, region=region)

    live = LiveAmplitude(store, region, cache=tmp_path / "cache" if cached else None)

    travelled = pickle.loads(pickle.dumps(live))
    assert_array_equal(travelled.read(slice(1, 5), slice(2, 9)), expected[1:5, 2:9])
    xr.testing.assert_identical(live.lazy(), expected)
    assert expected.sel(inline=5, crossline=18, time=272) == 0
    if cached:
        assert region_is_unchanged(store, region, tmp_path / "cache")
        table(region.top, [(*b, 244) for b in BINS])
        assert not region_is_unchanged(store, region, tmp_path / "cache")


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"inline": (20, 30)}, "runs from 1 to 9"),
        ({"depth": (0, 100)}, "does not apply"),
        ({"fold": 50}, "greatest fold is 9"),
        ({"top": "absent.txt"}, "absent.txt cannot be read"),
        ({"top": [(1, 10, 3000), (9, 10, 3000), (1, 22, 3000)]}, "domain and unit"),
        ({"top": [(500, 500, 250), (600, 600, 250)]}, "outside the survey. Line 1"),
        ({"top": [(1, 10), (2, 10)]}, "then z"),
        ({"top": [(*b, 260) for b in BINS], "base": [(*b, 250) for b in BINS]}, "which is on top"),
        ({"polygon": [(1, 10), (5, 15)]}, "three corners"),
        ({"polygon": [(1, 10), (5, "NaN"), (5, 15), (7, 12)]}, "line 2: a corner lacks"),
        ({"tpo": "a"}, "Did you mean 'top'"),
    ],
)
def test_an_empty_or_unreadable_region_is_refused(file, tmp_path, region, message):
    files = {k: table(tmp_path / k, rows) for k, rows in region.items() if isinstance(rows, list)}

    with pytest.raises(InputError, match=message):
        open_seismic(file, region=region | files)
