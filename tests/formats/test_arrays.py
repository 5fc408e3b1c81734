"""Sources that are not SEG-Y. The layouts copy what MDIO 1.1 and segysak 0.5 write."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from support.segy import BINS, expected_cube
from texture_dask.errors import DataWarning, InputError
from texture_dask.survey.convert import convert, write_seismic
from texture_dask.survey.export import export
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings(
    "error::texture_dask.errors.DataWarning", "ignore:.*Zarr (format 3|V3) specification"
)

CUBE = expected_cube(BINS[1:]).astype(np.float32)
INLINES, CROSSLINES, TIMES = np.arange(1, 4), np.arange(10, 14), 4 * np.arange(8)
X, Y = np.meshgrid(600_000.5 + 25 * CROSSLINES, 7_000_000.5 + 25 * INLINES)
PRESENT = ~np.isnan(CUBE[..., 0])


def assert_is_the_cube(seismic, vertical="time"):
    assert seismic.dims == ("inline", "crossline", vertical)
    assert_array_equal(seismic, CUBE)
    for dim, values in zip(seismic.dims, (INLINES, CROSSLINES, TIMES), strict=True):
        assert_allclose(seismic[dim], values)


def mdio(vertical="time", delay=0):
    lateral, metres = ("inline", "crossline"), {"unitsV1": {"length": "m"}}
    headers = np.zeros((3, 4), [("trace_seq_num_line", "<i4"), ("delay_recording_time", "<i2")])
    headers["delay_recording_time"] = delay
    return xr.Dataset(
        {
            "amplitude": ((*lateral, vertical), CUBE, {"statsV1": "{}"}),
            "trace_mask": (lateral, PRESENT),
            "headers": (lateral, headers),
        },
        {
            "inline": INLINES.astype("i4"),
            "crossline": CROSSLINES.astype("i4"),
            vertical: TIMES.astype("i4"),
            "cdp_x": (lateral, np.where(PRESENT, X, np.nan), metres),
            "cdp_y": (lateral, np.where(PRESENT, Y, np.nan), metres),
        },
        {"apiVersion": "1.1.3", "attributes": {"defaultVariableName": "amplitude"}},
    )


@pytest.mark.parametrize("vertical", ["time", "depth"])
def test_mdio(tmp_path, vertical):
    mdio(vertical).to_zarr(tmp_path / "a.mdio", consolidated=False)

    seismic = open_seismic(tmp_path / "a.mdio")

    assert_is_the_cube(seismic, vertical)
    assert_allclose(seismic.cdp_x, X)


def test_mdio_that_has_lost_its_delay(tmp_path):
    mdio(delay=100).to_zarr(tmp_path / "a.mdio", consolidated=False)

    with pytest.warns(DataWarning, match="delay of 100"):
        assert open_seismic(tmp_path / "a.mdio").time[1] == 104
    assert open_seismic(tmp_path / "a.mdio", first_sample=0).time[1] == 4


@pytest.mark.parametrize("scaled", [False, True])
def test_segysak(tmp_path, scaled):
    lateral, factor = ("iline", "xline"), 1 if scaled else 10
    xr.Dataset(
        {
            "data": ((*lateral, "samples"), CUBE, {"seisnc": '{"measurement_system": "ft"}'}),
            "cdp_x": (lateral, X * factor),
            "cdp_y": (lateral, Y * factor),
        },
        {"iline": INLINES.astype("i2"), "xline": CROSSLINES, "samples": TIMES.astype("f4")},
        {"seisnc": json.dumps({"coord_scalar": -10.0, "coord_scaled": scaled})},
    ).to_zarr(tmp_path / "a.zarr")

    seismic = open_seismic(tmp_path / "a.zarr")

    assert_is_the_cube(seismic)
    assert_allclose(seismic.cdp_y, Y)
    assert seismic.cdp_y.units == "ft"
    assert_is_the_cube(open_seismic(tmp_path / "a.zarr", vertical="depth"), "depth")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr 2"])
def test_any_order_of_recognisable_dimensions(tmp_path, engine):
    coords = {"IL": INLINES, "X_Line": CROSSLINES, "TWT": ("TWT", TIMES / 1000, {"units": "s"})}
    cube = xr.DataArray(CUBE, coords, list(coords), name="stack")
    stored = cube[::-1, ::-1].transpose().expand_dims("vintage")
    if engine == "zarr 2":
        stored.to_zarr(tmp_path / "a", zarr_format=2)
    else:
        stored.to_netcdf(tmp_path / "a", engine=engine)

    write_seismic(open_source(tmp_path / "a"), tmp_path / "b", key="a", chunk_traces=(2, 3))

    assert_is_the_cube(open_seismic(tmp_path / "b"))


def test_npy_counts_samples_until_it_is_told_the_interval(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(CUBE))

    with pytest.warns(DataWarning, match="--sample-interval"):
        assert open_seismic(tmp_path / "a.npy").time.units == "samples"
    store = convert(tmp_path / "a.npy", tmp_path / "a.zarr", sample_interval=2, first_sample=10)
    export(open_seismic(store), tmp_path / "a.sgy", headers_from=store)

    seismic = open_seismic(tmp_path / "a.sgy")
    assert_array_equal(seismic, CUBE)
    assert_array_equal(seismic.time, 10 + 2 * np.arange(8))


def test_a_two_dimensional_npy_is_a_line(tmp_path):
    np.save(tmp_path / "a.npy", CUBE[1].astype(np.int8))

    seismic = open_seismic(tmp_path / "a.npy", sample_interval=5, vertical="depth")

    assert (seismic.dims, seismic.dtype) == (("cdp", "depth"), np.float32)
    assert_array_equal(seismic, CUBE[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(inline="a"), "are not a survey's"),
        (lambda d: d.expand_dims(offset=2), "stack them"),
        (lambda d: d.rename(amplitude="near").assign(far=d.amplitude), "near, far with --variable"),
        (lambda d: d.isel(crossline=[0, 1, 3]), "steps from 1 to 2"),
        (lambda d: d.isel(inline=[0, 2, 1]), "not in order"),
    ],
)
def test_arrays_that_are_not_plainly_a_survey(tmp_path, change, message):
    change(mdio()[["amplitude"]]).drop_attrs().to_netcdf(tmp_path / "a.nc", engine="h5netcdf")

    with pytest.raises(InputError, match=message):
        open_seismic(tmp_path / "a.nc")


def test_files_that_cannot_be_read_as_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", CUBE)
    np.save(tmp_path / "flat.npy", TIMES)
    np.save(tmp_path / "objects.npy", CUBE.astype(object))
    np.save(tmp_path / "short.npy", CUBE)
    (tmp_path / "short.npy").write_bytes((tmp_path / "short.npy").read_bytes()[:-10])
    messages = {"a.npz": "archive", "flat.npy": "has shape", ".": "not a zarr store"}

    for name in (*messages, "objects.npy", "short.npy"):
        with pytest.raises(InputError, match=messages.get(name, "cannot be read as an array")):
            open_seismic(tmp_path / name)


def zarr_v2(path, first, fill, shape=(4, 5, 20), written=True):
    group = zarr.open_group(path, zarr_format=2)
    dims = ("iline", "xline", "twt")
    for dim, size, start, step in zip(dims, shape, (0, 1, first), (1, 1, 4), strict=True):
        axis = group.create_array(dim, shape=(size,), dtype="i4", fill_value=0)
        axis[:], axis.attrs["_ARRAY_DIMENSIONS"] = start + step * np.arange(size), [dim]
    data = group.create_array("data", shape=shape, dtype="i2", fill_value=fill)
    data.attrs["_ARRAY_DIMENSIONS"] = dims
    if written:
        data[:] = np.arange(400).reshape(shape) % 7 - 3
    return path


@pytest.mark.parametrize(("first", "fill"), [(100, 0), (0, 0), (0, -3)])
def test_zarrs_default_fill_value_is_an_amplitude_and_a_chosen_one_is_not(tmp_path, first, fill):
    seismic = open_seismic(zarr_v2(tmp_path / "a.zarr", first, fill), mask_dead=False)

    expected = np.arange(400.0).reshape(4, 5, 20) % 7 - 3
    np.testing.assert_array_equal(seismic, np.where(expected == (fill or 9), np.nan, expected))
    assert (seismic.time[0], seismic.inline[0]) == (first, 0)


def test_a_store_with_no_chunks_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="none of its chunks"):
        open_seismic(zarr_v2(tmp_path / "a.zarr", 0, 0, (9000, 9000, 999), written=False))
