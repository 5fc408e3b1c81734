import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import KDTree
from zmapio import ZMAPGrid

import texture_dask as td
from support.drawn_runs import clear_results, small_run, survey, with_labels
from texture_dask.domains.intervals import along_surface, interval_maps
from texture_dask.mapping.map_files import WRITERS

SHAPE = (9, 14, 30)
LABELS = np.random.default_rng(1).integers(1, 4, SHAPE)
QUIET = {"formats": [], "progress": False}


@pytest.fixture(scope="module", params=[30, 90])
def turned(request, tmp_path_factory):
    made = small_run(
        tmp_path_factory.mktemp("maps"), survey(SHAPE, request.param), **{"segy.crs": "EPSG:32750"}
    )
    return with_labels(made, LABELS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    made = small_run(tmp_path_factory.mktemp("maps"), survey(SHAPE), preset="published")
    return with_labels(made, LABELS)


@pytest.fixture(autouse=True)
def no_earlier_results(run):
    clear_results(run)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr("texture_dask.parallel.blocks.choose_chunk_traces", lambda *_: (4, 5))


def dipping(path):
    rows, columns = np.indices(SHAPE[:2])
    z = 111.0 + 3 * rows + columns
    table = {"inline": 10 + rows, "crossline": 200 + 2 * columns, "depth": z}
    pd.DataFrame({name: v.ravel() for name, v in table.items()}).to_csv(path, index=False)
    return z


def test_thicknesses_equal_a_count_metre_by_metre(run, tmp_path):
    top = dipping(tmp_path / "top.csv")
    maps = td.maps(run, tmp_path / "top.csv", 191, slices=1, **QUIET)
    metres = 98.5 + np.arange(4 * SHAPE[2])
    between = (metres > top[..., None]) & (metres < 191)
    counts = np.array([(between & (LABELS.repeat(4, -1) == n)).sum(-1) for n in (1, 2, 3)])
    np.testing.assert_allclose(maps["thickness"], counts, atol=1e-4)
    np.testing.assert_allclose(maps["share"], counts / (191 - top), atol=1e-6)
    np.testing.assert_array_equal(maps["dominant"], counts.argmax(0) + 1)
    np.testing.assert_allclose(maps["mean_amplitude"], (top + 191) / 2, atol=0.1)
    expected = [top, (top + 191) / 2, 0 * top + 191]
    np.testing.assert_allclose(maps["slice_amplitude"], expected, atol=0.02)
    np.testing.assert_array_equal(maps["slice_domains"][-1], LABELS[..., 23])


def test_every_format_puts_each_value_at_its_trace(turned, tmp_path):
    top = dipping(tmp_path / "top.csv").ravel()
    td.maps(
        turned, tmp_path / "top.csv", output=tmp_path / "out", formats=["geotiff", "zmap", "csv"]
    )
    traces = KDTree(np.column_stack([turned.seismic[n].values.ravel() for n in ("cdp_x", "cdp_y")]))

    table = pd.read_csv(tmp_path / "out" / "maps.csv")
    np.testing.assert_allclose(table["horizon"], top[traces.query(table[["x", "y"]])[1]])

    with tifffile.TiffFile(tmp_path / "out" / "horizon.tif") as file:
        values, tags = file.asarray(), file.geotiff_metadata
    rows, columns = np.indices(values.shape).reshape(2, -1) + 0.5
    if "ModelTransformation" in tags:
        places = (tags["ModelTransformation"] @ np.array([columns, rows, 0 * rows, rows**0]))[:2].T
    else:
        places = tags["ModelTiepoint"][3:5] + np.c_[columns, -rows] * tags["ModelPixelScale"][:2]
    distance, nearest = traces.query(places)
    assert distance.max() < 0.1
    assert len(set(nearest)) == len(top)
    np.testing.assert_allclose(values.ravel(), top[nearest])
    assert tags["ProjectedCSTypeGeoKey"] == 32750

    nodes = ZMAPGrid(str(tmp_path / "out" / "horizon.zmap")).to_pandas().query("Z < 1e20")
    distance, nearest = traces.query(nodes[["X", "Y"]])
    assert distance.max() < 14
    assert len(nodes) >= len(top)
    assert np.isclose(nodes["Z"], top[nearest]).mean() > 0.97


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.*") if path.stem != "run"}


def test_other_maps_lie_beside_the_first(run, cli):
    td.maps(run, 120, 160, formats="zmap")
    first = files_in(run.folder / "maps")
    for _ in range(2):
        printed = cli("map", run.folder, "--top", 130, "--format", "png")[1]
        assert printed == f"Maps: {run.folder / 'maps-2'}\n"
    pictures = {"horizon.png", "slice-amplitude.png", "slice-domains.png"}
    assert set(files_in(run.folder / "maps-2")) == {"legend.csv"} | pictures
    assert files_in(run.folder / "maps") == first


def test_a_named_folder_loses_nothing_to_other_maps_or_to_a_failure(run, tmp_path, monkeypatch):
    td.maps(run, 120, 160, tmp_path / "out", formats="csv")
    first = files_in(tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setitem(WRITERS, "zmap", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            td.maps(run, 130, 150, tmp_path / "out", formats=["csv", "zmap"])
    assert files_in(tmp_path / "out") == first

    td.maps(run, 130, 150, tmp_path / "out", formats="csv")
    assert files_in(tmp_path / "out") != first == files_in(tmp_path / "out-earlier-1")


def test_merged_domains_are_mapped_as_one(run):
    merged = with_labels(run, LABELS)
    merged.palette = merged.palette.changed(3, names={1: "salt", 3: "salt"})
    maps = td.maps(merged, **QUIET)
    assert maps["name"].values.tolist() == ["salt", "II"]
    np.testing.assert_allclose(maps["share"][0], (LABELS != 2).mean(-1), atol=1e-6)


def test_crossed_horizons_are_blank(run, tmp_path):
    top = dipping(tmp_path / "top.csv")
    with pytest.warns(td.DataWarning, match=f"below the base at {(top > 130).sum()} traces"):
        maps = td.maps(run, tmp_path / "top.csv", 130, **QUIET)
    np.testing.assert_array_equal(np.isnan(maps["slice_amplitude"][1]), top > 130)


def test_a_slice_has_no_holes_beside_a_mask_and_no_values_beyond_it():
    traces = np.tile([np.nan, np.nan, 5, 7], (6, 1))
    found = along_surface(traces, np.array([0.5, 1, 1.2, 2.5, 4, np.nan]))
    np.testing.assert_array_equal(found, [np.nan, np.nan, 5, 6, np.nan, np.nan])


def test_directions_are_averaged_round_the_compass():
    frame = survey((2, 2, 2))
    azimuth, flat = frame.copy(data=np.resize([350.0, 30.0], (2, 2, 2))), np.ones((2, 2))
    maps = interval_maps(
        (frame > 0).astype("u1"), [1], {"azimuth": azimuth}, 98 * flat, 106 * flat, [0]
    )
    np.testing.assert_allclose(maps["mean_azimuth"], 10, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": 160, "base": 120}, "nowhere above"),
        ({"top": 1.2, "base": 1.6}, "runs from 100 to 216 m"),
        ({"top": "missing.xyz"}, "missing.xyz"),
        ({"top": "nan"}, "reaches none"),
        ({"top": [120]}, "a file or a number"),
        ({"attributes": "contrst"}, "contrast"),
        ({"attributes": "classes"}, "no classes yet"),
        ({"formats": "geotif"}, "geotiff"),
        ({"slices": -1}, "0 to 99"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(run, tmp_path, options, message):
    with pytest.raises(td.InputError, match=message):
        td.maps(run, output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_lines_get_a_table_and_profiles(tmp_path):
    run = small_run(tmp_path, *(survey(SHAPE).isel(inline=[n]) for n in (0, 5)))
    with pytest.warns(td.DataWarning, match="no GeoTIFF"):
        td.maps(run, 130)
    table = pd.read_csv(run.folder / "maps" / "maps.csv")
    assert table["line"].tolist() == ["survey0"] * 14 + ["survey1"] * 14
    np.testing.assert_allclose(table["slice-amplitude-horizon"], 130, atol=0.02)


@pytest.mark.slow
def test_taught_classes_are_mapped_as_domains_are(run, tmp_path, cli):
    picks = [
        (i, x, z, "upper" if z < 160 else "lower")
        for i in (11, 16)
        for x in (204, 220)
        for z in (108, 124, 192, 208)
    ]
    pd.DataFrame(picks, columns=["inline", "crossline", "z", "class"]).to_csv(
        tmp_path / "picks.csv", index=False
    )
    taught = td.teach(run.folder, tmp_path / "picks.csv", progress=False)
    assert cli("map", run.folder / "classes", "--format", "csv")[0] == 0
    folder = run.folder / "classes" / "maps"
    assert pd.read_csv(folder / "legend.csv")["name"].tolist() == ["upper", "lower"]
    expected = 4 * (taught.volume("classes").values == 2).sum(-1).ravel()
    assert expected.any()
    np.testing.assert_allclose(pd.read_csv(folder / "maps.csv")["thickness-2"], expected)
