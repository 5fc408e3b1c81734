"""ModEM's data files, in its list format."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.text import read_text
from texture_dask.mt.soundings import COMPONENTS, FIELD_UNIT, MISSING, MU0, XY, YX, Soundings

_UNITS = {"[mv/km]/[nt]": FIELD_UNIT, "[v/m]/[t]": MU0, "ohm": 1.0, "[v/m]/[a/m]": 1.0, "[]": 1.0}
_TYPES = {
    "Full_Impedance": dict(zip(COMPONENTS[:4], range(4), strict=True)),
    "Off_Diagonal_Impedance": {"ZXY": XY, "ZYX": YX},
    "Full_Vertical_Components": {"TX": 4, "TY": 5},
    "TE_Impedance": {"TE": XY},
    "TM_Impedance": {"TM": YX},
}
_LONGEST_CODE = 12
_SIGNATURE = "# Written by texture-dask"

NumberedLine = tuple[int, str]


def read_data(path: Path) -> Soundings:
    """Read every block of a 2D or 3D file, whatever its units and sign."""
    stations: dict[str, list[float]] = {}
    found: dict[tuple[float, str, int], tuple[complex, float]] = {}
    angles, origins = set(), []
    lines = read_text(path).splitlines()
    for header, rows in _blocks(lines):
        number = header[0][0]
        try:
            kind, sign, units, angle, origin, counts = (text for _, text in header)
            components, unit = _TYPES[kind], _UNITS[units.lower().replace(" ", "")]
            # 2D ModEM leaves no space before a longitude of -100 or less.
            latitude, longitude = map(float, re.sub(r"(?<=\d)-", " -", origin).split()[:2])
            degrees = float(angle)
            stated = int(counts.split()[1])
        except (ValueError, KeyError, IndexError):
            raise InputError(
                f"{path}, line {number}: expected six lines that start with >, for one of "
                f"{', '.join(_TYPES)}, in known units. Correct the block, or remove it."
            ) from None
        if stated and not rows:
            raise InputError(f"{path}, line {number}: the block has no rows. Is the file whole?")
        origins += [(latitude, longitude)] * bool(rows)
        for number, text in rows:
            cells = text.replace(",", " ").split()
            try:
                period, *place, real, imaginary, error = map(
                    fortran_number, [cells[0], *cells[2:7], *cells[8:10], cells[10]]
                )
                key = (period, cells[1], components[cells[7].upper()])
                sensors = np.array(cells[11:], float) - (0, 90, 0, 90)[: len(cells[11:])]
            except (ValueError, KeyError, IndexError):
                raise InputError(
                    f"{path}, line {number}: this is not a row of {kind}. Correct or remove it."
                ) from None
            if key in found or not period > 0 or stations.setdefault(key[1], place) != place:
                raise InputError(
                    f"{path}, line {number}: the row repeats a value, moves its station, or has no "
                    "positive period. Correct or remove it."
                )
            if not np.allclose(sensors, sensors[:1]):
                raise InputError(
                    f"{path}, line {number}: the sensors have azimuths of their own. "
                    "Rotate the data to the mesh's axes."
                )
            angles.add(degrees + float(sensors[:1].sum()))
            value = complex(real, -imaginary if "-" in sign[:18] else imaginary)
            found[key] = unit * value, unit * error
    if not found:
        raise InputError(f"{path} holds no ModEM data. Give a data file in list format, or EDIs.")
    if max(angles) - min(angles) > 0.01:
        raise InputError(f"The rows of {path} differ in orientation. Rotate them to one.")

    periods = {period: n for n, period in enumerate(sorted({key[0] for key in found}))}
    names = {name: n for n, name in enumerate(stations)}
    values = np.full((len(periods), len(names), 6), MISSING)
    errors = np.zeros(values.shape)
    for (period, name, component), pair in found.items():
        at = periods[period], names[name], component
        values[at], errors[at] = pair
    table = np.array(list(stations.values()))
    # 3D ModEM turns the responses by the angle. 2D ModEM ignores it, so there it can only be the
    # azimuth of x, as it is in the demo's data from texture-dask 0.1.
    turns = not kind.startswith(("TE_", "TM_")) and lines[0] != _SIGNATURE
    return Soundings(
        tuple(names),
        table[:, 2:],
        np.array(list(periods)),
        values,
        errors,
        table[:, :2],
        0.0 if turns else min(angles),
        origins[0],
        min(angles) if turns else 0.0,
    )


def data_text(data: Soundings, left_edge: float | None = None) -> str:
    """Write data that are on the mesh's axes. For a 2D file, give the y of its `left_edge`."""
    places = data.places
    if left_edge is not None:
        kinds, places = ["TE_Impedance", "TM_Impedance"], (places - (0, left_edge, 0)) * (0, 1, 1)
    else:
        full = data.present[..., [0, 3]].any()
        kinds = ["Full_Impedance" if full else "Off_Diagonal_Impedance", "Full_Vertical_Components"]
    stations = [
        f"{code:<12} {latitude:.6f} {longitude:.6f} {x:.3f} {y:.3f} {z:.3f}"
        for code, (latitude, longitude), (x, y, z) in zip(
            station_codes(data), np.nan_to_num(data.degrees), places, strict=True
        )
    ]
    lines = []
    for kind in kinds:
        names, columns = list(_TYPES[kind]), list(_TYPES[kind].values())
        units = "[]" if names[0] == "TX" else "[mV/km]/[nT]"
        values, errors = (
            a[..., columns] / _UNITS[units.lower()] for a in (data.values, data.errors)
        )
        if not len(rows := np.argwhere(np.isfinite(values))):
            continue
        lines += [
            _SIGNATURE,
            "# Period(s) Code Lat Lon X(m) Y(m) Z(m) Component Real Imag Error",
            f"> {kind}",
            r"> exp(+i\omega t)",
            f"> {units}",
            "> 0.000000",
            "> {:.6f} {:.6f}".format(*data.origin),
            f"> {len(set(rows[:, 0]))} {len(set(rows[:, 1]))}",
        ]
        lines += [
            f"{data.periods[p]:.6E} {stations[s]} {names[c]} {values[p, s, c].real: .6E} "
            f"{values[p, s, c].imag: .6E} {errors[p, s, c]:.6E}"
            for p, s, c in rows
        ]
    return "\n".join(lines) + "\n"


