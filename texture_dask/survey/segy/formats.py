"""Sample formats: decoding them, and telling them apart when the header is wrong."""

from typing import NamedTuple

import numpy as np
import segyio._segyio  # segyio.tools.native needs it, and does not import it.
import segyio.tools

IBM, INT32, INT16, IEEE, FLOAT64 = 1, 2, 3, 5, 6
MIN_WORDS_TO_JUDGE = 300


class Format(NamedTuple):
    name: str
    kind: str
    width: int


FORMATS = {
    IBM: Format("IBM float", "u", 4),
    INT32: Format("int32", "i", 4),
    INT16: Format("int16", "i", 2),
    IEEE: Format("IEEE float", "f", 4),
    FLOAT64: Format("float64", "f", 8),
    7: Format("int24", "i", 3),
    8: Format("int8", "i", 1),
    9: Format("int64", "i", 8),
    10: Format("uint32", "u", 4),
    11: Format("uint16", "u", 2),
    12: Format("uint64", "u", 8),
    15: Format("uint24", "u", 3),
    16: Format("uint8", "u", 1),
}


def decode(raw: np.ndarray, code: int, order: str) -> np.ndarray:
    """Return the values that rows of bytes stand for, in a type that holds them exactly."""
    _, kind, width = FORMATS[code]
    if width == 3:
        triples = raw.reshape(len(raw), -1, 3)
        words = np.zeros((*triples.shape[:2], 4), np.uint8)
        words[..., :3] = triples if order == ">" else triples[..., ::-1]
        return words.view(f">{kind}4")[..., 0] >> 8
    values = raw.view(f"{order}{kind}{width}")
    return _decode_ibm(values) if code == IBM else values


def _decode_ibm(words: np.ndarray) -> np.ndarray:
    big_endian = words.astype(">u4", order="C")
    # segyio assumes that a fraction's leading hexadecimal digit is not zero.
    leading_digit = big_endian.view(np.uint8)[:, 1::4]
    unnormalised = np.flatnonzero((leading_digit < 16) & (big_endian.view(np.uint32) != 0))
    odd = big_endian.ravel()[unnormalised].astype(np.int64)
    values = segyio.tools.native(big_endian.view(np.float32), IBM, copy=False)
    magnitude = np.ldexp(odd & 0xFFFFFF, 4 * ((odd >> 24 & 0x7F) - 64) - 24)
    with np.errstate(over="ignore"):
        values.ravel()[unnormalised] = np.where(odd >> 31, -magnitude, magnitude)
    return values


def judge_words(raw: np.ndarray, order: str) -> int | None:
    """Return the 4-byte format that these samples look like, or None if they do not tell.

    Bits 20 to 23 of a normalised IBM float are never all zero, and in wiggles stored as IEEE
    floats they are in one sample of ten or twenty.
    """
    words = np.unique(raw.view(order + "u4"))
    words = words[(words & 0x7FFFFFFF) != 0]
    if words.size < MIN_WORDS_TO_JUDGE or not 0.2 < np.mean(words >> 31) < 0.8:
        return None
    if np.isin(words >> 24, (0x00, 0xFF)).mean() > 0.9:
        return INT32
    share = np.mean((words & 0x00F00000) == 0)
    if share == 0:
        return IBM
    return IEEE if 0.02 < share < 0.2 else None
