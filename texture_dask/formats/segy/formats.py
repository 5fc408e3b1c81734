"""Sample formats: decoding them, and telling them apart when the header is wrong."""

from typing import NamedTuple

import numpy as np

IBM, INT32, INT16, IEEE, FLOAT64 = 1, 2, 3, 5, 6
MIN_WORDS_TO_JUDGE = 300
_JUDGED_WORDS = 20_000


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
    return decode_ibm(values) if code == IBM else values


def decode_ibm(words: np.ndarray) -> np.ndarray:
    """Decode exactly, normalised or not; segyio's decoder misreads the latter, and is slower.

    The value is fraction * 2**(4e - 280). Read as an IEEE float, the top byte alone is
    2**(2e - 127) with the sign, so two multiplications by it supply the exponent.
    """
    bits = words.astype(np.uint32)
    values = (bits & 0x00FFFFFF).view(np.int32).astype(np.float32)
    values *= np.float32(2.0**-26)
    with np.errstate(over="ignore", under="ignore"):
        for top_byte in (0xFF000000, 0x7F000000):
            bits &= top_byte
            values *= bits.view(np.float32)
    return values


def judge_words(raw: np.ndarray, order: str) -> int | None:
    """Return the 4-byte format that these samples look like, or None if they do not tell.

    Bits 20 to 23 of a normalised IBM float are never all zero, and in wiggles stored as IEEE
    floats they are in one sample of ten or twenty.
    """
    words = raw.view(order + "u4").ravel()
    words = np.unique(words[:: len(words) // _JUDGED_WORDS + 1])
    words = words[(words & 0x7FFFFFFF) != 0]
    if words.size < MIN_WORDS_TO_JUDGE or not 0.2 < np.mean(words >> 31) < 0.8:
        return None
    if np.isin(words >> 24, (0x00, 0xFF)).mean() > 0.9:
        return INT32
    share = np.mean((words & 0x00F00000) == 0)
    if share == 0:
        return IBM
    return IEEE if 0.02 < share < 0.2 else None