def read_predicted(path: Path, data: Soundings) -> np.ndarray:
    """Read a response to `data_text(data)` in the shape of `data`, whatever its order."""
    found, codes = read_data(path), station_codes(data)
    # 2D output rounds periods to six decimals.
    periods = np.abs(found.periods - data.periods[:, np.newaxis]).argmin(axis=1)
    if set(codes) <= set(found.names) and np.allclose(
        found.periods[periods], data.periods, 1e-4, 1e-6
    ):
        values = found.values[periods][:, [found.names.index(code) for code in codes]]
        if replace(data, values=values).present[data.present].all():
            return values
    raise InputError(f"{path} lacks some of the data that were inverted. Delete its folder.")


def station_codes(data: Soundings) -> list[str]:
    """Return names that ModEM can read, and tell apart."""
    codes: list[str] = []
    for name in data.names:
        code = stem = re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)[:_LONGEST_CODE]
        copy = 1
        while code in codes:
            copy += 1
            code = f"{stem[: _LONGEST_CODE - 1 - len(str(copy))]}_{copy}"
        codes.append(code)
    return codes


def fortran_number(text: str) -> float:
    return float(text.upper().replace("D", "E"))


def _blocks(lines: list[str]) -> Iterator[tuple[list[NumberedLine], list[NumberedLine]]]:
    header: list[NumberedLine] = []
    rows: list[NumberedLine] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if line.startswith(">"):
            if rows or len(header) == 6:
                yield header, rows
                header, rows = [], []
            header.append((number, line[1:].strip()))
        elif header and line and not line.startswith(("#", "+ ")):
            rows.append((number, line))
    if header:
        yield header, rows
