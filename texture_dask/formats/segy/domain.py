"""Whether a SEG-Y file is in time or in depth, which no usual field says."""

import re
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.formats.segy.vertical import LARGEST_WHOLE_DEPTH_STEP
from texture_dask.geometry.options import option

_DEPTH_TRACE = 25
"""The code at byte 29 for seismic data in depth, since revision 2."""

# In thousandths. They are round in metres or feet, and recorders have no such settings.
_DEPTH_STEPS = (2500, 3048, 5000, 6096, 6250, 7500, 10_000, 12_500, 15_000, 20_000, 25_000)

_FINEST_TIME = 20

_AXIS = r"(?:domain|vertical(?: axis| domain| units?)?|z ?(?:axis|domain|units?|type))\W{0,20}"
_MADE = r"(?:converted|stretched|scaled|conversion)(?: back)? (?:in)?to "
_NOUN = r"(domain|volume|cube|section|stack|axis)"
_STATED = {
    "time": rf"{_AXIS}(time|twt|ms)\b|\btime {_NOUN}|({_MADE}|\bin )(time|twt)\b|two\W?way time",
    "depth": rf"{_AXIS}(depth|m|met(re|er)s|ft|feet)\b|\bdepth ({_NOUN}|converted)|"
    rf"({_MADE}|\bin )depth\b|\b(z|samples) in (m|met(re|er)s|ft|feet)\b",
}
_MENTIONED = {"time": r"\b(twt|pstm|time migrat\w*)\b", "depth": r"\b(depth|\w?psdm|presdm)\b"}
_OTHER_DEPTHS = (
    r"^.*\b(water|sea|sources?|shots?|\w*guns?|\w*holes?|cables?|streamers?|receivers?|charge|"
    r"well|target|tow|bytes?)\b.*$|depth\W*\d"
)
_STEP = r"\b(?:sampl\w* (?:interval|rate|int|step)|depth step|dz)\W*(\d+\.?\d*) ?(ms|m|f)(?!i)"


def detect_domain(path: Path, text: str, interval: int, trace_kind: int) -> tuple[str, str]:
    """Return "time", "depth" or "elevation", and the evidence. `interval` is the header's."""
    text = re.sub(r"[%_]| +", " ", text.lower())
    if trace_kind == _DEPTH_TRACE:
        return "depth", f"since byte 29 holds {_DEPTH_TRACE}"
    stated = {domain for domain, form in _STATED.items() if re.search(form, text)}
    if len(stated) != 1:
        # Acquisition has a sample interval too, so one counts only if it is the file's own.
        steps = re.findall(_STEP, text)
        own = (unit for step, unit in steps if interval in (float(step), 1000 * float(step)))
        stated = {"time" if unit == "ms" else "depth" for unit in own} or stated
    if len(stated) == 1 and not (stated == {"time"} and 0 < interval < _FINEST_TIME):
        return stated.pop(), "from the text header"

    remarks = re.sub(_OTHER_DEPTHS, "", text, flags=re.MULTILINE)
    remarks += "\n" + path.stem.lower().replace("_", " ")
    in_time, in_depth = (bool(re.search(form, remarks)) for form in _MENTIONED.values())
    fine = 0 < interval <= LARGEST_WHOLE_DEPTH_STEP
    if in_depth and not in_time and re.search(r"vertical step\W*-\d", text):
        return "elevation", "since the text header mentions depth and gives a negative step"
    in_time = in_time or "time" in stated
    if in_depth and not in_time and (fine or interval in _DEPTH_STEPS):
        return "depth", "since its name or text header mentions depth, and its interval suits that"
    if "depth" in stated or (in_depth and not in_time):
        doubt = "its name or text header mentions depth"
    elif fine or (interval in _DEPTH_STEPS and not in_time):
        doubt = f"its sample interval, {interval}, is usual in depth and not in time"
    else:
        return "time", f"assumed; for a depth survey use {option('vertical', 'depth')}"
    raise InputError(
        f"{path} does not say plainly whether it is in time or in depth, and {doubt}. Give "
        f"{option('vertical', 'depth')}, or the same with time or elevation."
    )
