import ezdxf
import numpy as np
import pandas as pd
import pytest
import segyio
import trimesh
import xarray as xr
from matplotlib.path import Path

import texture_dask as td
from support.drawn_runs import ORIGIN, clear_results, small_run, survey, with_labels

SHAPE = (16, 20, 24)
VOXEL = 25 * 12.5 * 4
BALL = np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - (8, 10, 13), axis=-1) < 7
BOX = np.zeros(SHAPE, bool)
BOX[:3, :4, 1:4] = True


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return with_labels(small_run(tmp_path_factory.mktemp("bodies"), survey(SHAPE)), 1 + BALL + BOX)


@pytest.fixture(autouse=True)
def no_earlier_results(run):
    clear_results(run)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr("texture_dask.parallel.blocks.choose_chunk_traces", lambda *_: (6, 7))


def read_mesh(path):
    if path.suffix == ".dxf":
        faces = ezdxf.readfile(path).modelspace().query("3DFACE")
        corners = np.array([[tuple(face[n]) for n in range(3)] for face in faces])
    elif path.suffix == ".ts":
        rows = [line.split() for line in path.read_text().splitlines()]
        assert rows[0][:2] == ["GOCAD", "TSurf"]
        assert rows[-1] == ["END"]
        for stated in (f"name: {path.stem}", 'AXIS_UNIT "m" "m" "m"', "ZPOSITIVE Elevation"):
            assert stated.split() in rows
        vertices = {row[1]: row[2:] for row in rows if row[0] == "VRTX"}
        corners = np.array([[vertices[n] for n in r[1:]] for r in rows if r[0] == "TRGL"], float)
    else:
        corners = trimesh.load_mesh(path).triangles
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(corners - (*ORIGIN, 0)))


@pytest.mark.parametrize("max_mb", [None, 0.03])
@pytest.mark.parametrize("kind", ["obj", "dxf", "ts", "stl"])
def test_a_mesh_is_closed_and_keeps_its_volume_within_its_size(run, kind, max_mb):
    table = td.bodies(run, 2, mesh_format=kind, smooth=20 if max_mb else 0, max_mb=max_mb)
    mesh = read_mesh(path := run.folder / "bodies" / table["mesh"][1])
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.volume == pytest.approx(BALL.sum() * VOXEL, rel=0.05)
    np.testing.assert_allclose(
        np.add(mesh.center_mass, (*ORIGIN, 0)), table.loc[1, [*"xyz"]].astype(float), atol=2, rtol=0
    )
    assert 20_000 < path.stat().st_size <= 30_000 if max_mb else path.stat().st_size > 30_000


def test_smoothing_takes_off_the_steps(run):
    def roughness(passes):
        table = td.bodies(run, 2, smooth=passes)
        return np.mean(
            read_mesh(table.attrs["path"].with_name(table["mesh"][1])).face_adjacency_angles ** 2
        )

    assert roughness(20) < roughness(0) / 2


def test_numbers_and_horizons_are_the_bodies_that_were_drawn(run):
    td.bodies(run, 2, min_voxels=10, meshes=0, horizons=2, volume="sgy")
    start = run.folder / "bodies" / "k3-domain2"
    np.testing.assert_array_equal(xr.open_zarr(f"{start}-numbers.zarr")["body"], BALL + 2 * BOX)
    np.testing.assert_array_equal(segyio.tools.cube(f"{start}-numbers.sgy"), BALL + 2 * BOX)
    assert pd.read_csv(f"{start}-body2-top.csv")["depth (m)"].tolist() == [102] * 12

    maps = td.maps(run, f"{start}-body1-top.csv", f"{start}-body1-base.csv", formats=[])
    within = BALL.any(axis=-1)
    np.testing.assert_allclose(
        maps["thickness"].sel(domain=2).values[within], 4 * BALL.sum(-1)[within]
    )
    np.testing.assert_allclose(maps["share"].sel(domain=2).values[within], 1)


def test_other_options_get_another_folder_and_other_domains_share_one(run):
    options = [(2, {}), (1, {}), (2, {"mesh_format": "ts"}), (2, {})]
    paths = [td.bodies(run, domain, **more).attrs["path"] for domain, more in options]
    assert [path.parent.name for path in paths] == ["bodies", "bodies", "bodies-2", "bodies"]
    assert {
        path.relative_to(run.folder).as_posix() for path in run.folder.glob("*/*2-body1.*")
    } == {
        "bodies/k3-domain2-body1.obj",
        "bodies-2/k3-domain2-body1.ts",
    }


@pytest.mark.parametrize("options", [{"smooth": -1}, {"max_mb": 0}, {"volume": "tif"}])
def test_bad_options_are_refused(run, options):
    with pytest.raises(td.InputError):
        td.bodies(run, 2, **options)


@pytest.mark.parametrize("lines", [1, 2])
def test_outlines_enclose_exactly_their_bodies(tmp_path, lines):
    made = small_run(tmp_path, *(survey((2, 30, 24)).isel(inline=[n]) for n in range(lines)))
    drawn = np.zeros((30, 24), bool)
    drawn[2:, 3:20], drawn[5:16, 8:12], drawn[20:, 15:] = True, False, False
    labels = np.zeros(made.volume("domains").shape)
    labels[-30:] = 1 + drawn
    table = td.bodies(with_labels(made, labels), 2, horizons=1)
    assert table["area_m2"].tolist() == pytest.approx([drawn.sum() * 12.5 * 4], rel=1e-3)

    points = pd.read_csv(made.folder / "bodies" / "k3-domain2-outlines.csv")
    start = survey((2, 1, 1)).isel(inline=lines - 1)
    points["along"] = np.hypot(
        points["x"] - start["cdp_x"].item(), points["y"] - start["cdp_y"].item()
    )
    outer, hole = (Path(ring[["along", "z"]]) for _, ring in points.groupby("ring"))
    traces, samples = np.indices(drawn.shape).reshape(2, -1)
    middles = np.column_stack([12.5 * traces - 0.1, -100 - 4 * samples])
    np.testing.assert_array_equal(
        outer.contains_points(middles) & ~hole.contains_points(middles), drawn.ravel()
    )

    rings = list(ezdxf.readfile(made.folder / "bodies" / "k3-domain2-outlines.dxf").modelspace())
    assert [(r.dxf.layer, r.is_closed, r.is_3d_polyline) for r in rings] == [
        ("BODY_1", True, True)
    ] * 2
    expected = points.query("ring == 1")[[*"xyz"]][:-1]
    np.testing.assert_allclose([tuple(p) for p in rings[0].points()], expected, atol=2e-3, rtol=0)
    assert td.bodies(with_labels(made, labels), 3).empty
