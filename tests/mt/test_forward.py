import numpy as np
import pytest

from support.mt import layered_impedance
from texture_dask.mt import forward2d, forward3d
from texture_dask.mt.meshes import Mesh
from texture_dask.mt.modem_data import read_data
from texture_dask.mt.modem_models import read_model

PLACES = np.array([[30.0, -70.0, 0.0], [-50.0, 120.0, 0.0]])
ENGINES = pytest.mark.parametrize("engine", [forward2d, forward3d], ids=["2d", "3d"])


def small_mesh(engine, layers):
    across = np.array([9000.0, 900, 200, 200, 900, 9000])
    along = across if engine is forward3d else np.array([100.0])
    return Mesh((along, across, layers), (-along.sum() / 2, -across.sum() / 2, 0.0))


@ENGINES
@pytest.mark.parametrize("period", [1e-3, 0.1, 10])
def test_a_layered_earth_matches_its_closed_form(engine, period):
    mesh = small_mesh(engine, 10 * 1.2 ** np.arange(28))
    column = np.repeat([100.0, 10, 1000], [9, 5, 14])
    expected = layered_impedance([100, 10, 1000], np.diff(mesh.edges(2)[[0, 9, 14]]), period)

    model = np.broadcast_to(np.log(column), mesh.shape)
    values, _ = engine.respond(mesh, model, PLACES, None, period)

    np.testing.assert_allclose(values[:, 1], expected, rtol=0.02)
    np.testing.assert_allclose(values[:, 2], -expected, rtol=0.02)


@ENGINES
def test_derivatives_match_finite_differences(engine):
    mesh, random = small_mesh(engine, 30 * 2.0 ** np.arange(8)), np.random.default_rng(0)
    model, nudge = random.normal(4, 0.7, mesh.shape), np.zeros(mesh.shape)
    inner = nudge[:, 2:4] if mesh.is_2d else nudge[2:4, 2:4, :5]
    inner[:] = random.normal(0, 1e-3, inner.shape)
    wanted = np.tile(np.isin(range(6), [1, 2] if mesh.is_2d else range(6)), (2, 1))
    wanted[0, 2] = False

    _, derivatives = engine.respond(mesh, model, PLACES, wanted, 0.01)
    up, down = (engine.respond(mesh, model + s * nudge, PLACES, None, 0.01)[0] for s in (1, -1))

    np.testing.assert_allclose(derivatives @ nudge.ravel(), (up - down)[wanted] / 2, rtol=0.02)


def test_an_earth_that_is_even_along_x_gives_the_2d_response():
    half, layers = np.repeat(15 * 1.5 ** np.arange(11), 2), np.repeat(5 * 1.5 ** np.arange(14), 2)
    across, along = np.append(half[::-1], half), np.array([9000.0, 3000, 3000, 9000])
    flat, cube = (Mesh((x, across, layers), (-12000, -half.sum(), 0)) for x in (along[:1], along))
    section = np.full(flat.shape, np.log(100.0))
    section[0, 22:, 8:16] = np.log(20)
    places = np.array([[0.0, 100.0, 0.0]])
    expected, _ = forward2d.respond(flat, section, places, None, 0.03)
    values, _ = forward3d.respond(cube, np.broadcast_to(section, cube.shape), places, None, 0.03)
    assert abs(expected[0, 1] / -expected[0, 2] - 1) > 0.1
    np.testing.assert_allclose(values[0, 1:3], expected[0, 1:3], rtol=0.02)


@pytest.mark.slow
def test_block2_matches_modem(data):
    folder = data / "mt" / "block2"
    (mesh, model), theirs = read_model(folder / "m1.ws"), read_data(folder / "fwd.dat")
    ours, _ = forward3d.respond(mesh, model, theirs.places, None, theirs.periods[1])
    expected = theirs.values[1]
    np.testing.assert_allclose(ours[:, 1:3], expected[:, 1:3], rtol=0.05)
    assert (abs(ours - expected)[:, [0, 3]] < 0.05 * abs(expected[:, [1, 2]])).all()
    np.testing.assert_allclose(ours[:, 4:], expected[:, 4:], atol=0.02)
