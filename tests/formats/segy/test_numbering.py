"""Line numbers, trace order, coordinates, and 2D against 3D."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.segy import (
    BINS,
    expected_cube,
    in_every_trace,
    mapped_headers,
    standard_headers,
    wiggle,
    write_segy,
)
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.grids import bin_steps
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings("error")


def assert_is_the_cube(seismic, bins=BINS):
    assert seismic.dims == ("inline", "crossline", "time")
    assert_array_equal(seismic.inline, [1, 2, 3])
    assert_array_equal(seismic.crossline, [10, 11, 12, 13])
    assert_array_equal(seismic, expected_cube(bins))


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("junk", [False, True])
@pytest.mark.parametrize(
    "fields",
    [(9, 21), (5, 21), (17, 13), (221, 21), ((181, "h"), (183, "h")), ((205, "i"), (233, "i"))],
    ids=str,
)
def test_line_numbers_are_found_elsewhere(path, fields, junk, order):
    rng, counter = np.random.default_rng(0), itertools.count(1)

    def headers(inline, crossline):
        noise = {189: rng.integers(2**31), 193: rng.integers(2**31)} if junk else {}
        return noise | {1: next(counter)} | dict(zip(fields, (inline, crossline), strict=True))

    assert_is_the_cube(open_seismic(write_segy(path, headers=headers, order=order)))


@pytest.mark.parametrize("shuffled", [False, True])
def test_line_numbers_are_found_from_a_sample_of_a_long_file(path, shuffled):
    bins = list(itertools.product(range(100, 240, 2), range(1, 81)))
    if shuffled:
        np.random.default_rng(0).shuffle(bins)
    counter = itertools.count(1)
    write_segy(path, bins, lambda i, x: {5: next(counter), 25: i, 197: x}, samples=1)

    assert sorted(open_source(path).shape) == [1, 70, 80]


def test_a_trace_count_within_each_inline_loses_to_numbers_that_the_coordinates_follow(path):
    bins = [(i, x) for i in range(1, 7) for x in range(10 + i * i // 4, 24)]

    def headers(inline, crossline):
        count = crossline - 9 - inline * inline // 4
        return {17: inline, 13: count, 25: crossline, 73: 5000 + 25 * crossline, 77: 25 * inline}

    seismic = open_seismic(write_segy(path, bins, headers))

    assert_array_equal(seismic, expected_cube(bins, range(1, 7), range(10, 24)))


def rival_headers(inline, crossline):
    row, column = divmod(BINS.index((inline, crossline)), 6)
    return {9: inline, 21: crossline, 17: row + 1, 13: column + 1}


def test_fields_that_give_different_grids_are_a_question(path):
    write_segy(path, headers=rival_headers)

    with pytest.raises(InputError, match=r"byte 9 \(1 to 3\).*byte 17 \(1 to 2\).*--inline-byte"):
        open_seismic(path)
    assert_is_the_cube(open_seismic(path, inline_byte=9, crossline_byte=21))


def test_the_text_header_settles_between_grids(path):
    text = f"{'C 1 INLINE NUMBER: BYTES 9-12':80}C 2 X-LINE NUMBER: BYTES 21-24".encode("cp037")

    assert_is_the_cube(open_seismic(write_segy(path, headers=rival_headers, text=text)))


def test_swapped_roles_read_as_crossline_sorted_and_the_options_swap_them_back(path):
    write_segy(path, headers=lambda inline, crossline: {193: inline, 189: crossline})

    assert open_source(path).describe()["detected"]["sorting"] == "by crossline, increasing"
    assert_array_equal(open_seismic(path), expected_cube().transpose(1, 0, 2))
    assert_is_the_cube(open_seismic(path, inline_byte=193, crossline_byte=189))


def test_a_given_byte_may_hold_a_two_byte_number(path):
    write_segy(path, headers=lambda i, x: {(183, "h"): i, (223, "h"): x, (225, "h"): 7})

    assert_is_the_cube(open_seismic(path, inline_byte=183, crossline_byte=223))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inline_byte": 9, "crossline_byte": 21}, "same numbers, 0 and 0"),
        ({"inline_byte": 193}, "overlap"),
        ({"inline_byte": 239, "number_width": 4}, "does not fit"),
        ({"inline_byte": 0}, "inline_byte=0"),
        ({"inlne_byte": 9}, "Did you mean 'inline_byte'"),
    ],
)
def test_byte_options_that_cannot_be_right_are_refused(path, options, message):
    with pytest.raises(InputError, match=message):
        open_seismic(write_segy(path), **options)


@pytest.mark.parametrize(
    "bins",
    [
        pytest.param([b for b in BINS if b not in [(1, 10), (1, 13), (3, 13)]], id="ragged"),
        pytest.param([b for b in BINS if b != (2, 11)], id="hole"),
        pytest.param(sorted(BINS, key=lambda b: b[::-1]), id="by crossline"),
        pytest.param(BINS[::-1], id="decreasing"),
        pytest.param(BINS[:4] + BINS[7:3:-1] + BINS[8:], id="alternating"),
        pytest.param([BINS[i * 5 % 12] for i in range(12)], id="shuffled"),
    ],
)
def test_each_trace_is_placed_by_its_header(path, bins):
    assert_is_the_cube(open_seismic(write_segy(path, bins)), bins)


def test_the_step_is_the_greatest_common_divisor(path):
    bins = list(itertools.product((100, 102, 106), (10, 14, 18)))

    seismic = open_seismic(write_segy(path, bins, mapped_headers))

    assert_array_equal(seismic, expected_cube(bins, (100, 102, 104, 106), (10, 14, 18)))
    assert_allclose(bin_steps(seismic), [[0, 50], [100, 0]], atol=1e-6)
    assert_allclose(seismic.cdp_y.sel(inline=104), 7_000_000 + 25 * 104)


@pytest.mark.parametrize("stray", [(0, 0), (999_999, 11), (2, -(2**31))])
def test_a_stray_header_is_named_and_can_be_dropped(path, stray):
    write_segy(path, changes={5: standard_headers(*stray)})

    with pytest.raises(InputError, match=rf"trace 6 is numbered inline {stray[0]},.*--strays drop"):
        open_seismic(path)
    with pytest.warns(DataWarning, match="left out: 1"):
        assert_is_the_cube(open_seismic(path, strays="drop"), BINS[:5] + BINS[6:])


def test_a_stray_off_the_step_does_not_double_the_grid(path):
    bins = list(itertools.product(range(2, 24, 2), range(1, 12)))
    write_segy(path, bins, changes={50: {189: 7}})

    with pytest.raises(InputError, match="trace 51 is numbered inline 7"):
        open_seismic(path)


def test_numbering_may_start_at_zero(path):
    bins = list(itertools.product(range(3), range(4)))

    assert_array_equal(
        open_seismic(write_segy(path, bins)), expected_cube(bins, range(3), range(4))
    )


def test_a_giant_grid_is_refused(path):
    write_segy(path, list(itertools.product((1, 2, 2_000_000_000), (1, 2, 1_000_000_000))))

    with pytest.raises(InputError, match="2000000000000000000 bins for only 9 traces"):
        open_seismic(path)


@pytest.mark.parametrize(
    "copy",
    [{}, {"values": {12: np.zeros(8)}}, {"values": {11: np.ones(8)}, "changes": {11: {29: 2}}}],
    ids=["identical", "all zero", "flagged dead"],
)
def test_a_harmless_duplicate_needs_no_option(path, copy):
    assert_is_the_cube(open_seismic(write_segy(path, [*BINS, (3, 13)], **copy)))


@pytest.mark.parametrize(("choice", "added"), [("first", 0), ("last", 10), ("mean", 5)])
def test_differing_duplicates_are_a_question(path, choice, added):
    write_segy(path, [*BINS, (3, 13)], values={12: wiggle(3, 13) + 10})
    expected = expected_cube()
    expected[2, 3] += added

    with pytest.raises(InputError, match=r"1 of its bins.*inline 3, crossline 13.*--duplicates"):
        open_seismic(path)
    assert_array_equal(open_seismic(path, duplicates=choice), expected)


@pytest.mark.parametrize(
    "headers",
    [standard_headers, lambda i, x: {9: i, 21: x}, lambda i, x: {21: 4 * i + x}],
    ids=["cube", "cube at other bytes", "line"],
)
def test_gathers_need_stacking(path, headers):
    gathers = {n: {37: 100 * (n % 3 + 1), 25: n % 3 + 1} for n in range(36)}
    write_segy(path, [b for b in BINS for _ in range(3)], headers, changes=gathers)

    with pytest.raises(InputError, match=r"prestack gathers.*Stack them"):
        open_seismic(path)


def test_varying_offsets_alone_are_post_stack(path):
    assert_is_the_cube(open_seismic(write_segy(path, changes={n: {37: n} for n in range(12)})))


@pytest.mark.parametrize(
    ("headers", "cdps"),
    [
        pytest.param(lambda n: {21: 101 + n, 17: 50 + n // 2}, range(101, 107), id="cdp"),
        pytest.param(lambda n: {21: 106 - n}, range(106, 100, -1), id="decreasing"),
        pytest.param(lambda n: {189: 7, 193: 20 + n}, range(20, 26), id="one inline"),
        pytest.param(lambda n: {189: 20 + n, 193: 7}, range(20, 26), id="one crossline"),
        pytest.param(lambda n: {189: n, 193: n, 21: 9 + n}, range(9, 15), id="both counting"),
        pytest.param(lambda n: {189: n // 2, 193: (n + 1) // 2}, range(1, 7), id="staircase"),
        pytest.param(lambda n: {}, range(1, 7), id="no numbering"),
    ],
)
def test_a_line_keeps_its_order(path, headers, cdps):
    seismic = open_seismic(write_segy(path, [(0, n) for n in range(6)], lambda _, n: headers(n)))

    assert seismic.dims == ("cdp", "time")
    assert_array_equal(seismic.cdp, cdps)
    assert_array_equal(seismic, [wiggle(0, n) for n in range(6)])


def records_and_channels(n):
    return {21: 1000 + n, 17: 1 + n // 4, 13: 1 + n % 4}


def test_records_and_channels_along_a_line_do_not_make_a_cube(path):
    def headers(_, n):
        position = {73: 500_000 + round(5.3 * n), 77: 7_000_000 + round(3.1 * n)}
        return records_and_channels(n) | position

    write_segy(path, [(0, n) for n in range(40)], headers)

    with pytest.warns(DataWarning, match="coordinates do not follow"):
        assert open_seismic(path).shape == (40, 8)


def test_without_coordinates_they_may_and_the_doubt_is_stated(path):
    write_segy(path, [(0, n) for n in range(40)], lambda _, n: records_and_channels(n))

    with pytest.warns(DataWarning, match="--as-line"):
        assert open_seismic(path).shape == (10, 4, 8)
    assert open_seismic(path, as_line=True).shape == (40, 8)


@pytest.mark.parametrize("fields", [(189, 193), (9, 21)])
def test_dead_padding_with_blank_numbers_is_left_out(path, fields):
    padding = {n: {29: 2} for n in range(12, 17)}
    bins = [*BINS, *[(0, 0)] * 5]
    write_segy(
        path, bins, lambda *numbers: dict(zip(fields, numbers, strict=True)), changes=padding
    )

    with pytest.warns(DataWarning, match="left out: 5"):
        assert_is_the_cube(open_seismic(path))


def test_a_zigzag_through_a_cube_is_a_line(path):
    bins = [(100 + abs(n % 60 - 30), 100 + abs(n % 170 - 85)) for n in range(170)]

    assert open_seismic(write_segy(path, bins)).shape == (170, 8)


def test_distance_is_summed_along_a_crooked_line(path):
    corners = [(0, 0), (30, 40), (60, 80), (110, 80), (160, 80), (190, 120)]
    write_segy(path, corners, lambda x, y: {73: 5000 + x, 77: 7000 + y})

    assert open_source(path).describe()["map"]["length"] == 250
    assert np.hypot(*bin_steps(open_seismic(path))[0]) == pytest.approx(50)


def test_a_file_with_no_numbering_says_so_and_can_be_made_a_cube(path):
    write_segy(path, headers=lambda *_: {})

    assert "--traces-per-inline" in open_source(path).describe()["detected"]["trace numbers"]
    assert_array_equal(open_seismic(path, traces_per_inline=4), expected_cube())


def test_the_coordinate_scalar_applies_trace_by_trace(path):
    scaled = [(-100, 61234567), (0, 612345), (1, 612346), (10, 61234)]
    write_segy(path, scaled, lambda scalar, x: {71: scalar, 181: x, 185: x})

    assert_array_equal(open_seismic(path).cdp_x, [612345.67, 612345, 612346, 612340])


@pytest.mark.parametrize("byte", [73, 81, 181])
def test_the_coordinates_are_the_pair_that_follows_the_grid(path, byte):
    rng = np.random.default_rng(0)

    def headers(inline, crossline):
        others = {73: 5, 77: 5, 181: rng.integers(2**31), 185: rng.integers(2**31)}
        position = {byte: 1000 + 25 * crossline, byte + 4: 2000 + 25 * inline}
        return standard_headers(inline, crossline) | others | position

    seismic = open_seismic(write_segy(path, headers=headers))

    assert (seismic.cdp_x[0, 0], seismic.cdp_y[0, 0]) == (1250, 2025)


def test_without_coordinates_the_spacing_can_be_given(path):
    assert bin_steps(open_seismic(write_segy(path))) is None
    spaced = open_seismic(path, inline_spacing=25, crossline_spacing=12.5)
    assert_allclose(bin_steps(spaced), [[0, 25], [12.5, 0]], atol=1e-9)


@pytest.mark.parametrize("hand", [1, -1])
def test_a_rotated_grid_is_fitted_over_all_traces(path, hand):
    sine, cosine = math.sin(math.radians(30)), math.cos(math.radians(30))
    steps = np.array([[25 * sine, 25 * cosine], [12.5 * cosine * hand, -12.5 * sine * hand]])

    def headers(*numbers):
        x, y = np.rint((600_000, 7_000_000) + numbers @ steps).astype(int)
        return standard_headers(*numbers) | {181: x, 185: y}

    bins = list(itertools.product(range(1, 21), range(1, 31)))
    seismic = open_seismic(write_segy(path, bins, headers, changes={7: {181: 5, 185: 2**30}}))

    assert_allclose(bin_steps(seismic), steps, atol=0.01)
    assert_allclose(bin_steps(seismic[::2, ::-3]), steps * [[2], [-3]], atol=0.05)


def test_feet_are_kept_and_steps_are_in_metres(path):
    seismic = open_seismic(write_segy(path, headers=mapped_headers, binary={3255: 2}))

    assert seismic.cdp_x.attrs["units"] == "ft"
    assert_allclose(bin_steps(seismic), [[0, 7.62], [7.62, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "scalar", "x", "y"),
    [(2, 1, 36_000, 216_000), (3, -3600, 36_000, 216_000), (4, 1, 100_000, 600_000)],
)
def test_angles_are_never_lengths(path, kind, scalar, x, y):
    def headers(inline, crossline):
        position = {89: kind, 71: scalar, 181: x + crossline - 10, 185: y + inline - 1}
        return in_every_trace(position)(inline, crossline)

    seismic = open_seismic(write_segy(path, headers=headers))

    assert seismic.cdp_x.attrs["units"] == "degrees"
    assert_allclose([seismic.cdp_x[0, 0], seismic.cdp_y[0, 0]], [10, 60])
    assert_allclose(bin_steps(seismic), [[0, 30.9], [15.4, 0]], atol=0.1)


@pytest.mark.parametrize("turn", [0, 0.3])
@pytest.mark.parametrize("places", [(81, 189), (189,)])
def test_a_second_copy_of_the_line_numbers_is_not_taken_for_coordinates(path, turn, places):
    def place(i, x):
        along = np.exp(1j * turn) * (x + 1j * i) * 1100
        return 7_880_000 + round(along.real), 9_380_000 + round(along.imag)

    def headers(i, x):
        at = {byte + 4 * n: value for byte in places for n, value in enumerate(place(i, x))}
        return {17: i, 13: x, 181: i, 185: x, 71: -10} | at

    bins = [(i, x) for i in range(1, 9) for x in range(1, 12)]
    seismic = open_seismic(write_segy(path, bins, headers, binary={3255: 2}))

    assert (seismic.inline[-1], seismic.crossline[-1]) == (8, 11)
    assert (seismic.cdp_x[2, 4], seismic.cdp_y[2, 4]) == tuple(v / 10 for v in place(3, 5))
