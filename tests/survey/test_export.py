import json
import re

import numpy as np
import pandas as pd
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from support.segy import BINS, expected_cube, in_every_trace, mapped_headers, write_line, write_segy
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.options import SegyOptions
from texture_dask.survey.convert import write_seismic
from texture_dask.survey.export import export
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings("error::texture_dask.errors.DataWarning")

SHUFFLED = [BINS[i * 5 % 12] for i in range(11)]


def stored(file, **options):
    source = open_source(file, SegyOptions(**options))
    return write_seismic(source, file.with_suffix(".zarr"), key="a", chunk_traces=(2, 3)).path


def rich_headers(inline, crossline):
    return mapped_headers(inline, crossline) | {9: 77 * inline, 33: crossline, 109: 100, 201: 5}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    file = write_segy(tmp_path_factory.mktemp("export") / "a.sgy", SHUFFLED, rich_headers)
    return stored(file, vertical="depth", datum=300, crs="EPSG:23031")


@pytest.fixture(scope="module")
def seismic(store):
    return open_seismic(store).chunk(inline=2, crossline=3)


@pytest.fixture(scope="module")
def domains(seismic):
    return (seismic.fillna(0) % 5).astype(np.uint8).rename("domain")


@pytest.mark.parametrize(("code", "order"), [(5, ">"), (1, ">"), (3, "<")])
def test_segy_to_store_to_segy_restores_order_headers_and_samples(tmp_path, code, order):
    store = stored(write_segy(tmp_path / "a.sgy", SHUFFLED, rich_headers, code=code, order=order))

    (file,) = export(open_seismic(store), tmp_path / "b.sgy", headers_from=store)

    as_ieee = write_segy(tmp_path / "c.sgy", SHUFFLED, rich_headers)
    assert file.read_bytes()[3600:] == as_ieee.read_bytes()[3600:]


def test_a_second_reader_agrees(seismic, store, tmp_path):
    from segy import SegyFile

    (file,) = export(seismic, tmp_path / "a.sgy", headers_from=store)

    traces = SegyFile(str(file)).trace[:]
    assert list(zip(traces.header["inline"], traces.header["crossline"], strict=True)) == SHUFFLED
    assert_array_equal(traces.sample, [expected_cube()[i - 1, x - 10] for i, x in SHUFFLED])


def test_standard_headers_are_conservative(seismic, store, tmp_path):
    (file,) = export(seismic, tmp_path / "a.sgy", headers_from=store, standard=True, null=-999.25)

    with segyio.open(file) as segy:
        assert_array_equal(segyio.tools.cube(segy), seismic.fillna(-999.25))
        assert_array_equal(segy.samples, seismic.depth)
        binary = {
            3213: 1,
            3215: 0,
            3217: 4000,
            3221: 8,
            3225: 5,
            3229: 4,
            3255: 1,
            3503: 1,
            3505: 0,
        }
        assert {byte: segy.bin[byte] for byte in binary} == binary
        fields = {1: 2, 5: 6, 21: 6, 29: 1, 37: 0, 71: -100, 89: 1, 109: 100, 115: 8, 117: 4000}
        fields |= {181: 60027500, 73: 60027500, 185: 700005000, 77: 700005000, 189: 2, 193: 11}
        assert {byte: segy.header[5][byte] for byte in fields} == fields
        assert list(segy.attributes(29)[:]).count(2) == 1
    head = file.read_bytes()[:3600]
    assert head[3500:3502] == b"\x01\x00"
    cards = re.findall(".{80}", head[:3200].decode("cp037"))
    assert [card[:3] for card in cards] == [f"C{n:2}" for n in range(1, 41)]
    for fact in ("amplitude", "189-192", "depth", "EPSG:23031", "-999.25", "First sample: 100"):
        assert fact in "".join(cards)


