import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from support.segy import write_line, write_segy
from texture_dask.errors import InputError
from texture_dask.geometry.grids import bin_steps
from texture_dask.survey.convert import write_seismic
from texture_dask.survey.export import export
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source


@pytest.fixture
def lines(tmp_path):
    north = {109: 8, 185: 7_001_000}
    return [
        write_line(tmp_path / "south.sgy"),
        write_line(tmp_path / "north.sgy", 4, 103, north, samples=10, code=1),
    ]


def test_lines_share_one_axis_and_lie_apart(lines):
    expected = np.full((6 + 64 + 4, 12), np.nan)
    expected[:6, :8], expected[70:, 2:] = (open_seismic(line) for line in lines)

    joined = open_seismic(lines)

    assert_array_equal(joined, expected)
    assert joined.attrs["lines"] == ["south", "north"]
    assert_array_equal(joined.line, [0] * 6 + [-1] * 64 + [1] * 4)
    assert_array_equal(joined.line_cdp[joined.line == 1], [103, 104, 105, 106])
    assert_allclose(bin_steps(joined), [[10, 0]])


@pytest.mark.parametrize("standard", [False, True])
def test_export_splits_them_again(lines, tmp_path, standard):
    store = write_seismic(
        open_source(lines), tmp_path / "a.zarr", key="a", chunk_traces=(1, 4)
    ).path

    files = export(open_seismic(store), tmp_path / "out.sgy", headers_from=store, standard=standard)

    assert [file.name for file in files] == ["out_south.sgy", "out_north.sgy"]
    for file, line in zip(files, lines, strict=True):
        xr.testing.assert_equal(open_seismic(file).dropna("time"), open_seismic(line))


def test_a_horizon_is_not_carried_from_one_line_to_the_next(lines, tmp_path):
    top = tmp_path / "top.txt"
    picks = ["501010 7000000 8", "501030 7000000 16", "501050 7001000 24", "501060 7001000 24"]
    top.write_text("\n".join(picks))

    joined = open_seismic(lines, region={"top": top})

    assert_array_equal(joined.dropna("cdp", how="all").line_cdp, [101, 102, 103, 105, 106])


def test_lines_at_different_elevations_share_the_highest_datum(tmp_path):
    lines = [write_line(tmp_path / f"{top}.sgy", fields={109: top}) for top in (232, 240)]

    joined = open_seismic(lines, vertical="elevation")

    assert joined.attrs["datum"] == 240
    assert_array_equal(joined[0].dropna("depth").elevation, 232 - 4 * np.arange(8))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (write_segy, "not a single 2D line"),
        (lambda path: write_line(path, fields={109: 2}), "--round-delays"),
        (lambda path: write_line(path, binary={3255: 2}), "is in ft"),
    ],
)
def test_unlike_surveys_are_not_joined(lines, tmp_path, other, message):
    with pytest.raises(InputError, match=message):
        open_seismic([lines[0], other(tmp_path / "other.sgy")])


def test_lines_of_unlike_sample_interval_share_the_finest(tmp_path):
    def wave(times):
        return np.where(times < 40, 0, np.sin(2 * np.pi * 0.03 * times + np.arange(3)[:, None]))

    for step in (4, 2.5):
        times = np.arange(0, 401, step)
        export(
            xr.DataArray(wave(times), {"cdp": [1, 2, 3], "time": times}), tmp_path / f"{step}.sgy"
        )

    joined = open_seismic([tmp_path / "4.sgy", tmp_path / "2.5.sgy"])

    assert_array_equal(joined.time, np.arange(0, 401, 2.5))
    assert_array_equal(joined[:3].isnull(), joined[-3:].isnull())
    np.testing.assert_allclose(joined[:3, 30:], wave(joined.time.values[30:]), atol=5e-3)
