"""Fields of the text, binary and trace headers. Bytes count from 1, as in the standard."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import segyio
from segyio import BinField, TraceField

from texture_dask.formats.segy.formats import decode_ibm

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
TEXT_COLUMNS = 80
IBM_KIND = "b4"


class Field(NamedTuple):
    """A number in a header: its first byte and its numpy type or `IBM_KIND`, without order."""

    byte: int
    kind: str = "i4"

    @property
    def width(self) -> int:
        return int(self.kind[1:])

    @property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + self.width)

    def overlaps(self, other: "Field") -> bool:
        return self.span.start < other.span.stop and other.span.start < self.span.stop

    def read(self, headers: np.ndarray, order: str = ">") -> np.ndarray:
        """Return this field of each header, given as bytes along the last axis."""
        raw = np.ascontiguousarray(headers[..., self.span])
        if self.kind == IBM_KIND:
            return decode_ibm(np.atleast_1d(raw.view(order + "u4")[..., 0]))
        return raw.view(order + self.kind)[..., 0].astype(self.kind)

    def write(self, headers: np.ndarray, values: np.ndarray | float) -> None:
        """Set this field of each header, big-endian. The values must fit."""
        raw = np.asarray(values).astype(">" + self.kind)[..., np.newaxis]
        headers[..., self.span] = raw.view(np.uint8)


TRACES_PER_ENSEMBLE = Field(BinField.Traces, "i2")
AUXILIARY_TRACES = Field(BinField.AuxTraces, "i2")
FILE_INTERVAL = Field(BinField.Interval, "u2")
FILE_SAMPLE_COUNT = Field(BinField.Samples, "u2")
FORMAT = Field(BinField.Format, "u2")
SORTING = Field(BinField.SortingCode, "i2")
LENGTH_UNIT = Field(BinField.MeasurementSystem, "i2")
LONG_SAMPLE_COUNT = Field(3269)
PRECISE_INTERVAL = Field(3273, "f8")
BYTE_ORDER_MARK = Field(3297)
REVISION = Field(3501, "u2")
FIXED_LENGTH = Field(3503, "i2")
EXTENDED_TEXTS = Field(3505, "i2")
TRACE_EXTENSIONS = Field(3507)
FIRST_TRACE_OFFSET = Field(3521, "u8")
TRAILERS = Field(3529)

LINE_SEQUENCE = Field(TraceField.TRACE_SEQUENCE_LINE)
FILE_SEQUENCE = Field(TraceField.TRACE_SEQUENCE_FILE)
SOURCE_POINT = Field(TraceField.EnergySourcePoint)
CDP = Field(TraceField.CDP)
TRACE_KIND = Field(TraceField.TraceIdentificationCode, "i2")
FOLD = Field(TraceField.NStackedTraces, "i2")
OFFSET = Field(TraceField.offset)
COORDINATE_SCALAR = Field(TraceField.SourceGroupScalar, "i2")
SOURCE_XY = (Field(TraceField.SourceX), Field(TraceField.SourceY))
GROUP_XY = (Field(TraceField.GroupX), Field(TraceField.GroupY))
COORDINATE_UNIT = Field(TraceField.CoordinateUnits, "i2")
DELAY = Field(TraceField.DelayRecordingTime, "i2")
SAMPLE_COUNT = Field(TraceField.TRACE_SAMPLE_COUNT, "u2")
INTERVAL = Field(TraceField.TRACE_SAMPLE_INTERVAL, "u2")
CDP_XY = (Field(TraceField.CDP_X), Field(TraceField.CDP_Y))
INLINE = Field(TraceField.INLINE_3D)
CROSSLINE = Field(TraceField.CROSSLINE_3D)
LINE_NUMBERS = (INLINE, CROSSLINE)
SHOTPOINT = Field(TraceField.ShotPoint)
TIME_SCALAR = Field(TraceField.ScalarTraceHeader, "i2")
SCALED_TIMES = [Field(byte, "i2") for byte in (95, 97, 99, 101, 103, 105, 107, 111, 113)]
"""Uphole times, statics, lags and mutes, to which the time scalar applies as to the delay."""

LIVE, DEAD = 1, 2

TRACE_FIELDS = [
    Field(byte, f"i{following - byte}")
    for byte, following in itertools.pairwise([*sorted(segyio.tracefield.keys.values()), 241])
]
_FILE_FIELDS = [
    *(Field(byte) for byte in (3201, 3205, 3209)),
    *(Field(byte, "i2") for byte in range(3213, 3261, 2)),
]


def big_endian_traces(headers: np.ndarray, in_use: Iterable[Field]) -> np.ndarray:
    """Turn little-endian trace headers round. Fields `in_use` outrank the standard's."""
    return _reverse_fields(headers, [*TRACE_FIELDS, *in_use])


def big_endian_file(header: np.ndarray) -> np.ndarray:
    """Turn round the fields of a little-endian file header that every revision shares."""
    return _reverse_fields(header, _FILE_FIELDS)


def _reverse_fields(headers: np.ndarray, fields: list[Field]) -> np.ndarray:
    source = np.arange(headers.shape[-1])
    for field in fields:
        source[field.span] = np.arange(field.span.start, field.span.stop)[::-1]
    return headers[..., source]


def apply_scalar(values: np.ndarray | float, scalars: np.ndarray | int) -> np.ndarray:
    """Scale as the standard says: a positive scalar multiplies and a negative one divides."""
    factors = np.asarray(scalars, np.int32)
    scaled = np.multiply(values, np.maximum(factors, 1), dtype=np.float64)
    scaled /= np.maximum(-factors, 1)
    return scaled


def _decodings(raw: bytes) -> list[str]:
    return [raw.decode("cp037"), raw.decode("latin-1")]


def is_text(raw: bytes) -> bool:
    """Tell whether bytes are mostly printable characters, in EBCDIC or ASCII."""
    return any(len(re.findall(r"[ -~\r\n]", text)) > 0.9 * len(raw) for text in _decodings(raw))


def decode_text(raw: bytes) -> str:
    """Return a text header as lines, whichever its encoding; empty if it is blank."""
    text = max(_decodings(raw), key=lambda text: len(re.findall(r"[ A-Za-z0-9]", text)))
    if text.count("\n") >= 5:
        lines = text.split("\n")
    else:
        lines = [text[start : start + TEXT_COLUMNS] for start in range(0, len(text), TEXT_COLUMNS)]
    readable = ("".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines)
    return "\n".join(readable).rstrip()
