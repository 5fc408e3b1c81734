import numpy as np
import pytest
import trimesh
import xarray as xr
from scipy import ndimage

from texture_dask.domains.bodies import body_surfaces, find_bodies
from texture_dask.domains.shapes import describe_bodies
from texture_dask.geometry.space import Space
from texture_dask.parallel.blocks import BlockGrid

DIMS = ("inline", "crossline", "depth")


def speckled(shape=(9, 11, 10)):
    return xr.Variable(DIMS, np.random.default_rng(0).integers(0, 3, shape, np.uint8))


@pytest.mark.parametrize("least", [1, 4])
@pytest.mark.parametrize("chunks", [(99, 99), (4, 5), (1, 1), (2, 99)])
def test_bodies_equal_scipys_for_any_chunking(chunks, least):
    labels = speckled()
    numbers, count = ndimage.label(labels.values == 2)
    voxels = [np.argwhere(numbers == n) for n in range(1, count + 1)]
    expected = [(len(v), *v.min(0), *v.max(0), *v.mean(0)) for v in voxels if len(v) >= least]

    found = find_bodies(labels, 2, BlockGrid.of(labels.shape, chunks), least)

    rows = np.column_stack([found.voxels, found.low, found.high, found.centroids])
    assert sorted(map(tuple, rows)) == sorted(expected)
    whole = find_bodies(labels, 2, BlockGrid.of(labels.shape, (99, 99)), least)
    np.testing.assert_array_equal(found.moments, whole.moments)


def test_an_absent_domain_has_no_bodies():
    labels = speckled()
    assert find_bodies(labels, 7, BlockGrid.of(labels.shape, (4, 5))).voxels.size == 0


@pytest.mark.parametrize("chunks", [(4, 5), (1, 2)])
def test_patches_join_into_the_closed_surface_of_the_whole(chunks):
    labels, meshes = speckled(), []
    for size in ((99, 99), chunks):
        search = (labels, 2, BlockGrid.of(labels.shape, size), 1)
        patches = body_surfaces(*search, find_bodies(*search), largest=1)
        meshes.append(trimesh.util.concatenate([trimesh.Trimesh(v, t) for _, v, t in patches]))
        meshes[-1].merge_vertices()
    assert meshes[1].is_watertight
    assert meshes[1].volume == pytest.approx(meshes[0].volume)
    assert meshes[1].volume > 0


def test_a_slab_has_its_own_size_and_attitude():
    north, east, depth = np.indices((70, 70, 70)) * np.reshape([4.0, 4, 3], (3, 1, 1, 1))
    places = np.stack([east - 140, north - 140, 105 - depth], axis=-1)
    direction, dip = np.radians([120, 35])
    strike = [np.cos(direction), -np.sin(direction), 0]
    down = [np.cos(dip) * np.sin(direction), np.cos(dip) * np.cos(direction), -np.sin(dip)]
    axes = np.array([down, strike, np.cross(down, strike)])
    slab = (np.abs(places @ axes.T) < [100, 60, 15]).all(axis=-1)
    coords = {"cdp_x": (DIMS[:2], east[..., 0]), "cdp_y": (DIMS[:2], north[..., 0])}
    volume = xr.DataArray(slab.astype(np.uint8), coords | {"depth": depth[0, 0]}, DIMS)

    found = find_bodies(volume.variable, 1, BlockGrid.of(slab.shape, (30, 30)))
    (row,) = describe_bodies(found, Space.of(volume, datum=500)).to_dict("records")

    expected = {"x": 140, "y": 140, "z": 395, "volume_m3": 200 * 120 * 30}
    expected |= {"length_m": 200, "width_m": 120, "thickness_m": 30}
    expected |= {"dip": 35, "dip_direction": 120, "plunge": 35, "trend": 120}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("chunks", [(12, 9), (5, 4), (1, 1)])
def test_a_body_goes_on_through_a_dead_inline_but_not_through_a_wide_gap(chunks):
    labels = np.ones((12, 9, 6), np.uint8)
    labels[..., 3:] = 2
    labels[4] = labels[:, 3:5] = labels[8:11] = 0

    found = find_bodies(xr.Variable(("i", "x", "z"), labels), 2, BlockGrid.of(labels.shape, chunks))

    assert found.voxels.tolist() == [(8 * 9 - 2) * 3, 9 * 3]
