"""SEG-Y files built from raw bytes, since segyio cannot write most of the odd ones."""

import itertools
import math
import struct

import numpy as np

WIDE_FIELDS = {*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4), 221}
DTYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8"}
DTYPES[16] = "u1"
BINS = list(itertools.product((1, 2, 3), (10, 11, 12, 13)))


def wiggle(inline, crossline, samples=8):
    """Whole numbers from 1 to 120, different in each trace, that every format holds exactly."""
    return (inline * 37 + crossline * 7 + np.arange(samples) * 3) % 120 + 1.0


def expected_cube(bins=BINS, inlines=(1, 2, 3), crosslines=(10, 11, 12, 13), samples=8):
    cube = np.full((len(inlines), len(crosslines), samples), np.nan)
    for inline, crossline in bins:
        place = list(inlines).index(inline), list(crosslines).index(crossline)
        cube[place] = wiggle(inline, crossline, samples)
    return cube


def standard_headers(inline, crossline):
    return {189: inline, 193: crossline}


def mapped_headers(inline, crossline):
    """25 m bins: inlines count northward, and crosslines eastward."""
    position = {71: -10, 181: 6_000_000 + 250 * crossline, 185: 70_000_000 + 250 * inline}
    return standard_headers(inline, crossline) | position


def ibm_word(value):
    if value == 0:
        return 0
    exponent = math.floor(math.log2(abs(value)) / 4) + 1
    return (value < 0) << 31 | (exponent + 64) << 24 | int(abs(value) / 16.0**exponent * 2**24)


def encode(values, code, order):
    if isinstance(values, bytes):
        return values
    if code == 1:
        return struct.pack(f"{order}{len(values)}I", *(ibm_word(float(v)) for v in values))
    if code in (7, 15):
        endian = "big" if order == ">" else "little"
        return b"".join(int(v).to_bytes(3, endian, signed=code == 7) for v in values)
    return np.asarray(values).astype(order + DTYPES[code]).tobytes()


def pack(size, fields, order, first_byte=1):
    """Keys are bytes, or (byte, struct code) for a field that is not the standard's width."""
    block = bytearray(size)
    for key, value in fields.items():
        byte, kind = key if isinstance(key, tuple) else (key, "i" if key in WIDE_FIELDS else "h")
        kind = "H" if kind == "h" and value > 32767 else kind
        struct.pack_into(order + kind, block, byte - first_byte, value)
    return bytes(block)


def write_segy(
    path,
    bins=BINS,
    headers=standard_headers,
    *,
    values=None,
    changes=None,
    binary=None,
    samples=8,
    code=5,
    order=">",
    text=b"",
    extended=b"",
    after_header=b"",
):
    """Write one trace per bin, 4 ms apart. `values` and `changes` override traces by index."""
    file_fields = {3217: 4000, 3221: samples % 65536, 3225: code} | (binary or {})
    parts = [text.ljust(3200, b"\0"), pack(400, file_fields, order, 3201), extended]
    for index, (inline, crossline) in enumerate(bins):
        fields = {115: samples % 65536, 117: 4000} | headers(inline, crossline)
        fields |= (changes or {}).get(index, {})
        trace = (values or {}).get(index, wiggle(inline, crossline, samples))
        parts += [pack(240, fields, order), after_header, encode(trace, code, order)]
    path.write_bytes(b"".join(parts))
    return path


def in_every_trace(fields):
    return lambda inline, crossline: standard_headers(inline, crossline) | fields


def write_line(path, traces=6, first_cdp=101, fields=None, **options):
    """Write a 2D line that runs east in steps of 10 m."""

    def headers(_, cdp):
        return {21: cdp, 181: 500_000 + 10 * cdp, 185: 7_000_000} | (fields or {})

    return write_segy(path, [(0, first_cdp + n) for n in range(traces)], headers, **options)
