"""Sample formats, byte order, file layout, the vertical axis and sample values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.segy import (
    BINS,
    encode,
    expected_cube,
    in_every_trace,
    wiggle,
    write_line,
    write_segy,
)
from texture_dask.errors import DataWarning, InputError
from texture_dask.formats.segy.formats import decode
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

pytestmark = pytest.mark.filterwarnings("error")

NOISE = dict(enumerate(np.random.default_rng(0).normal(0, 1000, (12, 100)).astype(np.float32)))
NOISE_CUBE = np.reshape(list(NOISE.values()), (3, 4, 100))
REVISION_2 = {(3501, "B"): 2}


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16])
def test_every_format_reads_exactly_in_either_byte_order(path, code, order):
    expected = expected_cube()
    if code < 10:
        expected[0, 0] *= -1
    write_segy(path, code=code, order=order, values={0: expected[0, 0]})

    assert_array_equal(open_seismic(path), expected)


def test_ibm_words_normalised_or_not(path):
    words = "41100000 42640000 C276A000 41010000 40000000 C2000100 7FFFFFFF 41100000"
    write_segy(path, code=1, values={0: bytes.fromhex(words)})

    expected = [1, 100, -118.625, 0.0625, 0, -1 / 256, np.nan, 1]
    assert_array_equal(open_seismic(path)[0, 0], expected)


def test_ibm_words_of_every_exponent_match_their_definition():
    words = np.random.default_rng(0).integers(2**32, size=(1, 20_000))
    exact = (
        (-1.0) ** (words >> 31) * (words & 0xFFFFFF) / 2**24 * 16.0 ** ((words >> 24 & 127) - 64)
    )

    with np.errstate(over="ignore"):
        assert_array_equal(decode(words.astype(">u4").view("u1"), 1, ">"), exact.astype("f4"))


def test_fixed_point_with_gain_is_refused_by_name(path):
    with pytest.raises(InputError, match="fixed point with gain"):
        open_seismic(write_segy(path, binary={3225: 4}))


@pytest.mark.parametrize(("true", "stated"), [(5, 1), (1, 5)])
def test_a_format_code_that_the_bits_contradict_is_a_question(path, true, stated):
    write_segy(path, code=true, samples=100, values=NOISE, binary={3225: stated})

    with pytest.raises(InputError, match=f"--sample-format {true}"):
        open_seismic(path)
    assert_allclose(open_seismic(path, sample_format=true), NOISE_CUBE, rtol=1e-6)


@pytest.mark.parametrize(("true", "stated"), [(5, 0), (1, 0), (2, 0), (3, 0), (3, 1), (5, 3)])
def test_a_format_code_that_cannot_be_right_gives_way_to_the_evidence(path, true, stated):
    write_segy(path, code=true, samples=100, values=NOISE, binary={3225: stated})

    with pytest.warns(DataWarning, match=f"Format code {stated} does not fit"):
        assert_allclose(open_seismic(path, mask_dead=False), NOISE_CUBE, atol=1)


def test_no_format_code_and_too_few_samples_is_a_question(path):
    with pytest.raises(InputError, match=r"format code 0.*--sample-format"):
        open_seismic(write_segy(path, binary={3225: 0}))


def test_the_byte_order_mark_of_revision_2(path):
    write_segy(path, order="<", binary=REVISION_2 | {(3297, "i"): 0x01020304})

    assert_array_equal(open_seismic(path), expected_cube())
    assert open_source(path).describe()["detected"]["byte order"].startswith("little-endian")


@pytest.mark.parametrize("encoding", ["cp037", "ascii"])
@pytest.mark.parametrize("cards", [["C 1 CLIENT: Nobody & Co.", "C 2 AREA"], []])
def test_text_headers_are_readable(path, cards, encoding):
    text = "".join(card.ljust(80) for card in cards).ljust(3200).encode(encoding)

    assert open_source(write_segy(path, text=text)).describe()["text_header"] == "\n".join(cards)


def stanzas(*texts, encoding="cp037"):
    return b"".join(text.ljust(3200).encode(encoding) for text in texts)


@pytest.mark.parametrize(
    "layout",
    [
        {"extended": stanzas("one", "two"), "binary": {3505: 2}},
        {"extended": bytes(3200), "binary": {3505: 1}},
        {"extended": stanzas("one", "((SEG: EndText))"), "binary": {3505: -1}},
        {"extended": stanzas("((seg: endtext))", encoding="ascii"), "binary": {3505: -1}},
        {"extended": stanzas("not declared")},
        {"binary": {3505: 1}},
        {"after_header": bytes(480), "binary": REVISION_2 | {(3507, "i"): 2}},
        {"extended": bytes(100), "binary": REVISION_2 | {(3521, "Q"): 3700}},
    ],
    ids=["two", "blank", "to stanza", "ascii", "undeclared", "absent", "per trace", "offset"],
)
def test_extra_headers_are_skipped(path, layout):
    assert_array_equal(open_seismic(write_segy(path, **layout)), expected_cube())


@pytest.mark.parametrize(
    ("binary", "in_traces", "interval"),
    [
        ({3217: 0}, 2000, 2),
        ({3217: 2000}, 0, 2),
        ({3217: 40000}, 40000, 40),
        (REVISION_2 | {3217: 0, (3273, "d"): 62.5}, 0, 0.0625),
    ],
)
def test_the_interval_comes_from_whichever_header_has_it(path, binary, in_traces, interval):
    write_segy(path, headers=in_every_trace({117: in_traces}), binary=binary)

    assert_array_equal(open_seismic(path).time, interval * np.arange(8))


@pytest.mark.parametrize(
    ("of_file", "of_traces", "message"), [(0, 0, "no sample interval"), (2000, 1000, "2000.*1000")]
)
def test_an_unknown_interval_is_a_question(path, of_file, of_traces, message):
    write_segy(path, headers=in_every_trace({117: of_traces}), binary={3217: of_file})

    with pytest.raises(InputError, match=f"{message}.*--sample-interval"):
        open_seismic(path)
    assert open_seismic(path, sample_interval=3).time[1] == 3


def test_the_file_header_rules_fixed_length_traces(path):
    write_segy(path, binary={3217: 2000, 3501: 0x0100, 3503: 1})

    with pytest.warns(DataWarning, match="2000.*4000"):
        assert open_seismic(path).time[1] == 2


@pytest.mark.parametrize(("of_file", "of_traces"), [(0, 8), (9, 8), (76, 8), (8, 0), (8, 99)])
def test_the_sample_count_is_the_one_that_the_file_bears_out(path, of_file, of_traces):
    write_segy(path, headers=in_every_trace({115: of_traces}), binary={3221: of_file})

    assert_array_equal(open_seismic(path), expected_cube())


@pytest.mark.parametrize("lengths", [[8, 6, 8, 9], [8, 6, 10, 8], [8] * 10 + [6, 8]])
def test_traces_of_varying_length_are_refused_by_name(path, lengths):
    values = {n: np.ones(length) for n, length in enumerate(lengths)}
    changes = {n: {115: length} for n, length in enumerate(lengths)}

    with pytest.raises(InputError, match="varying length"):
        open_seismic(write_segy(path, BINS[: len(lengths)], values=values, changes=changes))


@pytest.mark.parametrize(
    ("samples", "binary"), [(40_000, {}), (70_000, REVISION_2 | {(3269, "i"): 70_000})]
)
def test_long_traces(path, samples, binary):
    seismic = open_seismic(write_line(path, 2, samples=samples, binary=binary))

    assert_array_equal(seismic[1], wiggle(0, 102, samples))


@pytest.mark.parametrize(
    ("delay", "scalar", "first"), [(1000, 0, 1000), (-200, 1, -200), (1005, -10, 100.5)]
)
def test_the_delay_is_the_first_sample(path, delay, scalar, first):
    write_segy(path, headers=in_every_trace({109: delay, 215: scalar}))

    assert_array_equal(open_seismic(path).time, first + 4 * np.arange(8))


def test_a_junk_time_scalar_is_ignored(path):
    with pytest.warns(DataWarning, match="777"):
        seismic = open_seismic(write_segy(path, headers=in_every_trace({109: 100, 215: 777})))
    assert seismic.time[0] == 100


def test_varying_delays_share_one_axis(path):
    write_line(path, 3, changes={n: {109: 100 + 8 * n} for n in range(3)})
    expected = np.full((3, 12), np.nan)
    for n in range(3):
        expected[n, 2 * n : 2 * n + 8] = wiggle(0, 101 + n)

    seismic = open_seismic(path)

    assert_array_equal(seismic.time, 100 + 4 * np.arange(12))
    assert_array_equal(seismic, expected)


def test_delays_between_samples_are_a_question(path):
    write_line(path, 3, changes={1: {109: 7}})

    with pytest.raises(InputError, match=r"not whole samples.*--round-delays"):
        open_seismic(path)
    assert open_seismic(path, round_delays=True).shape == (3, 10)
    assert open_seismic(path, first_sample=0).shape == (3, 8)


@pytest.mark.parametrize("field", [5000, 5])
def test_a_depth_interval_in_thousandths_or_whole_units(path, field):
    write_line(path, fields={117: field, 109: 100}, binary={3217: field, 3255: 2})

    seismic = open_seismic(path, vertical="depth")

    assert_array_equal(seismic.depth, 100 + 5 * np.arange(8))
    assert seismic.depth.attrs["units"] == "ft"


def with_step(path, step, text="", fields=None):
    fields = {117: step} | (fields or {})
    return write_line(path, fields=fields, binary={3217: step}, text=text.encode("cp037"))


@pytest.mark.parametrize(
    ("step", "text", "fields", "dim", "second"),
    [
        (4000, "C 1 STREAMER DEPTH 7 M", {}, "time", 4),
        (4000, "C 1 PSDM, STRETCHED TO TIME", {}, "time", 4),
        (5000, "C 1 SAMPLE INTERVAL: 5 MS", {}, "time", 5),
        (4000, "C 1 DOMAIN: DEPTH", {}, "depth", 4),
        (4000, "C 1 SAMPLE RATE 2 MS. PSDM. SAMPLE INTERVAL 4 M", {}, "depth", 4),
        (10, "C 1 KIRCHHOFF DEPTH MIGRATION", {}, "depth", 10),
        (4000, "C 1 PSDM IN DEPTH", {}, "depth", 4),
        (4000, "", {29: 25}, "depth", 4),
    ],
)
def test_the_vertical_axis_is_what_the_file_says(path, step, text, fields, dim, second):
    assert open_seismic(with_step(path, step, text, fields))[dim][1] == second


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (4000, "C 1 DEPTH MIGRATION"),
        (5000, ""),
        (10, ""),
        (5, "DOMAIN: TIME"),
        (4000, "DOMAIN: DEPTH. DOMAIN: TIME"),
    ],
)
def test_signs_of_depth_that_do_not_settle_it_are_refused(path, step, text):
    with pytest.raises(InputError, match="--vertical depth"):
        open_seismic(with_step(path, step, text))
    assert "time" in open_seismic(path, vertical="time").dims


@pytest.mark.parametrize(("datum", "first_depth"), [(None, 0), (300, 60)])
def test_elevation_falls_down_the_trace(path, datum, first_depth):
    write_line(path, fields={109: 240}, changes={1: {109: 232}})

    seismic = open_seismic(path, vertical="elevation", datum=datum)

    assert_array_equal(seismic.elevation, 240 - 4 * np.arange(10))
    assert seismic.depth[0] == first_depth
    assert_array_equal(seismic[1, 2:], wiggle(0, 102))


@pytest.mark.parametrize("missing", [10, 100])
def test_a_truncated_file_says_how_many_traces_are_whole(path, missing):
    path.write_bytes(write_segy(path).read_bytes()[:-missing])

    with pytest.raises(InputError, match=r"11 traces are whole.*--allow-truncated"):
        open_seismic(path)
    with pytest.warns(DataWarning, match="ends early"):
        assert_array_equal(open_seismic(path, allow_truncated=True), expected_cube(BINS[:-1]))


@pytest.mark.parametrize("extra", [bytes(100), b"\xff" * 100, b"end of tape " * 21])
def test_extra_bytes_are_ignored_with_a_warning(path, extra):
    path.write_bytes(write_segy(path).read_bytes() + extra)

    with pytest.warns(DataWarning, match=f"last {len(extra)} bytes"):
        assert_array_equal(open_seismic(path), expected_cube())


@pytest.mark.parametrize(
    "content",
    [b"", bytes(3600), bytes(20_000), b"x,y\n1,2\n" * 3000, np.random.default_rng(0).bytes(99_999)],
    ids=["empty", "headers only", "zeros", "text", "random"],
)
def test_other_files_are_not_taken_for_segy(path, content):
    path.write_bytes(content)

    with pytest.raises(InputError, match="SEG-Y"):
        open_seismic(path)


def test_a_missing_file(path):
    with pytest.raises(InputError, match="does not exist"):
        open_seismic(path)


def test_dead_traces_and_mutes_are_no_data_and_a_zero_in_mid_trace_is_not(path):
    muted = [0, 0, 1, 0, 2, 3, 0, 0]
    write_segy(path, values={0: np.zeros(8), 2: muted}, changes={1: {29: 2}})
    stored = expected_cube()
    stored[0, 0], stored[0, 2] = 0, muted
    live = stored.copy()
    live[0, :2] = live[0, 2, :2] = live[0, 2, 6:] = np.nan

    assert_array_equal(open_seismic(path), live)
    assert_array_equal(open_seismic(path, mask_dead=False), stored)
    assert_array_equal(open_seismic(path, region={"time": (12, 24)}), live[..., 3:7])


def test_non_finite_and_huge_values_are_no_data_and_a_spike_is_data(path):
    write_segy(path, values={0: [1, np.nan, np.inf, 1e30, -1e30, 1e6, 1e-9, 1e18]})

    expected = np.float32([1, *[np.nan] * 4, 1e6, 1e-9, 1e18])
    assert_array_equal(open_seismic(path)[0, 0], expected)


@pytest.mark.parametrize("null", [-999.25, -9999, 12345])
def test_a_frequent_extreme_value_suggests_the_null_option(path, null):
    write_segy(path, values={0: np.full(8, null)})

    with pytest.warns(DataWarning, match=f"--null-value {null}"):
        assert np.isnan(open_seismic(path)[0, 0]).all() == (null < 0)
    assert_array_equal(open_seismic(path, null_value=null), expected_cube(BINS[1:]))


def test_unsigned_bytes_may_be_padded_with_their_middle(path):
    values = {n: np.clip(128 + trace / 40, 1, 255) for n, trace in NOISE.items()}
    values[0] = [128] * 10 + [90, 128] * 45
    write_segy(path, code=16, samples=100, values=values)

    trace = open_seismic(path)[0, 0].values

    assert np.isnan(trace[:10]).all()
    assert_array_equal(trace[10:99], values[0][10:99])


def test_unsigned_bytes_under_the_signed_code_are_flagged(path):
    values = {n: encode(np.clip(128 + t / 40, 1, 255), 16, ">") for n, t in NOISE.items()}

    with pytest.warns(DataWarning, match="wrapped.*--sample-format 16"):
        open_seismic(write_segy(path, code=8, samples=100, values=values))
