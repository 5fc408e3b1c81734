import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import texture_dask as td
from support.segy import ibm_word, mapped_headers, write_segy
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.layout import Layout
from texture_dask.formats.segy.scan import read_directly, read_with_segyio


def written(path, numbers, places, first=(100, 300), origin=(500_000, 6_000_000), **options):
    def field(byte, kind, value):
        return {(byte, "I"): ibm_word(value)} if kind == "ibm" else {(byte, kind): value}

    def headers(inline, crossline):
        x, y = origin[0] + 25 * (crossline - first[1]), origin[1] + 25 * (inline - first[0])
        fields = field(189, numbers, inline) | field(193, numbers, crossline)
        return fields | field(181, places, x) | field(185, places, y) | {71: 1}

    bins = itertools.product(first[0] + np.arange(3), first[1] + np.arange(4))
    return write_segy(path, [(int(i), int(x)) for i, x in bins], headers, **options)


@pytest.mark.filterwarnings("error::texture_dask.DataWarning")
@pytest.mark.parametrize(("first", "order"), [((100, 300), ">"), ((1, 101), "<"), ((0, 2047), ">")])
@pytest.mark.parametrize("places", ["i", "f", "ibm"])
@pytest.mark.parametrize("numbers", ["i", "f", "ibm"])
def test_either_pair_may_be_floats(path, numbers, places, first, order):
    seismic = td.open_seismic(written(path, numbers, places, first, order=order))

    assert_array_equal(seismic.inline, first[0] + np.arange(3))
    assert_array_equal(seismic.crossline, first[1] + np.arange(4))
    assert_allclose(seismic.cdp_x[0], 500_000 + 25 * np.arange(4))
    assert_allclose(seismic.cdp_y[:, 0], 6_000_000 + 25 * np.arange(3))


def test_numbers_that_are_whole_either_way_name_the_other_reading(path):
    with pytest.warns(td.DataWarning, match=r"would hold 9 and 9.*--number-format ieee"):
        assert td.open_seismic(written(path, "ibm", "i", (1, 1))).inline[0] == 1
    assert td.open_seismic(path, number_format="ieee").inline[0] == 9


def test_local_coordinates_are_not_taken_for_ibm_and_an_option_overrules(path):
    written(path, "i", "f", origin=(4000, 14_000))
    assert td.open_seismic(path).cdp_x[0, 0] == 4000
    assert td.open_seismic(path, coordinate_format="ibm").cdp_x[0, 0] == 0x7A0000 / 16


def test_large_integers_with_a_scalar_stay_integers(path):
    def headers(inline, crossline):
        place = {181: 1_100_000_000 + 25_000 * crossline, 185: 1_150_000_000 + 25_000 * inline}
        return mapped_headers(inline, crossline) | place | {71: -1000}

    assert td.open_seismic(write_segy(path, headers=headers)).cdp_x[0, 0] == 1_100_250


def test_an_export_with_the_sources_float_headers_reads_back(path, tmp_path):
    store = td.convert(written(path, "f", "ibm"), tmp_path / "a.zarr")
    (file,) = td.export(td.open_seismic(store), tmp_path / "b.sgy", headers_from=store)
    assert td.open_seismic(file).identical(td.open_seismic(path))


@pytest.mark.parametrize("order", "<>")
def test_segyio_reads_what_it_can_and_agrees_with_the_bytes(path, order):
    write_segy(path, headers=lambda i, x: mapped_headers(i, x) | {109: -i, 221: x}, order=order)
    layout = Layout(path, path.stat().st_size, order, 0, 5, 8)
    standard = [h.INLINE, h.DELAY, h.COORDINATE_SCALAR, *h.CDP_XY]

    theirs = read_with_segyio(layout, [*standard, h.Field(221)], range(2, 11))

    np.testing.assert_equal(theirs, read_directly(layout, standard, range(2, 11)))


def test_segyio_is_not_asked_where_it_would_cut_the_traces_wrongly(path):
    write_segy(path, binary={3221: 76})
    layout = Layout(path, path.stat().st_size, ">", 0, 5, 8)
    assert read_with_segyio(layout, [h.INLINE], range(6)) == {}
