"""What a column's heading, and the remarks above its table, say that the column holds.

Every reader of points, holes and logs asks here, so that a heading has one meaning.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.formats.columns import Table
from texture_dask.formats.units import METRES, MILLISECONDS, split_heading, unit_named

NAMES = {
    "x": "x xcollar collarx easting east xcoord cdpx locationx surfacex utmx utme mgae xutme "
    "longitude lon",
    "y": "y ycollar collary northing north ycoord cdpy locationy surfacey utmy utmn mgan yutmn "
    "latitude lat",
    "inline": "inline iline il inl inlinenumber inlineno",
    "crossline": "crossline xline xl crl crosslinenumber crosslineno xlinenumber",
    "cdp": "cdp cmp cdpno cdpnumber trace traceno tracenr tracenumber trcnr",
    "line": "line linename lineid lineno linenumber profile",
    "class": "class label facies classes name",
    "station": "station site name code id",
    "hole": "holeid bhid dhid hole holename holeno holenumber drillhole borehole boreholeid "
    "well wellname wellid wellbore wellidentifier uwi siteid id name",
    "z": "z zcollar collarz elevation elev rl zcoord locationz groundelevation gl",
    "kb": "kb kbelevation kbelev elevationkb elevkb ekb rkb kellybushing rt rte df welldatumvalue",
    "length": "maxdepth totaldepth eoh eohdepth td finaldepth enddepth holedepth length depth",
    "depth": "md measureddepth mdepth mdrkb at depth dept distance dist surveydepth",
    "from": "from depthfrom fromdepth mfrom sampfrom geolfrom top topdepth depthtop startdepth",
    "to": "to depthto todepth mto sampto geolto base bottom basedepth bottomdepth depthbase "
    "enddepth",
    "azimuth": "azimgn azimuthgn gridazimuth azimuthgrid azimuth az azi azim azm brg bearing "
    "collarazimuth collarazi azimtn azimuthtn",
    "dip": "dip plunge collardip",
    "inclination": "inclination inc incl devi deviation",
    "top": "topname marker markername horizon surface formation pick top name",
    "subsea": "tvdss",
    "elevation": "elevation elev rl",
    "tvd": "tvd",
    "time": "twt twtpicked time twowaytime twtt twtauto",
    "one_way_time": "owt owtpicked",
}
"""The usual headings of each role, best first, without case, punctuation or unit."""

TIMES = ("time", "one_way_time")
DEPTHS = ("depth", "subsea", "elevation", "tvd")

# The first form that is among a heading's words gives its quantity.
_QUANTITIES = {
    "attribute": r"amp\w*|rms|vel\w*|v(int|rms|avg)|dip|azimuth|phase|freq\w*|conf\w*|quality|"
    r"similarity|coheren\w*|thick\w*|iso\w*|error|uncertainty|weight|order|seed\w*|shift|date|"
    r"water|residual|diff\w*|delta|transit",
    "one_way_time": r"owtt?|(one|1) ?way\w*",
    "time": r"twtt?|(two|2) ?way\w*|(travel)?time",
    "subsea": r"(m|ft|z)?tvd ?(ss|b?msl)|ss ?tvd|(tvd)?sub ?sea|(m|ft) ?(ss|bm?sl)|ss|bm?sl|"
    r"(depth)?below ?(mean ?)?sea ?level|(depth|tvd)( m| ft)? msl",
    "elevation": r"elev\w*|m?rl|m? ?(am?sl|ahd)|altitude|above (mean )?sea level",
    "tvd": r"(m|ft)?tvd\w*|(true ?)?vertical ?depth",
    "md": r"(m|ft)?md(r?kb|rt)?|measured ?(depth)?|mdepth|along hole",
    "depth": r"depth?",
    "z": r"z(val\w*)?",
}
_ENDS = {"from": r"from|top|start", "to": r"to|base|bottom|bot|end"}
_REMARK = re.compile(
    r"([^\W\d][\w /&-]*?)[ \t]*[:=][ \t]*[\"']?((?:(?![ \t]+\w+[ \t]*[:=])[^\n,;\"'])+)"
)
_SENTENCE = re.compile(
    r"\b(dx dy|x and y|xy|coordinates|z|depths?|elevations?|times?|twt)\b[^\n:=,;]*?\bin[ \t]+"
    r"((?:us )?(?:survey )?\w+)",
    re.IGNORECASE,
)
_CODES = re.compile(
    r"(lith(o|ol|ology|ological)?|rock|code|formation|facies|strat(um|igraphy)?|zone|unit)s?"
    r"[\W_]*(type|id|no|num|number|class|name|group|index|major|minor|main|log)?[\W_]*\d*$"
    r"|^domain(_k\d+)?$",
    re.IGNORECASE,
)
_GRADES = re.compile(
    r"ppm|ppb|pct|%|g/t|gpt|oz/t|^(ag|al|as|au|ba|be|bi|ca|cd|ce|co|cr|cs|cu|fe|ga|ge|hg|k|la|li|"
    r"mg|mn|mo|na|nb|nd|ni|p|pb|pd|pt|rb|re|rh|s|sb|sc|se|si|sn|sr|ta|te|th|ti|u|v|w|zn|zr)"
    r"(\d?o\d?|eq)?(\d?$|[\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Meaning:
    """What is stated of a column.

    Attributes
    ----------
    quantity : str
        One of `TIMES` or `DEPTHS`; "md" for measured depth; "z" for a vertical coordinate of no
        stated kind; "attribute" for what is surely none of these; or empty.
    unit : str
        As `formats.units` spells it, or empty.
    upward : bool or None
        Whether the values grow upward, if a remark says so.
    """

    quantity: str = ""
    unit: str = ""
    upward: bool | None = None

    @property
    def domain(self) -> str:
        """Return "time" or "depth", if the unit or the quantity shows which."""
        if self.unit in MILLISECONDS or self.unit in METRES:
            return "time" if self.unit in MILLISECONDS else "depth"
        return "time" if self.quantity in TIMES else "depth" * (self.quantity in (*DEPTHS, "md"))


def quantity_of(heading: str) -> str:
    """Return the vertical quantity that a heading names, in its brackets too."""
    words = _words(heading)
    return next((q for q, form in _QUANTITIES.items() if re.search(rf"\b({form})\b", words)), "")


def find(table: Table, role: str, besides: int | None = None) -> int | None:
    """Return the column that plays a role: by its usual name, or else by its words."""
    names = [split_heading(heading)[0] for heading in table.headings]
    usual = [at for name in NAMES[role].split() for at, own in enumerate(names) if own == name]
    if role in (*TIMES, *DEPTHS):
        wanted = ("md", "depth") if role == "depth" else (role,)
        kinds = list(map(quantity_of, table.headings))
        usual = [at for at in usual if kinds[at] in (*wanted, "")]
        usual += [at for at, kind in enumerate(kinds) if kind == wanted[0]]
    elif role in _ENDS:
        usual += [
            at
            for kind in ("md", "depth", "subsea", "tvd")
            for at, heading in enumerate(table.headings)
            if quantity_of(heading) == kind and re.search(rf"\b({_ENDS[role]})\b", _words(heading))
        ]
    return next((at for at in usual if at != besides), None)


def map_unit(table: Table, column: int) -> str:
    """Return the stated unit of a column of eastings or northings, if any."""
    return table.unit(column) or _remarks(table.preamble).get("map", "")


def meaning_of(table: Table, column: int, ours: str = "depth") -> Meaning:
    """Read a column of times, depths or elevations. Its heading outranks the remarks.

    Where the remarks give units of both time and depth, a bare z is in the domain `ours`.
    """
    stated, unit = _remarks(table.preamble), table.unit(column)
    quantity = quantity_of(table.headings[column]) if table.headings else ""
    if quantity in ("", "z") and ours:
        quantity = stated.get("z", quantity)
    domain = Meaning(quantity, unit).domain
    domain = domain or next((d for d in (ours, "depth", "time") if d in stated), "")
    upward = stated["positive"] == "up" if "positive" in stated else None
    return Meaning(quantity, unit or stated.get(domain, ""), upward)


def size_of(path: Path, unit: str, sizes: Mapping[str, float], default: float) -> float:
    """Return the size of a stated unit, or else the default.

    SEG-Y does not say which foot it means, so a file's foot is taken to be the survey's.
    """
    if unit and unit not in sizes:
        raise InputError(
            f"{path} has a column in {unit}, where a unit such as {next(iter(sizes))} is needed. "
            "Export it so, or correct the heading."
        )
    size = sizes.get(unit, default)
    return default if abs(size - default) < 1e-5 * default else size


def is_from_petrel(table: Table) -> bool:
    """Tell a table whose Z is an elevation, and whose times are negative."""
    return bool(re.search(r"petrel|^BEGIN HEADER", table.preamble, re.IGNORECASE | re.MULTILINE))


def holds_codes(heading: str) -> bool:
    """Tell a heading whose numbers name classes, and so must not be averaged."""
    return bool(_CODES.search(heading)) and not holds_grades(heading)


def holds_grades(heading: str) -> bool:
    """Tell the heading of an assay, which cannot be negative."""
    return bool(_GRADES.search(heading))


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", text)
    return re.sub(r"[\W_]+", " ", spaced).lower()


def _remarks(text: str) -> dict[str, str]:
    """Return the units of "map", "depth" and "time", what "z" is, and which way is "positive"."""
    stated: dict[str, str] = {}
    # One of our own grids ends its remark with the heading of its values.
    text = re.sub(r"texture-dask: .*; ", "z: ", text)
    for key, value in (*_REMARK.findall(text), *_SENTENCE.findall(text)):
        key, unit = _words(key).strip(), unit_named(value) * (not re.search(r"\d", value))
        lateral = re.search(r"\b(x|y|xy|dx|horizontal|lateral|map|coord\w*|easting)\b", key)
        vertical = re.search(r"\b(z|zunits?|vertical|depths?|elevations?|md|tvd\w*)\b", key)
        general = re.fullmatch(r"(length |distance )?units?", key)
        if unit in MILLISECONDS and (vertical or general or re.search(r"time|twt|owt", key)):
            stated.setdefault("time", unit)
        elif unit in METRES:
            stated |= {"map": unit} if lateral else {}
            stated |= {"depth": unit} if vertical else {}
            stated = ({"map": unit, "depth": unit} if general else {}) | stated
        says_kind = r"(z|vertical)( (axis|type|values?|domain))?|domain"
        if re.fullmatch(says_kind, key) and quantity_of(value) in (*TIMES, *DEPTHS):
            stated["z"] = quantity_of(value)
    sign = r"positive[\W_]*(?:is |direction\W*)?(up|down|elevation|depth)"
    if found := re.search(sign, text, re.IGNORECASE):
        stated["positive"] = "up" if found[1].lower() in ("up", "elevation") else "down"
    return stated
