import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from zmapio import ZMAPGrid

from support.properties import seeded
from texture_dask.errors import InputError
from texture_dask.formats.zmap import parse_zmap, write_zmap
from texture_dask.geometry.surfaces import MapGrid


@seeded
@given(st.integers(2, 9), st.integers(2, 9), st.integers(-12, 12))
def test_a_written_grid_reads_back_here_and_in_zmapio(tmp_path, rows, columns, power):
    values = np.random.default_rng(rows).normal(size=(rows, columns)) * 10.0**power
    values[0, 1] = np.nan
    grid, path = MapGrid(values, (500000.25, -70.5), (12.5, 25.0)), tmp_path / "a.zmap"

    write_zmap(path, grid, "Top, chalk\n@", "one\n@two")

    read = parse_zmap(path, path.read_text())
    assert_allclose(read.values, values, 1e-9)
    assert (read.origin, read.spacing) == (grid.origin, grid.spacing)
    theirs = ZMAPGrid(str(path)).to_pandas().sort_values(["Y", "X"])
    assert_allclose(theirs[["X", "Y", "Z"]].T, np.reshape([*grid.nodes(), values], (3, -1)), 1e-9)


def test_a_rotated_grid_is_not_written(tmp_path):
    with pytest.raises(InputError, match="run north and east"):
        write_zmap(tmp_path / "a.zmap", MapGrid(np.ones((2, 2)), (0, 0), (1, 1), 30))
