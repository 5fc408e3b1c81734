import numpy as np
import pytest
import xarray as xr

from texture_dask import DataWarning, InputError
from texture_dask.geometry.space import Space
from texture_dask.mt import bridge
from texture_dask.mt.bridge import Bridge, check_thickness, displaced, majority, prior_model
from texture_dask.mt.meshes import Frame, Mesh

FRAME = Frame(1000.0, 5000.0, 80.0, azimuth=25.0)
LAYERS = np.array([2.0, 18, 40, 40, 400])
MESH = Mesh((np.full(3, 100.0), np.array([5000.0, 100, 100, 3, 97]), LAYERS), (-150, -5150, 0))


def geology(east, north, elevation):
    """Boundaries along the mesh's axes, written without its frame."""
    sin, cos = np.sin(np.radians(25)), np.cos(np.radians(25))
    x, y = (east - 1000) * sin + (north - 5000) * cos, (east - 1000) * cos - (north - 5000) * sin
    return (1 + (x > 50) + 2 * (y > -50) + 4 * (elevation < 20)).astype(np.uint8)


def survey():
    """A time survey on a grid turned by -40 degrees. At 2500 m/s from 100 m, it ends at -100 m."""
    i, j = 10.0 * (np.indices((60, 70)) - 32)
    sin, cos = np.sin(np.radians(-40)), np.cos(np.radians(-40))
    east, north, time = 1000 + i * cos - j * sin, 5000 + i * sin + j * cos, 4.0 * np.arange(41)
    lateral = ("inline", "crossline")
    coords = {"inline": np.arange(60), "crossline": np.arange(70), "time": time}
    coords |= {"cdp_x": (lateral, east), "cdp_y": (lateral, north)}
    labels = geology(east[..., None], north[..., None], 100 - 1.25 * time)
    return xr.DataArray(labels, coords, (*lateral, "time"))


def shares_of(labels, mesh=MESH, frame=FRAME, datum=100):
    return Bridge(Space.of(labels, datum, 2500), mesh, frame).shares(labels, 8)


def test_domains_land_in_their_cells_through_rotation_datum_and_velocity():
    expected = np.zeros(MESH.shape, np.uint8)  # The seismic fills little of the padding.
    expected[:, 1:, :4] = 1
    expected[2, 1:, :4] += 1
    expected[:, 2:, :4] += 2
    expected[:, 1:, 3] += 4
    np.testing.assert_array_equal(majority(shares_of(survey())), expected)


def test_tiles_do_not_change_the_result(monkeypatch):
    whole = shares_of(survey())
    monkeypatch.setattr(bridge, "_TILE_TRACES", 7)
    np.testing.assert_array_equal(shares_of(survey()), whole)


def test_a_line_is_projected_onto_a_profile():
    y, time = np.arange(-200.0, 200, 10), 4.0 * np.arange(41)
    east, north, _ = FRAME.to_map(np.column_stack([0 * y + 40, y, 0 * y])).T
    coords = {"cdp": np.arange(40), "time": time, "cdp_x": ("cdp", east), "cdp_y": ("cdp", north)}
    line = xr.DataArray(
        geology(east[:, None], north[:, None], 100 - 1.25 * time), coords, ("cdp", "time")
    )
    profile = Mesh((np.array([100.0]), *MESH.widths[1:]), (-50, -5150, 0))
    assert majority(shares_of(line, profile))[0, :, 3].tolist() == [0, 5, 7, 7, 7]


def test_no_overlap_is_refused():
    with pytest.raises(InputError, match=r"do not overlap: the nearest trace is 2,\d+ m"):
        shares_of(survey(), frame=Frame(4000, 5000, 80, 25))
    with pytest.raises(InputError, match="fills no layer of the mesh"):
        shares_of(survey(), datum=900)


def test_a_thin_domain_is_named():
    labels, names = survey() * 0 + 1, tuple("abcdefgh")
    labels[..., 12] = 3
    shares = shares_of(labels)
    with pytest.raises(InputError, match="Fewer than two"), pytest.warns(DataWarning):
        check_thickness(shares, majority(shares), names)
    labels[..., 16:] = 2
    shares = shares_of(labels)
    with pytest.warns(DataWarning, match="Domain c is too thin for the mesh: 0%"):
        check_thickness(shares, majority(shares), names)


def test_a_prior_averages_logarithms_and_keeps_the_rest():
    labels, blind = np.array([[[1, 1, 2, 0]]]), np.log([[[10.0, 1000, 7, 3]]])
    np.testing.assert_allclose(np.exp(prior_model(labels, blind, {2: 0.0})), [[[100, 100, 1, 3]]])


def test_even_flat_layers_are_displaced_within_their_outline():
    labels = np.tile(np.array([0, 1, 1, 2, 2, 0], np.uint8), (1, 4, 1))
    labels[0, 0, 1] = 0
    moved = displaced(labels)
    np.testing.assert_array_equal(moved > 0, labels > 0)
    assert (moved != labels)[labels > 0].all()
