from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.drawn_runs import ORIGIN, survey
from texture_dask.geometry.space import Space
from texture_dask.mt.meshes import Frame, Mesh
from texture_dask.mt.results import conductivity_volume


@pytest.mark.parametrize("is_2d", [False, True])
def test_each_voxel_has_its_cells_conductivity(is_2d):
    """The mesh's x runs along the crosslines' count, so its y runs against the inlines'."""
    seismic = survey((6, 8, 10), azimuth=30)
    widths = (
        np.array([50.0] if is_2d else [25.0, 50.0]),
        np.array([75.0, 25.0]),
        np.array([8.0, 20]),
    )
    mesh, frame = Mesh(widths, (-5.0, -90.0, 0.0)), Frame(*ORIGIN, elevation=398, azimuth=60)
    resistivity = 1.0 + np.arange(np.prod(mesh.shape)).reshape(mesh.shape)
    resistivity[0, 0, 0] = 1e12
    layout = SimpleNamespace(mesh=mesh, frame=frame)

    volume = conductivity_volume(resistivity, layout, Space.of(seismic, datum=501))

    y, x, z = [1, 0, 0, 0], [0] * 8 if is_2d else [0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 1, 1, 1]
    expected = np.full(seismic.shape, np.nan)
    cells = np.where(resistivity > 1e11, np.nan, 1 / resistivity)
    expected[:4, : len(x), 1:8] = cells[np.ix_(x, y, z)].swapaxes(0, 1)
    assert_allclose(volume.isel(inline=0, depth=3), expected[0, :, 3], rtol=1e-6)
    assert_allclose(volume, expected, rtol=1e-6)
    assert volume.attrs == {"units": "S/m"}