@pytest.mark.parametrize("standard", [False, True])
def test_a_cropped_result_reads_back_with_its_axes_and_datum(seismic, store, tmp_path, standard):
    part = (seismic / 7).where(seismic > 50).isel(inline=slice(1, None), depth=slice(2, None, 2))
    part = part.transpose("depth", "crossline", "inline")

    (file,) = export(part, tmp_path / "a.segy", headers_from=store, standard=standard, null=-9)

    back = open_seismic(file)
    xr.testing.assert_allclose(back, part.transpose(*back.dims))
    assert (back.datum, back.crs) == (300, "EPSG:23031")


def test_swapped_line_numbers_survive_export(tmp_path):
    file = write_segy(tmp_path / "a.sgy", headers=lambda i, x: {193: i, 189: x})
    store = stored(file, inline_byte=193, crossline_byte=189)

    for standard in (False, True):
        target = tmp_path / f"{standard}.sgy"
        export(open_seismic(store), target, headers_from=store, standard=standard)
        assert_array_equal(open_seismic(target), expected_cube())


def test_headers_gain_what_options_supplied(tmp_path):
    file = write_segy(tmp_path / "a.sgy", headers=lambda *_: {})
    store = stored(file, traces_per_inline=4, inline_spacing=25)

    export(open_seismic(store), tmp_path / "b.sgy", headers_from=store)

    xr.testing.assert_identical(open_seismic(tmp_path / "b.sgy"), open_seismic(store))


@pytest.mark.parametrize("first", [240, 0, -100.5])
def test_an_elevation_axis_in_feet_survives(tmp_path, first):
    file = write_line(tmp_path / "a.sgy", binary={3255: 2})
    line = open_seismic(file, vertical="elevation", first_sample=first, datum=250)

    export(line, tmp_path / "b.sgy")

    assert line.elevation[0] == first
    xr.testing.assert_identical(open_seismic(tmp_path / "b.sgy"), line)


def test_sampling_that_the_fields_cannot_hold(seismic, tmp_path):
    plain = seismic.drop_vars("elevation")
    fine = plain.assign_coords(depth=40_000.5 + 0.0625 * np.arange(8))
    with pytest.warns(DataWarning, match="round"):
        export(fine, tmp_path / "a.sgy")
    assert_array_equal(open_seismic(tmp_path / "a.sgy").depth, fine.depth)

    with pytest.raises(InputError, match="cannot hold an interval of 100"):
        export(plain.assign_coords(depth=100 * np.arange(8)), tmp_path / "b.sgy")


def test_one_section_of_a_cube_keeps_its_headers(seismic, store, tmp_path):
    export(seismic.sel(crossline=12), tmp_path / "a.sgy", headers_from=store)

    back = open_seismic(tmp_path / "a.sgy").sortby("cdp")
    assert_array_equal(back, expected_cube()[:, 2])
    assert_array_equal(back.inline_number, [1, 2, 3])


def test_labels_are_whole_numbers_with_zero_for_no_data(domains, tmp_path):
    export(domains.expand_dims(k=[4]), tmp_path / "a.sgy", null=-1)

    assert_array_equal(segyio.tools.cube(tmp_path / "a.sgy"), domains)


def test_netcdf_keeps_values_and_coordinates(seismic, domains, tmp_path):
    export(seismic, tmp_path / "a.nc")
    export(domains.compute(), tmp_path / "b.nc", decimate=2)

    xr.testing.assert_identical(open_seismic(tmp_path / "a.nc"), seismic)
    labels, expected = xr.load_dataset(tmp_path / "b.nc").domain, domains[::2, ::2, ::2]
    xr.testing.assert_equal(labels, expected.where(expected > 0).transpose("depth", ...))
    numbers = np.unique(expected)[1:].tolist()
    assert labels.attrs["flag_values"].tolist() == numbers
    assert labels.attrs["flag_meanings"].split() == [f"domain_{n}" for n in numbers]


