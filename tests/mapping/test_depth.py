"""Maps, bodies, exports and figures of a survey in time, against a layer cake worked by hand."""

import re

import ezdxf
import numpy as np
import pandas as pd
import pytest
import trimesh
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import texture_dask as td
from support.drawn_runs import ORIGIN, small_run, survey, with_labels

SHAPE, BIN = (12, 16, 30), 25 * 12.5
SALT = np.zeros(SHAPE, bool)
SALT[3:9, 4:12, 10:20] = True
"""From 138 to 178 ms. Under 2000 m/s its top is at 138 m, and at 4500 m/s it is 90 m thick."""
LABELS = np.where(SALT, 2, np.where(np.arange(30) >= 25, 3, 1))
CAKE = "2000,II=4500"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    in_time = survey(SHAPE).rename(depth="time")
    in_time["time"].attrs["units"] = "ms"
    settings = {"segy.vertical": "time", "segy.datum": 50, "preset": "published"}
    return with_labels(small_run(tmp_path_factory.mktemp("depth"), in_time, **settings), LABELS)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr("texture_dask.parallel.blocks.choose_chunk_traces", lambda *_: (5, 7))


def test_a_body_has_the_top_of_its_overburden_and_the_volume_of_its_own_velocity(run):
    table = td.bodies(run, 2, velocity=CAKE, horizons=1)

    body, start = table.loc[1], table.attrs["path"].with_suffix("")
    assert body["volume_m3"] == pytest.approx(6 * 8 * BIN * 90, rel=1e-3)
    assert_allclose(
        body[["z", "length_m", "width_m", "thickness_m"]].astype(float), [-133, 150, 100, 90], 1e-3
    )
    assert body["cut"] == ""
    top, base = (pd.read_csv(f"{start}-body1-{side}.csv") for side in ("top", "base"))
    assert_allclose(top[["time (ms)", "depth (m)", "elevation (m)"]], [[138, 138, -88]] * 48)
    assert_allclose(base["depth (m)"], 228)
    mesh = trimesh.load_mesh(start.parent / body["mesh"]).apply_translation([*-ORIGIN, 0])
    assert mesh.is_watertight
    assert_allclose(mesh.bounds[:, 2], [-178, -88])


def test_a_body_at_the_surveys_edge_is_cut_and_has_no_base_there(run):
    table = td.bodies(run, 3, velocity=CAKE, horizons=1, meshes=0)
    assert table["cut"].tolist() == ["base side"]
    start = table.attrs["path"].with_suffix("")
    assert set(pd.read_csv(f"{start}-body1-top.csv")["depth (m)"]) == {198, 248}
    assert not start.with_name(f"{start.name}-body1-base.csv").exists()

    muted = LABELS.copy()
    muted[:5, :, 20:] = 0
    table = td.bodies(with_labels(run, muted), 2, horizons=1, meshes=0, min_voxels=7)
    assert table["cut"].tolist() == ["base"]
    base = pd.read_csv(table.attrs["path"].with_name("k3-domain2-body1-base.csv"))
    assert set(base["inline"]) == {15, 16, 17, 18}


def test_the_volume_of_bodies_lies_where_their_meshes_do(run):
    table = td.bodies(run, 2, datum=500, velocity=4000, volume="nc")
    numbers = xr.load_dataset(table.attrs["path"].with_name("k3-domain2-numbers.nc"))["body"]
    heights = numbers["elevation"][(numbers == 1).any(["inline", "crossline"])]
    assert_allclose([heights.min(), heights.max()], [500 - 356, 500 - 276], atol=8)
    assert table["z"][1] == 500 - 316


def test_maps_have_thicknesses_in_metres_and_horizons_in_depth(run):
    maps = td.maps(run, 120, 200, domain="II", velocity={"other": 2000, 2: 4500}, formats="zmap")
    under = SALT.any(axis=-1)
    assert (maps["domain"].values.tolist(), maps["thickness"].attrs["units"]) == ([2], "m")
    assert_allclose(maps["thickness"][0], 90 * under)
    assert_allclose(maps["base_depth"], 200 + 50 * under)
    with pytest.raises(td.InputError, match="in depth, and the survey is in time"):
        td.maps(run, f"{maps.attrs['path']}/top-depth.zmap")
    again = td.maps(run, f"{maps.attrs['path']}/top.zmap", formats=[])
    assert_allclose(again["top"], 120)


def test_a_depth_cube_of_domains_pulls_the_beds_under_salt_down(run, tmp_path):
    (file,) = run.export("domains", tmp_path / "depth.sgy", velocity=CAKE)
    cube = td.open_seismic(file)
    first = cube["depth"].where(cube == 3).min("depth")
    assert_allclose(first, 198 + 50 * SALT.any(axis=-1), atol=4)


def test_velocities_by_domain_must_reach_the_surface(run):
    with pytest.raises(td.InputError, match="no velocity for domain 1"):
        td.bodies(run, 2, velocity="II=4500")
    with pytest.raises(td.InputError, match="above the survey's first sample"):
        td.bodies(run, 2, velocity="1=2000,2=4500,3=3000")


