"""Line numbers and coordinates that a trace header holds as floats, against the standard.

Read as integers, floats from 1 up are all over a thousand million. No line number is that large,
and no coordinate unless its scalar is.
"""

from dataclasses import replace

import numpy as np

from texture_dask.errors import Findings
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.headers import Field
from texture_dask.formats.segy.placement import Axis
from texture_dask.formats.segy.sample import COORDINATE_PAIRS, HeaderSample, Pair
from texture_dask.geometry.grids import METRES_PER_DEGREE
from texture_dask.geometry.options import SegyOptions, option

_KINDS = {"integer": "i4", "ieee": "f4", "ibm": h.IBM_KIND}
_LEAST_FLOAT = 0x3C000000  # 0.008 as IEEE.
_LARGEST_NUMBER, _LARGEST_COORDINATE, _USUAL_BIN = 1e6, 1e8, 25.0


def with_floats(sample: HeaderSample, options: SegyOptions) -> HeaderSample:
    """Return the sample, knowing which of its fields are floats and of which kind."""
    kinds: dict[int, str] = {}
    given = [byte for byte in (options.inline_byte, options.crossline_byte) if byte]
    numbers = [options.inline_byte or h.INLINE.byte, options.crossline_byte or h.CROSSLINE.byte]
    for group in [*([byte] for byte in range(1, 238, 4)), numbers]:
        if max(group) < 238 and (readings := _as_numbers(sample, group)):
            kinds |= dict.fromkeys(group, _KINDS[readings[0]])
    if options.number_format:
        kinds |= dict.fromkeys(numbers, _KINDS[options.number_format])
    for pair in _coordinate_pairs(options):
        if options.coordinate_format:
            kinds |= {field.byte: _KINDS[options.coordinate_format] for field in pair}
        elif not {field.byte for field in pair} & set(given):
            reading = _as_coordinates(sample, pair, options)[0]
            kinds |= {field.byte: _KINDS[reading] for field in pair}
    return replace(sample, kinds=kinds)


def note_floats(
    sample: HeaderSample,
    numbers: Pair | None,
    coordinates: Pair | None,
    options: SegyOptions,
    found: Findings,
) -> None:
    """Say which fields in use are floats, and warn where they could be read another way."""
    raw = replace(sample, kinds={})
    for subject, pair, name in (
        ("line numbers", numbers, "number_format"),
        ("coordinates", coordinates, "coordinate_format"),
    ):
        if not pair or pair[0].width != 4 or getattr(options, name):
            continue
        if name == "number_format":
            readings = _as_numbers(raw, [field.byte for field in pair])
        else:
            readings = _as_coordinates(raw, (Field(pair[0].byte), Field(pair[1].byte)), options)
        if readings and readings[0] != "integer":
            found.detected[f"{subject} format"] = f"{readings[0].upper()} floats, by their bits"
        if len(readings) > 1:
            first = [
                float(Field(f.byte, _KINDS[readings[1]]).read(raw.headers, raw.order)[0])
                for f in pair
            ]
            found.warnings.append(
                f"The {subject} are read as {_spelled(readings[0])}. As {_spelled(readings[1])}, "
                f"the first trace would hold {first[0]:.10g} and {first[1]:.10g}; if that is "
                f"right, use {option(name, readings[1])}."
            )


def _spelled(reading: str) -> str:
    return "integers" if reading == "integer" else f"{reading.upper()} floats"


def _coordinate_pairs(options: SegyOptions) -> list[Pair]:
    if not (options.x_byte or options.y_byte):
        return COORDINATE_PAIRS
    x_byte = options.x_byte or (options.y_byte or 0) - 4
    bytes_ = x_byte, options.y_byte or x_byte + 4
    return [(Field(bytes_[0]), Field(bytes_[1]))] if 0 < min(bytes_) <= max(bytes_) < 238 else []


def _float_readings(sample: HeaderSample, fields: list[Field]) -> dict[str, np.ndarray]:
    """Return the values as each kind of float that their bits allow."""
    words = np.array([Field(f.byte, "u4").read(sample.headers, sample.order) for f in fields])
    sizes = words[words != 0] & 0x7FFFFFFF
    if not sizes.size or np.mean(sizes >= _LEAST_FLOAT) < 0.99:
        return {}
    names = ["ieee", "ibm"] if (sizes & 0x00F00000).all() else ["ieee"]
    with np.errstate(invalid="ignore"):
        return {
            name: np.array(
                [Field(f.byte, _KINDS[name]).read(sample.headers, sample.order) for f in fields],
                np.float64,
            )
            for name in names
        }


def _as_numbers(sample: HeaderSample, bytes_: list[int]) -> list[str]:
    """Return the kinds of float that give whole line numbers in the smallest steps.

    IBM's 1 to 7 have the bits of IEEE's 9 to 15, and are the likelier.
    """
    ranks = {}
    for name, values in _float_readings(sample, [Field(byte) for byte in bytes_]).items():
        if (np.abs(values) < _LARGEST_NUMBER).all() and not (values % 1).any():
            axes = [Axis.of(numbers.astype(np.int64)) for numbers in values]
            ranks[name] = sum(a.size for a in axes), sum(a.step for a in axes), np.abs(values).max()
    ranked = sorted(ranks, key=ranks.__getitem__)
    if len(ranked) > 1 and ranks[ranked[0]][1] == len(bytes_) < ranks[ranked[1]][1]:
        return ranked[:1]
    return ranked


def _as_coordinates(sample: HeaderSample, pair: Pair, options: SegyOptions) -> list[str]:
    """Return the readings that lie on Earth, those with the most usual trace spacing first."""
    readings = _float_readings(sample, list(pair))
    if not readings:
        return ["integer"]
    readings["integer"] = np.array([sample[field] for field in pair], np.float64)
    scalars = options.coordinate_scalar or sample[h.COORDINATE_SCALAR]
    kind = int(np.median(sample[h.COORDINATE_UNIT]))
    metres = {2: METRES_PER_DEGREE / 3600, 3: METRES_PER_DEGREE}.get(kind, 1.0)
    oddness = {}
    for name, values in readings.items():
        with np.errstate(invalid="ignore"):
            points = h.apply_scalar(values, scalars) * metres
            steps = np.hypot(*np.diff(points))
        if np.mean(np.abs(points) < _LARGEST_COORDINATE) >= 0.99:
            step = np.median(steps[steps > 0]) if (steps > 0).any() else _USUAL_BIN
            oddness[name] = abs(np.log(step / _USUAL_BIN))
    ranked = sorted(oddness, key=oddness.__getitem__)
    # The standard's reading stands if it is at all likely; a rival counts if its bins could be.
    if oddness.get("integer", np.inf) < np.log(10):
        ranked.sort(key=lambda name: name != "integer")
    return ranked[:1] + [name for name in ranked[1:] if oddness[name] < np.log(25)] or ["integer"]
