"""Public files, against the values that their sources state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from texture_dask.errors import InputError
from texture_dask.geometry.grids import bin_steps
from texture_dask.survey.opening import open_seismic

pytestmark = pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")

SMALL = ((5, 5, 50), (1, 20, 0), 4025.3059)
F3 = ((23, 18, 75), (111, 875, 4))
FILES = {
    "f3/f3_salt.sgy": ((57, 701, 141), (352, 300, 1128), 9_184_588_345),
    "f3/f3_inline362.sgy": ((951, 463), (300, 0), 696_961_487),
    "lines/31_81_PR.SGY": ((534, 1501), (101, 0), 395_166_887),
    "segy-formats/small.sgy": SMALL,
    "segy-formats/small-lsb.sgy": SMALL,
    "segy-formats/text-embed-null.sgy": SMALL,
    "segy-formats/*-small.sgy": SMALL,
    "segy-formats/shot-gather.sgy": ((61, 25), (1, 0), 8987.4997),
    "segy-formats/multi-text.sgy": ((1, 1), (1, 0), 0),
    "segy-formats/stanzas-*.sgy": ((3, 2, 4), (1, 20, 0), 52.920352),
    "segy-formats/delay-scalar.sgy": ((1, 251), (1883, 1000), 31375),
    "segy-formats/f3.sgy": (*F3, 48_166_349),
    "segy-formats/f3-lsb.sgy": (*F3, 48_166_349),
    "segy-formats/f3-withdead.sgy": (*F3, 27_593_559),
    "segy-formats/f3-iline-111.sgy": ((18, 75), (875, 4), 2_037_809),
    "segy-formats/f3-iline-112.sgy": ((18, 75), (875, 4), 2_266_718),
    "segy-formats/f3-ebcidctest.sgy": ((2, 100, 463), (105, 300, 0), 162_254_488),
    "segy-formats/multiformats/Format[123569]?sb.sgy": (*F3, 48_166_349),
    "segy-formats/multiformats/Format8?sb.sgy": (*F3, 1_624_711),
    "segy-formats/multiformats/Format10?sb.sgy": (*F3, 5.33692644e13),
    "segy-formats/multiformats/Format11?sb.sgy": (*F3, 815_130_587),
    "segy-formats/multiformats/Format16?sb.sgy": (*F3, 3_229_403),
}


def absolute_sum(seismic):
    return np.nansum(np.abs(seismic.values), dtype=np.float64)


@pytest.mark.parametrize("pattern", FILES)
def test_post_stack_files_read_with_no_option(data, pattern):
    shape, first, total = FILES[pattern]
    files = list(data.glob(pattern))
    assert files
    for seismic in map(open_seismic, files):
        assert seismic.shape == shape
        assert tuple(seismic[dim].values[0] for dim in seismic.dims) == first
        assert absolute_sum(seismic) == pytest.approx(total, rel=2e-8)


@pytest.mark.parametrize("name", ["small-ps", "small-ps-dec-il-xl-off", "1x1", "1xN", "Mx1"])
def test_prestack_files_are_refused(data, name):
    with pytest.raises(InputError, match="prestack"):
        open_seismic(data / f"segy-formats/{name}.sgy")


def test_the_f3_grid(data):
    steps = bin_steps(open_seismic(data / "f3/f3_salt.sgy"))

    assert_allclose(steps, [[-0.69815, 24.98969], [24.99032, 0.69853]], atol=1e-3)


def test_the_kevitsa_line_in_elevation(data):
    line = open_seismic(data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy")

    assert line.shape == (810, 1101)
    assert_allclose(line.elevation[:2], [240, 234.996])
    assert (line.cdp_x[-1], line.cdp_y[-1]) == (3499448, 7513308)
    assert absolute_sum(line) == pytest.approx(879_622.58)