def test_netcdf_has_its_coordinates_in_the_unit_of_its_system(seismic, tmp_path):
    def exported(unit, crs):
        stated = seismic.assign_coords(cdp_x=seismic.cdp_x.assign_attrs(units=unit, crs=crs))
        return xr.load_dataset(*export(stated, tmp_path / "a.nc", overwrite=True)).cdp_y

    assert_allclose(northings := exported("ft", "EPSG:32615"), seismic.cdp_y * 0.3048)
    assert northings.attrs["units"] == "m"
    assert_array_equal(exported("ft", "EPSG:2277"), seismic.cdp_y)
    with pytest.raises(InputError, match="WGS 84 is in degrees"):
        exported("m", "EPSG:4326")


@pytest.mark.parametrize(("scale", "null"), [(1, -999.25), (1000, -1e30)])
def test_no_data_in_an_attribute_is_no_value_that_it_could_have(tmp_path, scale, null):
    values = scale * np.array([[0, -1, np.nan], [2, 0, 1]])
    dip = xr.DataArray(values, {"cdp": [1, 2], "time": [0, 4, 8]}, name="dip")

    (file,) = export(dip, tmp_path / "a.sgy")

    with segyio.open(file, ignore_geometry=True) as written:
        assert written.trace[0][2] == np.float32(null)
        assert f"Value for no data: {null:g}" in written.text[0].decode()
    assert_array_equal(open_seismic(file, mask_dead=False), values)
    with segyio.open(*export(dip, tmp_path / "b.sgy", null=0), ignore_geometry=True) as written:
        assert written.trace[0][2] == 0


def test_mutes_and_statics_keep_their_times_under_a_new_scalar(tmp_path):
    fields = {109: 1000, 117: 500, 103: -12, 113: 1002}
    file = write_segy(tmp_path / "a.sgy", headers=in_every_trace(fields), binary={3217: 500})

    export(open_seismic(file)[..., 1:], tmp_path / "b.sgy", headers_from=stored(file))

    with segyio.open(tmp_path / "b.sgy") as written:
        assert [written.header[0][at] for at in (215, 109, 103, 113)] == [-10, 10005, -120, 10020]


def test_csv_lists_the_voxels_that_have_a_domain(domains, tmp_path):
    export(domains, tmp_path / "a.csv", decimate=(1, 1, 2))

    names = {"cdp_x": "x", "cdp_y": "y", "elevation": "z", "domain": "domain"}
    expected = domains[..., ::2].to_dataframe().query("domain > 0")[list(names)]
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == list(names.values())
    assert_allclose(sorted(table.values.tolist()), sorted(expected.values.tolist()))


def map_points(volume):
    coords = xr.broadcast(volume.cdp_x, volume.cdp_y, volume.elevation)
    return np.stack(coords, axis=-1).reshape(-1, 3)


def test_legacy_vtk_has_map_coordinates(seismic, tmp_path):
    (file,) = export(seismic, tmp_path / "a.vtk")

    seismic = seismic[::-1]  # Down, east and north would be left-handed.
    head, rest = file.read_bytes().split(b"POINTS 96 double\n")
    assert b"DIMENSIONS 8 4 3" in head
    assert_allclose(np.frombuffer(rest, ">f8", 96 * 3).reshape(-1, 3), map_points(seismic))
    values = rest.split(b"SCALARS amplitude float 1\nLOOKUP_TABLE default\n")[1]
    assert_array_equal(np.frombuffer(values, ">f4", 96), seismic.values.ravel())


def test_xml_vtk_has_map_coordinates(domains, tmp_path):
    def parts(suffix):
        return export(domains, tmp_path / f"a{suffix}")[0].read_bytes().split(b'"raw">\n_')

    _, data = parts(".vts")
    head, image = parts(".vti")
    domains = domains[::-1]  # Down, east and north would be left-handed.
    assert_allclose(np.frombuffer(data, "<f8", 96 * 3, 8).reshape(-1, 3), map_points(domains))
    assert_array_equal(np.frombuffer(data, "u1", 96, 16 + 96 * 24), domains.values.ravel())

    origin, spacing, direction = (
        np.array(re.search(f'{name}="(.*?)"', head.decode())[1].split(), float)
        for name in ("Origin", "Spacing", "Direction")
    )
    indices = np.array(list(np.ndindex(3, 4, 8)))[:, ::-1]
    assert_allclose(origin + indices * spacing @ direction.reshape(3, 3).T, map_points(domains))
    assert_array_equal(np.frombuffer(image, "u1", 96, 8), domains.values.ravel())


