"""Any volume in section and in 3D, and holes with their logs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cmcrameri import cm
from numpy.testing import assert_allclose

import texture_dask as td
from support.drawn_runs import survey
from texture_dask.views import decimation
from texture_dask.views.results import ArrayResults
from texture_dask.views.scenes import Scene

SEISMIC = survey((20, 24, 30))
INLINE, CROSSLINE, SAMPLE = np.indices(SEISMIC.shape)
BALL = (INLINE - 5) ** 2 + (CROSSLINE - 17) ** 2 + (SAMPLE - 20) ** 2 < 16
CONDUCTIVITY = SEISMIC.copy(data=np.where(BALL, 1.0, 0.01)).rename("conductivity")
CONDUCTIVITY.attrs["units"] = "S/m"
FAULT = SEISMIC.copy(data=1.0 * (CROSSLINE == 3)).rename("ant_track")


@pytest.fixture
def drawn(run, monkeypatch):
    """Domain 2 begins at sample 12. The 3D pictures are small."""
    camera = Scene.camera
    monkeypatch.setattr(Scene, "camera", lambda self, _, *view: camera(self, 96, *view))
    labels = SEISMIC.copy(data=np.where(SAMPLE < 12, 1, 2).astype(np.uint8))
    return ArrayResults(run.sweep, {"amplitude": SEISMIC, "domains": labels})


def hole():
    """From inline 15, crossline 210, moving a crossline for each two samples."""
    voxels = {"inline": np.full(25, 5), "crossline": 5 + np.arange(25) // 2 + 2}
    voxels["depth"] = np.arange(25)
    at = SEISMIC.isel({dim: xr.DataArray(n, dims="md") for dim, n in voxels.items()})
    columns = {"md": 2 + 5.0 * np.arange(25), "x": at.cdp_x, "y": at.cdp_y, "depth": at.depth}
    logs = {"rock": ["shale"] * 10 + ["$ore"] * 15, "conductivity": np.geomspace(1e-3, 10, 25)}
    return pd.DataFrame({"hole": "H1"} | columns | logs)


def from_above(ax):
    """Return the picture, and the inline and crossline index under each pixel."""
    picture = np.asarray(ax.images[0].get_array())
    rows, columns = np.indices(picture.shape[:2]) + 0.5
    return picture, rows / len(picture) * 20 - 0.5, columns / picture.shape[1] * 24 - 0.5


def test_cells_take_the_mean_of_what_is_shown_and_keep_a_sheet_only_if_asked(monkeypatch):
    values = np.random.default_rng(0).random((11, 14, 17), np.float32)
    values[:3, :5] = np.nan
    a, b, c = decimation.decimation_factors(values.shape, 100)
    monkeypatch.setattr(decimation, "_TILE_VOXELS", 700)
    small = decimation.decimate_values(
        survey(values.shape).copy(data=values), lambda v: v > 0.5, 100
    )
    for i, x, z in np.ndindex(small.shape):
        cell = values[i * a : (i + 1) * a, x * b : (x + 1) * b, z * c : (z + 1) * c]
        expected = cell[cell > 0.5].mean() if (cell > 0.5).mean() >= 0.5 else np.nan
        assert small[i, x, z] == pytest.approx(expected, nan_ok=True, rel=1e-5)

    assert np.isnan(decimation.decimate_values(FAULT, lambda v: v > 0.5, 100)).all()
    assert (decimation.decimate_values(FAULT, lambda v: v > 0.5, 100, thin=True)[:, 0] == 1).all()


def test_a_threshold_leaves_the_body_in_its_colour_and_a_fault_beside_it(drawn):
    view = {"azimuth": 0, "elevation": 90, "limits": (1e-3, 1e3), "between": (0.5, None)}
    ax = td.plot.render(drawn, "bodies", volume=CONDUCTIVITY, overlay=FAULT, **view)
    picture, inline, crossline = from_above(ax)

    seen, grey = picture[..., 3] > 0, np.ptp(picture[..., :3], axis=-1) == 0
    assert_allclose(
        [inline[seen & ~grey].mean(), crossline[seen & ~grey].mean()], [5, 17], atol=0.2
    )
    assert (seen & ~grey).mean() == pytest.approx(BALL.any(axis=2).mean(), rel=0.1)
    assert (seen & grey)[abs(crossline - 3) < 0.49].all()
    assert not (seen & grey)[abs(crossline - 3) > 0.51].any()
    colour, middle = picture[seen & ~grey, :3].mean(axis=0), np.array(cm.batlow(0.5)[:3])
    assert_allclose(
        colour / colour.sum(), middle / middle.sum(), atol=0.01
    )  # 1 is halfway in logs.


@pytest.mark.parametrize("phase", [False, True])
def test_a_section_of_an_array_has_its_colours_its_faults_and_the_reflectors(drawn, phase):
    wave = np.cos(2 * np.pi * np.arange(30) / 6)
    drawn.volumes["amplitude"] = SEISMIC.copy(data=np.broadcast_to(wave, SEISMIC.shape))
    options = {"limits": (0.01, 100), "inline": 15, "overlay": FAULT, "phase": phase}
    image = np.asarray(td.plot.section(drawn, CONDUCTIVITY, **options).images[0].get_array())

    peak, trough = image[[18, 21], 17, :3] / cm.batlow(0.5, bytes=True)[:3]
    assert_allclose(peak, 1, atol=0.05)
    assert_allclose(trough, 0.58 if phase else 1, atol=0.05)
    assert not image[:, 3, :3].any()


def test_a_log_stands_off_its_hole_by_its_logarithm(drawn):
    ax = td.plot.render(drawn, "slices", k=2, holes=hole(), log="conductivity")
    corners = np.array([[15, 214, 100], [15, 238, 196]])
    ends = td.plot.render(drawn, "slices", k=2, paths={"": corners}).lines[0].get_xydata()
    path, curve = (line.get_xydata() for line in ax.lines)

    assert_allclose(path[[0, -1]], ends, atol=1e-6)
    reach = np.hypot(*(curve - path).T)
    assert_allclose(reach / reach[-1], np.linspace(0, 1, 25), atol=0.02)
    assert_allclose((curve - path) @ (path[-1] - path[0]), 0, atol=1e-9)


def test_tracks_show_what_the_hole_passes_and_leave_its_gaps_blank(drawn):
    drawn.volumes["amplitude"] = SEISMIC.copy(data=np.where(CROSSLINE == 9, 1.0, -1.0))
    samples = hole().drop([2, 3])
    axes = td.plot.hole_tracks(drawn, samples, "H1", volumes=[CONDUCTIVITY], k=2)
    seismic, domains, rocks = (np.asarray(ax.images[0].get_array()) for ax in axes[:3])
    log, model = (line.get_xydata() for line in axes[3].lines)
    axes[0].figure.canvas.draw()

    assert [ax.get_title() for ax in axes] == ["Seismic", "Domains", "rock", "conductivity"]
    assert [(seismic[row, :, 0] == 255).argmax() - 10 for row in (0, 4, 14)] == [2, 0, -5]
    assert seismic[0, :, 3].tolist() == [0] * 3 + [255] * 18  # The survey ends 7 traces away.
    expected = drawn.palette.table(2)[[1] * 12 + [2] * 13]
    expected[2:4] = 0
    assert_allclose(domains[:, 0], expected)
    assert np.flatnonzero(np.diff(rocks[:, 0], axis=0).any(axis=1)).tolist() == [1, 3, 9]
    assert_allclose(log[np.isfinite(log[:, 0])], samples[["conductivity", "md"]])
    passed = BALL[5, 7 + np.arange(25) // 2, np.arange(25)]
    assert passed.any()
    assert np.array_equal(model[:, 0] == 1, passed)
    assert (axes[3].get_xscale(), axes[3].get_ylim()) == ("log", (124.5, -0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volume": CONDUCTIVITY[1:]}, "not the grid of"),
        ({"volume": CONDUCTIVITY.assign_coords(depth=SEISMIC.depth + 2)}, "not the grid of"),
        ({"volume": CONDUCTIVITY, "between": (2, 1)}, "no range"),
        ({"volume": CONDUCTIVITY, "between": 2}, "no range"),
        ({"between": (1, 2)}, "go with volume="),
        ({"log": "rock"}, "needs holes="),
        ({"holes": hole(), "log": "rock"}, "has no numbers"),
        ({"holes": hole(), "log": "conductivty"}, "'conductivity'"),
        ({"holes": "samples.csv"}, "the table `samples`"),
    ],
)
def test_what_cannot_be_rendered_is_refused(drawn, options, message):
    with pytest.raises(td.InputError, match=message):
        td.plot.render(drawn, "slices", k=2, **options)
