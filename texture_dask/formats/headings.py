"""What a column's heading, and the remarks above its table, say that the column holds.

Every reader of points, holes and logs asks here, so that a heading has one meaning.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.columns import Table
from texture_dask.formats.units import METRES, MILLISECONDS, split_heading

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
    "from": "from depthfrom fromdepth mfrom sampfrom geolfrom top topdepth depthtop startdepth "
    "start",
    "to": "to depthto todepth mto sampto geolto base bottom basedepth bottomdepth depthbase "
    "enddepth end",
    "azimuth": "azimgn azimuthgn gridazimuth azimuthgrid azimuth az azi azim azm brg bearing "
    "collarazimuth collarazi azimtn azimuthtn",
    "dip": "dip plunge collardip",
    "inclination": "inclination inc incl devi deviation",
    "top": "topname marker markername horizon surface formation formationname pick top zone unit "
    "name",
    "subsea": "tvdss",
    "elevation": "elevation elev rl",
    "tvd": "tvd",
    "time": "twt twtpicked time twowaytime twtt twtauto",
    "one_way_time": "owt owtpicked",
}
"""The usual headings of each role, best first, without case, punctuation or unit."""

RINGS = [
    f"{name}{number}"
    for name in ("poly", "polygon", "seg", "segment", "ring", "part", "shape", "object", "f", "")
    for number in ("id", "no", "number", "index", "name", "")
    if len(name + number) > 1
]
"""Headings of the column that tells a polygon's rings apart."""
STROKES = ("stroke", "hole")
"""Headings of the column that groups picks which were made together."""
DOMAIN_NAMES, RESISTIVITIES = ("domain", "name"), ("resistivity", "rho", "ohm m")
HORIZON_NAMES = re.compile("horizon|surface|marker|event|layer|formation|^(name|top|unit)$")
HORIZON_NUMBERS = re.compile("(horizon|surface)(id|no|number)")
ANNOTATIONS = re.compile(
    "line|well|hole|comment|remark|note|source|interpreter|user|date|quality|confidence|type|"
    "survey|flag|status|method"
)
"""Headings of text beside a horizon's picks that does not name a horizon."""
SLOWNESS = re.compile(r"(?i)(dt|dtc|dtco|dtp|dt4p|dtln|ac|sonic|slowness)(\W.*|_.*)?")
VELOCITY = re.compile(r"(?i)(vp|pvel|vel|velocity|p.?wave.?velocity)(\W.*|_.*)?")
DENSITY = re.compile(r"(?i)(rho[bz]?|z?den|dens|(bulk.?)?density|sg)(\W.*|_.*)?")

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
    r"(depth)?below ?((mean ?)?sea ?level|msl)|(depth|tvd)( m| ft)? msl",
    "elevation": r"elev\w*|m?rl|m? ?(am?sl|ahd)|altitude|height|above (mean )?sea level",
    "tvd": r"(m|ft)?tvd\w*|(true ?)?vertical ?depth",
    "md": r"(m|ft)?md(r?kb|rt)?|measured ?(depth)?|mdepth|along hole",
    "depth": r"depth?",
    "z": r"z(val\w*)?",
}
_REFINED = (("time", "one_way_time"), ("depth", "subsea"))
_ENDS = {"from": r"from|top|start", "to": r"to|base|bottom|bot|end"}
# What a remark is about. Its unit or kind follows within a few words, before any number.
_SUBJECTS = {
    "map": r"x|y|xy|dx|dy|horizontal|lateral|map|coord\w*|eastings?|northings?",
    "depth": r"depths?|elevations?|md|tvd\w*",
    "time": r"times?|twt|owt",
    "z": r"z|zunits?|vertical|domain|values",
}
_DATUM = re.compile(
    r"^\W*(?:(?:seismic|vertical|reference|depth)[ _]+)*(?:datum|srd)(?:[ _]+elevation)?"
    r" *[:=] *(-?\d+\.?\d*) *(\w*)\W*$",
    re.IGNORECASE | re.MULTILINE,
)
_CODES = re.compile(
    r"(lith(o|ol|ology|ological)?|rock|code|formation|facies|strat(um|igraphy)?|zone|unit)s?"
    r"[\W_]*(type|id|no|num|number|class|name|group|index|major|minor|main|log)?[\W_]*\d*$"
    r"|^domain(_k\d+)?$",
    re.IGNORECASE,
)
_GRADES = re.compile(
    r"ppm|ppb|pct|%|g/t|gpt|oz/t|^(ag|al|as|au|ba|be|bi|ca|cd|ce|co|cr|cs|cu|fe|ga|ge|hg|k|la|li|"
    r"mg|mn|mo|na|nb|nd|ni|p|pb|pd|pt|rb|re|rh|s|sb|sc|se|si|sn|sr|ta|te|th|ti|u|v|w|zn|zr|"
    r"gold|silver|copper|zinc|nickel|lead|iron|cobalt|grade)"
    r"(\d?o\d?|eq)?(\d?$|[\W_])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Meaning:
    """The quantity, unit, sign and datum that a table states for one column.

    Attributes
    ----------
    quantity : str
        One of `TIMES` or `DEPTHS`; "md" for measured depth; "z" for a vertical coordinate of no
        stated kind; "attribute" for what is surely none of these; or empty.
    unit : str
        As `formats.units` spells it, or empty.
    upward : bool or None
        Whether the values grow upward, if a remark says so.
    datum : float or None
        The elevation in metres from which depths count, if a remark gives one.
    """

    quantity: str = ""
    unit: str = ""
    upward: bool | None = None
    datum: float | None = None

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


def is_remark(cells: Sequence[str], commented: bool) -> bool:
    """Tell a line of words, as many as a table has columns, from its headings."""
    usual = set(" ".join(NAMES.values()).split())
    known = sum(split_heading(cell)[0] in usual or bool(quantity_of(cell)) for cell in cells)
    is_sentence = any(cell in ("in", "is", "are") or re.search("[:=]", cell) for cell in cells)
    return known < len(cells) and (is_sentence or (commented and known < 2))


def map_unit(table: Table, column: int) -> str:
    """Return the stated unit of a column of eastings or northings, if any."""
    return table.unit(column) or _remarks(table).get("map", "")


def first_of(table: Table, *roles: str) -> int | None:
    """Return the column of the first of these roles that the table has."""
    return next((at for role in roles if (at := find(table, role)) is not None), None)


def meaning_of(table: Table, column: int, ours: str = "depth") -> Meaning:
    """Read a column of times, depths or elevations. Its heading outranks the remarks.

    Where the remarks give units of both time and depth, a bare z is in the domain `ours`.
    """
    stated, unit = _remarks(table), table.unit(column)
    quantity = quantity_of(table.headings[column]) if table.headings else ""
    told = stated.get("z", "") if ours else ""
    name = split_heading(table.headings[column])[0] if table.headings else ""
    if told and (quantity in ("", "z") or (name, told) in _REFINED):
        quantity = told
    domain = Meaning(quantity, unit).domain
    domain = domain or next((d for d in (ours, "depth", "time") if d in stated), "")
    unit, datum = unit or stated.get(domain, ""), None
    if (found := _DATUM.search(table.preamble)) and (found[2] in METRES or not found[2]):
        datum = float(found[1]) * METRES.get(found[2] or unit, 1.0)
    upward = stated["positive"] == "up" if "positive" in stated else None
    return Meaning(quantity, unit, upward, datum)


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


def length_unit(table: Table, column: int, on_map: bool) -> str:
    """Return the stated unit of a column of map coordinates, or else of depths or elevations."""
    return map_unit(table, column) if on_map else meaning_of(table, column).unit


def metres_of(
    table: Table, column: int, default: float, beside: Iterable[int] = (), on_map: bool = False
) -> np.ndarray:
    """Return a column of lengths in metres. `default` is their unit's size if none is stated."""
    unit = length_unit(table, column, on_map)
    return table.numbers(column, beside) * size_of(table.path, unit, METRES, default)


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


def _letters(text: str) -> str:
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", text)


def _remarks(table: Table) -> dict[str, str]:
    """Return the units of "map", "depth" and "time", what "z" is, and which way is "positive"."""
    stated: dict[str, str] = {}
    named = [_letters(heading) for heading in table.headings]
    # One of our own grids ends its remark with the heading of its values.
    for line in re.sub(r"texture-dask: .*; ", "z ", table.preamble).splitlines():
        is_heading = _letters(re.sub(r"^[A-Z]+,(?!.*,)", "", line)) in (*named, "".join(named))
        if not (is_heading or re.match(r"#\s*\d+:", line)):
            words = _words(re.sub(r"(?i)'s\b|\bus\W+(survey\W+)?(?=f)", " ", line)).strip()
            stated = _stated_in(words) | stated
    return stated


def _stated_in(words: str) -> dict[str, str]:
    stated: dict[str, str] = {}
    # A unit with no subject, as in "Units: ft", is that of every length.
    is_general = not re.search(rf"\b({'|'.join(_SUBJECTS.values())})\b", words)
    subjects = {"map", "z"} if is_general and re.match(r"(\w+ )?units? ", words) else set()
    for word in words.replace(" in ", " ").split():
        if word in MILLISECONDS and subjects & {"time", "z"}:
            stated.setdefault("time", word)
        for subject in subjects - {"time"} if word in METRES else ():
            stated.setdefault("map" if subject == "map" else "depth", word)
        subjects |= {name for name, form in _SUBJECTS.items() if re.fullmatch(form, word)}
        if word[0].isdigit() or word in METRES or word in MILLISECONDS:
            subjects = set()
    kind = re.search(
        r"\b(z|vertical|domain|values)( (axis|type|values?|domain|is|are))* (.*)", words
    )
    told = quantity_of(" ".join(kind[4].split()[:4])) if kind else ""
    if quantity_of(words) == "one_way_time" and not re.search(r"twt|(two|2) ?way", words):
        told = "one_way_time"
    elif re.match("depths? ", words) and quantity_of(words) == "subsea":
        told = "subsea"
    if told in (*TIMES, *DEPTHS[:3]):
        stated["z"] = told
    if sign := re.search(r"positive (?:is |direction )?(up|down|elevation|depth)", words):
        stated["positive"] = "up" if sign[1] in ("up", "elevation") else "down"
    return stated
