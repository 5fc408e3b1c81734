import numpy as np
import pytest

import texture_dask as td
from support.volumes import survey
from texture_dask.views import decimation
from texture_dask.views.camera import Camera, RayCaster, as_picture
from texture_dask.views.results import ArrayResults
from texture_dask.views.scenes import Scene

RED_AND_BLUE = np.array([[0, 0, 0, 0], [1, 0, 0, 1], [0, 0, 1, 1]], float)


def cast(labels, colours, azimuth, elevation):
    camera = Camera(np.ones(3), False, azimuth, elevation, 150)
    rays = len(camera.origins)
    pixels = RayCaster(labels, colours).paint(
        camera, np.zeros((rays, 4), "f4"), np.full(rays, np.inf)
    )
    return camera, as_picture(camera, pixels)


def test_decimation_takes_the_mode_of_each_cell_for_any_tiling(monkeypatch):
    labels = np.random.default_rng(0).integers(0, 4, (11, 14, 17), np.uint8)
    labels[:4, :7] = 0
    a, b, c = decimation.decimation_factors(labels.shape, 100)
    monkeypatch.setattr(decimation, "_TILE_VOXELS", 700)
    small = decimation.decimate_labels(survey(labels), 100)
    assert 30 < small.size <= 100
    for i, x, z in np.ndindex(small.shape):
        cell = labels[i * a : (i + 1) * a, x * b : (x + 1) * b, z * c : (z + 1) * c]
        votes = np.bincount(cell.ravel(), minlength=4)
        assert small[i, x, z] == (0 if votes[0] > cell.size / 2 else votes[1:].argmax() + 1)


@pytest.mark.parametrize(("azimuth", "elevation"), [(0, 0), (32, 26), (200, -40), (90, 90)])
def test_a_ball_is_a_disc_where_its_centre_projects(azimuth, elevation):
    centre, radius = np.array([0.3, 0.6, 0.7]), 0.2
    points = (np.moveaxis(np.indices((60, 50, 70)), 0, -1) + 0.5) / (60, 50, 70)
    ball = (np.linalg.norm(points - centre, axis=-1) < radius).astype(np.uint8)
    camera, picture = cast(ball, RED_AND_BLUE, azimuth, elevation)
    seen = camera.project(camera.origins[picture[..., 3].ravel() > 0])[:, :2]
    area = len(seen) / len(camera.origins) * 4 * camera.reach.prod()
    assert area == pytest.approx(np.pi * radius**2, rel=0.1)
    np.testing.assert_allclose(seen.mean(axis=0), camera.project(centre)[:2], atol=0.01)


def test_the_nearer_domain_hides_the_farther_and_opacity_builds_up():
    labels = np.ones((20, 4, 4), np.uint8)
    labels[10:] = 2
    assert cast(labels, RED_AND_BLUE, 0, 0)[1][75, 75, :3].nonzero()[0].tolist() == [0]
    assert cast(labels, RED_AND_BLUE, 180, 0)[1][75, 75, :3].nonzero()[0].tolist() == [2]
    alpha = cast(labels, RED_AND_BLUE * (1, 1, 1, 0.05), 0, 0)[1][75, 75, 3] / 255
    assert alpha == pytest.approx(1 - 0.95**20, abs=0.02)


@pytest.mark.parametrize("east", [1, -1])
def test_the_view_from_above_is_never_a_mirror_image_of_the_map(east):
    inline, crossline = np.indices((4, 4))
    dims = ("inline", "crossline")
    cube = survey(np.zeros((4, 4, 4))).assign_coords(
        cdp_x=(dims, 25.0 * east * crossline), cdp_y=(dims, 25.0 * inline)
    )
    north, along = Camera.of(cube, 0, 90, 1, 10).project(0.5 + np.eye(3)[:2])[:, :2]
    np.testing.assert_allclose([north, east * along], [[0, 1], [1, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("style", "inside"), [("cutaway", True), ("slices", True), ("bodies", False)]
)
def test_only_a_cut_shows_a_buried_domain(run, style, inside):
    labels = np.ones((20, 20, 20), np.uint8)
    labels[6:14, 6:14, 6:14] = 2
    results = ArrayResults(
        run.sweep, {"amplitude": survey(labels * 1.0), "domains": survey(labels)}
    )
    results.palette = run.palette.changed(2, colours={1: "red", 2: "blue"})
    scene = Scene(results)
    picture = scene.render(scene.camera(100), style, 2, [1, 2])
    assert picture[..., 0].any()
    assert picture[..., 2].any() == inside


def test_render_draws_a_path_down_the_page_and_the_diagram_beside_it(run):
    hole = np.array([[1010, 2020, 0], [1010, 2020, 250]])
    mesh = np.array([[1002, 2002, 50], [1020, 2002, 50], [1002, 2030, 90]]), np.array([[0, 1, 2]])
    ax = td.plot.render(run, paths={"H1": hole}, meshes=[mesh])
    top, bottom = ax.lines[0].get_xydata()
    assert top[0] == pytest.approx(bottom[0])
    assert top[1] > bottom[1]
    assert len(ax.figure.axes) == 2
    with pytest.raises(td.InputError, match="from 1 to 3"):
        td.plot.render(run, k=3, domains=[4])
