"""Which trace header fields hold the line numbers."""

import itertools
import re
from pathlib import Path

import numpy as np

from texture_dask.errors import Findings, InputError
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.coordinates import coordinates_agree, looks_mapped
from texture_dask.formats.segy.headers import Field
from texture_dask.formats.segy.placement import Axis, count_positions, is_grid, outliers
from texture_dask.formats.segy.sample import HeaderSample, Pair
from texture_dask.geometry.options import SegyOptions, option

STANDARD = h.LINE_NUMBERS
CUSTOMARY = [
    (Field(inline), Field(crossline))
    for inline, crossline in ((9, 21), (5, 21), (17, 13), (221, 21), (181, 185))
]
_NEVER_NUMBERS = [
    *(h.TRACE_KIND, h.FOLD, h.OFFSET, h.COORDINATE_SCALAR, h.DELAY, h.SAMPLE_COUNT, h.INTERVAL),
    *h.SOURCE_XY,
    *h.GROUP_XY,
]
_MOST_CANDIDATES = 16
_LARGEST_USUAL_NUMBER = 100_000
_SEARCHED = "found among all fields"


def detect_numbering(
    sample: HeaderSample, text: str, options: SegyOptions, found: Findings
) -> Pair | None:
    """Return the inline and crossline fields, or None if no pair of fields forms a grid."""
    if options.inline_byte or options.crossline_byte:
        return _chosen(_given_pair(sample, options), "as given", found)
    if _standard_fields_repeat(sample):
        return _chosen(STANDARD, "the standard place", found)

    sample = sample.without_dead()
    hinted = _hinted_pairs(sample, text)
    tiers = {
        "the text header names them": hinted,
        "a customary place": [pair for pair in CUSTOMARY if _forms_grid(sample, pair)],
    }
    if not any(tiers.values()):
        refuse_gathers_on_line(sample.path, [sample[h.CDP]], sample[h.OFFSET], unnumbered=False)
    for confirmed in (True, False):
        for reason in dict.fromkeys([*tiers, _SEARCHED]):
            if reason not in tiers:
                tiers[reason] = _other_pairs(sample)
            pairs = [
                pair
                for pair in tiers[reason]
                if coordinates_agree(sample, pair) is (confirmed or None)
            ]
            if reason == _SEARCHED and not confirmed:
                pairs = [pair for pair in pairs if _forms_grid(sample, pair, least_fill=0.6)]
            if pairs:
                _refuse_rival_grids(sample, pairs)
                if not confirmed:
                    _warn_if_numbered_as_line(sample, pairs[0], found)
                agreement = ", and the coordinates agree" if confirmed else ""
                return _chosen(pairs[0], f"{reason}; they form a grid{agreement}", found)
    for inline, crossline in hinted + tiers["a customary place"]:
        found.warnings.append(
            f"Bytes {inline.byte} and {crossline.byte} form a grid that the coordinates do not "
            f"follow. If this is a cube, use {option('inline_byte')} and "
            f"{option('crossline_byte')}."
        )
    return None


def refuse_gathers_on_line(
    path: Path, keys: list[np.ndarray], offsets: np.ndarray, *, unnumbered: bool
) -> None:
    """Refuse traces that share positions and differ in offset.

    With `unnumbered`, keys that never vary count as one position.
    """
    if not np.ptp(offsets) or not (unnumbered or any(np.ptp(key) for key in keys)):
        return
    positions = count_positions(*keys)
    if positions <= len(offsets) / 1.5 and count_positions(*keys, offsets) >= 0.9 * len(offsets):
        raise InputError(
            f"{path} holds prestack gathers: traces share a position and differ in offset "
            "(byte 37). Stack them first, or to see them side by side use "
            f"{option('as_line', True)}."
        )


def _chosen(pair: Pair, reason: str, found: Findings) -> Pair:
    inline, crossline = pair
    found.detected["line numbers"] = (
        f"inline at byte {inline.byte} and crossline at byte {crossline.byte}, "
        f"{inline.width} bytes wide: {reason}"
    )
    return pair


def _given_pair(sample: HeaderSample, options: SegyOptions) -> Pair:
    inline = options.inline_byte or h.INLINE.byte
    crossline = options.crossline_byte or h.CROSSLINE.byte
    if abs(inline - crossline) < (options.number_width or 2):
        raise InputError(
            f"{sample.path}: the inline at byte {inline} and the crossline at byte {crossline} "
            f"overlap. Give both {option('inline_byte')} and {option('crossline_byte')}."
        )
    narrow = abs(inline - crossline) < 4
    first, second = (
        sample.field_at(byte, options.number_width or (2 if narrow else _width_at(sample, byte)))
        for byte in (inline, crossline)
    )
    if sample.total > 1 and not (np.ptp(sample[first]) or np.ptp(sample[second])):
        raise InputError(
            f"{sample.path} has the same numbers, {sample[first][0]} and {sample[second][0]}, at "
            f"bytes {inline} and {crossline} of every trace. Check {option('inline_byte')} and "
            f"{option('crossline_byte')}, or leave them out."
        )
    return first, second


def _width_at(sample: HeaderSample, byte: int) -> int:
    """A 2-byte number read as four bytes leaps by 65536, or is swamped by its neighbour."""
    if byte > h.TRACE_HEADER_BYTES - 3:
        return 2
    if byte in sample.kinds:
        return 4
    wide, narrow = (np.unique(sample[Field(byte, kind)]) for kind in ("i4", "i2"))
    upper = np.unique(wide >> 16)
    leaps = len(narrow) > 1 and len(upper) > 1 and np.median(np.diff(upper)) < 100
    return 2 if leaps and len(upper) >= min(len(narrow), 3) else 4


