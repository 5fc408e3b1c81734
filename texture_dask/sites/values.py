"""The kinds of value in a site file: sizes, durations and text that is safe in a job script."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from texture_dask.errors import InputError

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_UNIT = r"s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?"


def plain_text(text: str) -> str:
    """Refuse control characters, which could end a line of a job script."""
    if _CONTROL.search(text):
        raise InputError(f"{text!r} has a control character, which a job script cannot hold")
    return text


def clock(seconds: int) -> str:
    """Write a duration as HH:MM:SS, which SLURM and PBS read alike."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def wall_time_margin(walltime: int) -> int:
    """How many seconds before its wall time a job winds down."""
    return min(walltime // 4, 300)


def _with_decimal_point(value: Any) -> str:
    return re.sub(r"(?<=\d),(?=\d{1,2}(?!\d))", ".", str(value).strip())


def _bytes(value: Any) -> int:
    from dask.utils import parse_bytes

    text = "".join(_with_decimal_point(value).split())
    if re.fullmatch(r"\d+(\.\d+)?[KMGT](i?B)?", text, re.IGNORECASE):
        size = parse_bytes(text)
        if size >= 10**7:
            return size
    raise ValueError("expected a size with its unit, such as 16GB or 60GiB")


def _duration(value: Any) -> int:
    text = _with_decimal_point(value).lower()
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if match := re.fullmatch(rf"(\d+(?:\.\d+)?)\s*({_UNIT})", text):
        return round(float(match[1]) * _SECONDS[match[2][0]])
    # SLURM reads 90 as minutes and PBS as seconds; people read 1:30 as hours, and both as minutes.
    raise ValueError("expected hours:minutes:seconds, such as '01:30:00', or a unit, such as 90min")


def _wall_time(value: Any) -> int:
    seconds = _duration(value)
    if seconds < 60:
        raise ValueError("expected at least a minute")
    return seconds


def _seconds(value: Any) -> int:
    return round(value) if isinstance(value, int | float) else _duration(value)


def _lines(value: Any) -> Any:
    return value.splitlines() if isinstance(value, str) else value or []


Count = Annotated[int, Field(ge=1)]
Bytes = Annotated[int, BeforeValidator(_bytes)]
WallTime = Annotated[int, BeforeValidator(_wall_time)]
Seconds = Annotated[int, BeforeValidator(_seconds), Field(ge=1)]
Text = Annotated[str, Field(min_length=1), AfterValidator(plain_text)]
TextLines = Annotated[list[Annotated[str, AfterValidator(plain_text)]], BeforeValidator(_lines)]
