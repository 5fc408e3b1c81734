"""Units of length, time and angle, as headings and file headers spell them."""

import math
import re

FOOT = 0.3048


def _spelled(sizes: dict[float, str]) -> dict[str, float]:
    return {word: size for size, words in sizes.items() for word in words.split()}


METRES = _spelled(
    {
        1.0: "m metre metres meter meters mtr mètre mètres \u043c \u043c\u0435\u0442\u0440",
        1000.0: "km kilometre kilometres kilometer kilometers \u043a\u043c",
        0.1: "dm",
        0.01: "cm centimetre centimetres centimeter centimeters \u0441\u043c",
        0.001: "mm millimetre millimetres millimeter millimeters \u043c\u043c",
        FOOT: "ft f feet foot ftintl intlft \u0444\u0442 \u0444\u0443\u0442",
        1200 / 3937: "ftus usft usfeet usfoot footus feetus sft surveyfeet ussurveyfeet "
        "ussurveyfoot ussurveyft",
        FOOT / 12: "in inch inches",
        FOOT * 3: "yd yard yards",
    }
)
MILLISECONDS = _spelled(
    {
        1.0: "ms msec msecs millisecond milliseconds",
        1000.0: "s sec secs second seconds",
        0.001: "us usec \u00b5s \u03bcs microsecond microseconds",
    }
)
DEGREES = _spelled(
    {1.0: "deg degree degrees °", 180 / math.pi: "rad radian radians", 0.9: "gon grad grads"}
)
_LOG_UNITS = {
    "density": _spelled({1.0: "kg/m3 k/m3", 1000.0: "g/cm3 g/cc g/c3 gm/cc gcc g/ml t/m3"}),
    "slowness": _spelled({1e-6: "us/m usec/m", 1e-6 / FOOT: "us/f us/ft usec/ft usec/f uspf"}),
    "velocity": _spelled({1.0: "m/s m/sec", 1000.0: "km/s", FOOT: "ft/s f/s ft/sec"}),
    "fraction": _spelled(
        {1.0: "v/v frac fraction dec m3/m3", 0.01: "% pu pct", 1e-6: "ppm g/t", 1e-9: "ppb"}
    ),
    "gamma": _spelled({1.0: "api gapi"}),
    "length": METRES,
}
_UNIT_SIGNS = str.maketrans({"\u00b5": "u", "\u03bc": "u", "\u00b3": "3", "\u03c9": "ohm"})
_UNITS = METRES.keys() | MILLISECONDS.keys() | DEGREES.keys()
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_SUFFIX = re.compile(r"(?<=\w)[\s_/,.-]+(?:in[\s_]+)?([^\W_]+|°)\.?$")
# What a depth is measured from often follows its unit, as in mAHD, ftKB and m asl.
_WITH_DATUM = re.compile(r"(m|ft)(ahd|rl|[ab]m?sl|msl|bgl|bgs|od|md|r?kb|b?rt|df|ss|tvd|tvdss|e|n)")


def unit_named(text: str) -> str:
    """Return the unit that a text such as 'US ft.' or 'm asl' names, or nothing."""
    words = re.findall(r"[^\W_]+|°", text.lower())
    if "in" in words[:-1]:
        words.remove("in")
    for word in ("".join(words), *words):
        if word in _UNITS:
            return word
        if found := _WITH_DATUM.fullmatch(word):
            return found[1]
    return ""


def split_heading(heading: str) -> tuple[str, str]:
    """Return a heading's name, in lower case and without punctuation, and its unit if any."""
    unit = next(filter(None, map(unit_named, _BRACKETS.findall(heading))), "")
    name = re.sub(r"(?<=[a-z])(?=(Ft|Feet|M|Ms|Sec)$)", "_", _BRACKETS.sub("", heading).strip())
    if (suffix := _SUFFIX.search(name)) and (named := unit_named(suffix[1])):
        name, unit = name[: suffix.start()], unit or named
    return re.sub(r"[\W_]", "", name.lower()), unit


def metres_per(unit: str) -> float | None:
    """Return the size of a unit of length, or None if it is not one."""
    return METRES.get(unit_named(unit))


def log_unit(unit: str) -> tuple[str, float]:
    """Return what a log's unit measures and its size, so that like units can be converted."""
    plain = re.sub(r"[\s.*_^-]", "", unit.lower().translate(_UNIT_SIGNS))
    sizes = ((kind, known[plain]) for kind, known in _LOG_UNITS.items() if plain in known)
    return next(sizes, (plain, 1.0))