@pytest.mark.parametrize("inlines", [1, -1])
@pytest.mark.parametrize("crosslines", [1, -1])
def test_vtk_cells_are_never_inside_out(seismic, tmp_path, inlines, crosslines):
    (file,) = export(seismic[::inlines, ::crosslines], tmp_path / "a.vts")

    data = file.read_bytes().split(b'"raw">\n_')[1]
    points = np.frombuffer(data, "<f8", 96 * 3, 8).reshape(3, 4, 8, 3)
    edges = np.array([points[0, 0, 1], points[0, 1, 0], points[1, 0, 0]]) - points[0, 0, 0]
    assert np.linalg.det(edges) == pytest.approx(4 * 25 * 25)


def test_netcdf_states_its_coordinate_system_as_cf_asks(seismic, tmp_path):
    (file,) = export(seismic.assign_attrs(crs="EPSG:23031"), tmp_path / "a.nc")

    stored = xr.load_dataset(file, decode_cf=False)
    mapping = stored[stored.amplitude.attrs["grid_mapping"]].attrs
    assert stored.attrs["Conventions"] == "CF-1.8"
    assert mapping["grid_mapping_name"] == "transverse_mercator"
    assert mapping["longitude_of_central_meridian"] == 3
    assert stored.cdp_y.attrs["standard_name"] == "projection_y_coordinate"
    assert (stored.inline.dtype, "_FillValue" in stored.depth.attrs) == (np.int32, False)


def test_a_dataset_of_one_volume_and_an_axis_of_durations_export(tmp_path):
    times = np.arange(3) * np.timedelta64(4000, "us")
    line = xr.DataArray(np.ones((2, 3)), {"cdp": [1, 2], "time": times}).to_dataset(name="a")

    assert_array_equal(open_seismic(export(line, tmp_path / "a.sgy")[0]).time, [0, 4, 8])
    with pytest.raises(InputError, match="has a, b"):
        export(line.assign(b=line.a), tmp_path / "b.sgy")
    with pytest.raises(InputError, match="Give it numbers"):
        export(line.assign_coords(cdp=["a", "b"]), tmp_path / "b.sgy")


def test_an_array_with_no_coordinates_exports_with_a_warning(tmp_path):
    bare = xr.DataArray(np.ones((2, 3)), dims=("cdp", "time"), name="=1+1")

    with pytest.warns(DataWarning, match="no map coordinates"):
        (file,) = export(bare, tmp_path / "a.csv")

    assert file.read_text().splitlines()[::6] == ["x,y,z,_1_1", "1.000,0.000,-2,1"]


@pytest.mark.parametrize("suffix", [".sgy", ".nc", ".vts", ".csv"])
def test_a_failed_export_leaves_the_old_file_and_nothing_else(seismic, tmp_path, suffix):
    def fail(block):
        return json.loads("")

    target = tmp_path / f"a{suffix}"
    target.write_text("old")

    with pytest.raises(InputError, match="exists"):
        export(seismic, target)
    with pytest.raises(json.JSONDecodeError):
        export(seismic.copy(data=seismic.data.map_blocks(fail, dtype="f4")), target, overwrite=True)

    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.sgyy", {}, "Did you mean '.sgy'"),
        ("absent/a.sgy", {}, "does not exist"),
        ("a.csv", {"decimate": 0}, "decimate=0"),
        ("a.sgy", {"null": np.nan}, "finite"),
    ],
)
def test_bad_requests_are_refused(seismic, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        export(seismic, tmp_path / name, **options)