def test_a_shell_and_a_hole_are_placed_by_the_same_velocities(run, tmp_path, monkeypatch):
    monkeypatch.setattr("texture_dask.wells.job.write_wells_report", lambda *arguments: None)
    table = td.bodies(run, 2, velocity=CAKE)
    trace = run.seismic[6, 8]
    rows = f"hole,x,y,z,eoh\nA,{float(trace.cdp_x)},{float(trace.cdp_y)},50,262"
    (collars := tmp_path / "collars.csv").write_text(rows)

    shell = table.attrs["path"].with_name(table["mesh"][1])
    ties = td.tie_wells(run, collars=collars, shells=shell, velocity=CAKE)

    salt = ties.intervals.query("domain == 2")
    assert_allclose(salt[["from", "to"]], [[138, 228]], atol=3)
    assert ties.shells.set_index("domain")["voxels_inside"].tolist() == [0, SALT.sum(), 0]


def test_all_domains_go_in_one_drawing_with_a_coloured_layer_each(run):
    table = td.bodies(run, "all", velocity=2000, min_voxels=10)

    drawing = ezdxf.readfile(table.attrs["path"].with_suffix(".dxf"))
    assert table["domain"].tolist() == ["I", "II", "III"]
    assert [path.name for path in table.attrs["path"].parent.glob("k3-all*.dxf")] == ["k3-all.dxf"]
    for name, colour in zip(table["domain"], run.palette.colours[3], strict=True):
        indexed = ezdxf.colors.aci2rgb(drawing.layers.get(name).color)
        assert_allclose(np.array(indexed) / 255, to_rgb(colour), atol=0.25)
    faces = drawing.modelspace().query('3DFACE[layer=="II"]')
    heights = [face[n].z for face in faces for n in range(3)]
    assert (min(heights), max(heights)) == (50 - 178, 50 - 138)


def test_a_line_with_no_coordinates_has_bodies_by_cdp(tmp_path):
    line = survey((1, 30, 24)).drop_vars(["cdp_x", "cdp_y"])
    drawn = np.ones((30, 24))
    drawn[5:20, 4:14] = 2
    run = with_labels(small_run(tmp_path, line, preset="published"), drawn)
    with pytest.warns(td.DataWarning, match="x is the CDP"):
        table = td.bodies(run, "all")
    assert "area_m2" not in table
    rings = ezdxf.readfile(table.attrs["path"].with_suffix(".dxf")).modelspace()
    (ring,) = rings.query('POLYLINE[layer=="II"]')
    assert_allclose(np.ptp([tuple(point) for point in ring.points()], axis=0), [30, 0, 40])
    assert td.figure(run, tmp_path / "line.png").exists()


@pytest.fixture
def drawn(run, tmp_path, monkeypatch):
    """Return a figure's axes as they were saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **o: (save(f, *a, **o), saved.append(f)))

    def draw(name="figure.svg", **options):
        td.figure(run, tmp_path / name, overwrite=True, holes=False, **options)
        return saved[-1].axes[0]

    return draw


@pytest.mark.parametrize(("exaggeration", "words"), [(None, "True scale"), (2, "exaggeration 2")])
def test_a_section_is_at_the_scale_that_it_states(drawn, tmp_path, exaggeration, words):
    ax = drawn(inline=15, velocity=CAKE, style="contacts", domain=2, exaggeration=exaggeration)

    across, down = np.diff(ax.transData.transform([(0, 0), (10, 10)]), axis=0)[0]
    assert down / across == pytest.approx(exaggeration or 1)
    assert_allclose([*ax.get_xlim(), *ax.get_ylim()], [0, 15 * 12.5, 50 - 268, 50 - 98], atol=0.1)
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose([outline.min(axis=0), outline.max(axis=0)], [[44, -178], [144, -88]], atol=7)
    texts = re.findall(r">([^<]+)</text>", (tmp_path / "figure.svg").read_text())
    assert {"Distance (m)", "Elevation (m)", "20 m", "II"} <= set(texts)
    assert any(words in text for text in texts)


def test_a_slice_and_a_map_lie_on_the_map_and_empty_panels_are_left_out(drawn, run, tmp_path):
    east = float(run.seismic["cdp_x"].min()), float(run.seismic["cdp_x"].max())
    assert_allclose(drawn("slice.png", time=150).get_xlim(), east, atol=15, rtol=0)
    ax = drawn("map.pdf", map="thickness", top=120, base=180, velocity=CAKE)
    titles = [one.get_title() for one in ax.figure.axes if one.images]
    assert titles == ["Thickness of I", "Thickness of II"]
    assert ax.collections, "It has contours."
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, "names no format"),
        ("a.png", {"exaggeration": 2}, "Give --velocity"),
        ("a.png", {"inline": 99}, "outside the survey"),
        ("a.png", {"inline": 12, "map": "top"}, "Give one kind"),
        ("a.png", {"map": "thikness"}, "Did you mean 'thickness'"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(run, tmp_path, name, options, message):
    with pytest.raises(td.InputError, match=message):
        td.figure(run, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