def _standard_fields_repeat(sample: HeaderSample) -> bool:
    numbers = [sample[field] for field in STANDARD]
    steps = (np.diff(np.unique(values)) for values in numbers)
    apart = all(step.size and np.median(step) > 50 for step in steps)
    if apart and np.median(np.abs(numbers)) > _LARGEST_USUAL_NUMBER:
        return False  # They are coordinates, as in some files of revision 0.
    if sample.complete:
        return is_grid(*numbers)
    repeating = all(1 < len(np.unique(values)) < 0.9 * len(values) for values in numbers)
    return repeating or _forms_grid(sample, STANDARD)


def _axis_of(sample: HeaderSample, field: Field) -> Axis | None:
    """Return the axis of a field that varies, repeats and has a regular step."""
    values = sample[field]
    axis = Axis.of(values[~outliers(values)])
    regular = not sample.complete or len(np.unique(values)) >= 0.3 * axis.size
    half_of_counter = field.width == 2 and axis.size > 60_000
    plausible = 2 <= axis.size <= sample.total / 1.2 and axis.step < 2**16
    return axis if plausible and regular and not half_of_counter else None


def _forms_grid(sample: HeaderSample, pair: Pair, least_fill: float = 0.1) -> bool:
    inline_axis, crossline_axis = (_axis_of(sample, field) for field in pair)
    if inline_axis is None or crossline_axis is None or pair[0].overlaps(pair[1]):
        return False
    if pair == h.CDP_XY and max(inline_axis.step, crossline_axis.step) > 10:
        return False
    inlines, crosslines = (sample[field] for field in pair)
    positions = count_positions(inlines, crosslines)
    unique = count_positions(inlines, crosslines, sample[h.OFFSET]) >= 0.9 * len(inlines)
    expected = sample.total * positions / len(inlines)
    filled = least_fill <= expected / (inline_axis.size * crossline_axis.size) <= 2
    return unique and filled and (not sample.complete or is_grid(inlines, crosslines))


def _hinted_pairs(sample: HeaderSample, text: str) -> list[Pair]:
    """Return pairs that form a grid, among the numbers that follow each name in the text."""
    inlines, crosslines = (
        [int(byte) for byte in re.findall(name + r"[^\d\n]{0,40}(\d{1,3})\b", text, re.IGNORECASE)]
        for name in (r"\b(?:in-?|i)line", r"\b(?:cross-? ?|x-?)line")
    )
    pairs = (
        (Field(inline, kind), Field(crossline, kind))
        for inline, crossline, kind in itertools.product(inlines[:4], crosslines[:4], ("i4", "i2"))
        if 1 <= min(inline, crossline) <= max(inline, crossline) <= 241 - int(kind[1])
    )
    return [pair for pair in pairs if _forms_grid(sample, pair)][:1]


def _other_pairs(sample: HeaderSample) -> list[Pair]:
    """Try every field against every other. The slower one of a pair is the inline."""
    fields = [
        *(Field(byte) for byte in (*range(1, 238, 4), *range(3, 238, 4))),
        *(Field(byte, "i2") for byte in range(1, 240, 2)),
    ]
    mapped = [f for pair in sample.varying_coordinates if looks_mapped(sample, pair) for f in pair]
    floats = [Field(byte) for byte, kind in sample.kinds.items() if kind != "i4"]
    fields = [field for field in fields if field in floats or not any(map(field.overlaps, floats))]
    distinct: dict[bytes, Field] = {}
    for field in fields:
        if any(map(field.overlaps, _NEVER_NUMBERS + mapped)) or not np.ptp(sample[field]):
            continue
        if axis := _axis_of(sample, field):
            places = axis.index(sample[field]).tobytes()
            # A number read across its field's edge counts alike, but is far larger.
            kept = distinct.setdefault(places, field)
            if np.abs(sample[kept]).max() >= 2**16 and field.overlaps(kept):
                wraps = field.width == 2 and field.span.stop == kept.span.stop
                distinct[places] = kept if wraps and np.abs(sample[kept]).max() < 2**24 else field
    slowest_first = sorted(distinct.values(), key=lambda f: np.count_nonzero(np.diff(sample[f])))
    pairs = itertools.combinations(slowest_first[:_MOST_CANDIDATES], 2)
    return [pair for pair in pairs if _forms_grid(sample, pair)]


def _warn_if_numbered_as_line(sample: HeaderSample, pair: Pair, found: Findings) -> None:
    """A line's record and channel numbers form a grid too, and only coordinates could tell."""
    if count_positions(sample[h.CDP]) == len(sample.headers):
        found.warnings.append(
            f"It is read as a cube, since bytes {pair[0].byte} and {pair[1].byte} form a grid, but "
            f"no coordinates confirm that. If it is a 2D line, use {option('as_line', True)}."
        )


def _refuse_rival_grids(sample: HeaderSample, pairs: list[Pair]) -> None:
    """Pairs agree if they number the same rows and columns, in whatever direction."""

    def lines(pair: Pair) -> set[bytes]:
        places = (np.unique(sample[field], return_inverse=True)[1] for field in pair)
        return {min(p.tobytes(), (p.max() - p).tobytes()) for p in places}

    rivals = [pair for pair in pairs if lines(pair) != lines(pairs[0])]
    if rivals:
        choices = "; ".join(
            " by ".join(f"byte {f.byte} ({sample[f].min()} to {sample[f].max()})" for f in pair)
            for pair in (pairs[0], *rivals[:3])
        )
        raise InputError(
            f"{sample.path} has no line numbers at bytes 189 and 193, and other fields give "
            f"different grids: {choices}. Choose with {option('inline_byte')} and "
            f"{option('crossline_byte')}."
        )
