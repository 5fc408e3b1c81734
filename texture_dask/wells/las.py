"""LAS files, through lasio."""

import io
import logging
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.errors import InputError, import_extra, warn_about
from texture_dask.formats.text import read_text
from texture_dask.formats.units import metres_per
from texture_dask.wells.holes import NULLS, Log

logging.getLogger("lasio").addHandler(logging.NullHandler())


def read_las(path: Path, metres: float) -> tuple[str, dict[str, Log]]:
    """Return the well's name and its curves. `metres` is the unit of depth if none is stated."""
    lasio = import_extra("lasio", "wells", "Reading LAS")
    text = read_text(path)
    _check_rows(path, text)
    try:
        las = lasio.read(
            io.StringIO(text), mnemonic_case="preserve", null_policy="none", engine="normal"
        )
        depths = np.asarray(las.curves[0].data, np.float64)
    except Exception as error:  # lasio raises many kinds.
        cause = str(error).strip("'\n ").rpartition("\n")[2]
        raise InputError(
            f"{path} cannot be read as LAS ({cause}). Check its ~Curve and ~ASCII sections."
        ) from error
    depths, rows = np.unique(depths * (_index_metres(path, text) or metres), return_index=True)
    depths, rows = depths[np.isfinite(depths)], rows[np.isfinite(depths)]
    if not rows.size:
        raise InputError(f"{path} has no rows of data. Export it again.")

    header = {item.mnemonic.upper(): item.value for item in las.well}
    declared = pd.to_numeric(header.get("NULL", ""), errors="coerce")
    logs, undeclared, words = {}, [], []
    for curve in las.curves[1:]:
        cells = curve.data[rows]
        values = pd.to_numeric(cells, errors="coerce").astype(np.float64)
        if cells.dtype.kind != "f" and 2 * np.isnan(values).sum() > len(values):
            codes = np.where(values == declared, "", cells.astype(object))
            logs[curve.mnemonic] = Log.of_readings(depths, codes)
            continue
        if cells.dtype.kind != "f" and np.isnan(values).any():
            words.append(curve.mnemonic)
        values[values == declared] = np.nan
        if (hidden := np.isin(values, NULLS)).any():
            undeclared.append(curve.mnemonic)
        # lasio takes the outer brackets off a unit such as (m/s)*(kg/m3).
        unit = f"({curve.unit})" if re.match(r"[^(]*\).*\(", curve.unit) else curve.unit
        logs[curve.mnemonic] = Log.of_readings(depths, np.where(hidden, np.nan, values), unit)
    twins = [curve.mnemonic for curve in las.curves if curve.mnemonic != curve.original_mnemonic]
    warn_about(f"{path} has nulls that it does not declare", undeclared, "They count as no data.")
    warn_about(f"{path} has text among numbers", words, "It counts as no data.")
    warn_about(f"{path} has curves of one name", twins, "Each is kept; choose with --log.")
    if declared == 0:
        warn_about(
            "0 is declared as the null", [str(path)], "Every 0 in a curve counts as no data."
        )
    return _name_as_written(text, header.get("WELL", "")), logs


def index_unit(text: str) -> str:
    """Return the unit of the first curve, or else of STRT. lasio loses the point of .1IN."""
    unit = r"\.(\.?[\d.]+ ?[^\W\d_]+|[^\s:]*)"
    index = re.search(rf"^\s*~[CL].*\n(?:\s*(?:#.*)?\n)*[^.\n]*{unit}", text, re.M | re.I)
    start = re.search(rf"^\s*STRT\s*{unit}", text, re.M | re.I)
    return next((found[1] for found in (index, start) if found and found[1]), "")


def _index_metres(path: Path, text: str) -> float | None:
    if not (unit := index_unit(text)):
        return None
    factor = re.match(r"\.?(0?\.\d+) ?", unit)
    name = unit[factor.end() :] if factor else unit
    # Text with so few letters does not show its encoding, and Cyrillic passes for Western.
    cyrillic = name.encode("cp1252", "replace").decode("cp1251", "replace")
    if size := metres_per(name) or metres_per(cyrillic):
        return size * (float(factor[1]) if factor else 1)
    raise InputError(f"{path} is indexed in '{unit}'. Export it by depth, in metres or feet.")


def _check_rows(path: Path, text: str) -> None:
    """Refuse a row with a value missing, after which lasio would shift every later column."""
    data = re.search(r"^\s*~A.*\n", text, re.MULTILINE | re.IGNORECASE)
    if not data or re.search(r"^\s*(WRAP\s*\.\s*Y|VERS\s*\.\s*3)", text, re.M | re.I):
        return
    widths = [
        (number, len(re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-", " -", line))))
        for number, line in enumerate(
            text[data.end() :].split("\n"), text.count("\n", 0, data.end()) + 1
        )
        if line.strip() and not line.lstrip().startswith("#")
    ]
    for number, width in widths:
        if width != widths[0][1]:
            raise InputError(
                f"{path}, line {number}: there are {width} values, where the first row has "
                f"{widths[0][1]}. Correct it, or remove the line."
            )


def _name_as_written(text: str, name: object) -> str:
    """Undo lasio's turning of a name such as 0012 into a number."""
    line = re.search(r"^\s*WELL\s*\.(.*)", text, re.MULTILINE | re.IGNORECASE)
    if isinstance(name, str) or not line:
        return str(name)
    parts = (part.strip() for part in line[1].split(":"))
    return next((part for part in parts if pd.to_numeric(part, errors="coerce") == name), str(name))


def las_text(name: str, samples: pd.DataFrame, units: Mapping[str, str], note: str) -> str:
    """Return LAS 2.0 with every numeric column; the first is the index."""
    las = import_extra("lasio", "wells", "Writing LAS").LASFile()
    las.well["WELL"].value, las.well["NULL"].value = " ".join(name.split()), -999.25
    las.other = note
    for heading, values in samples.select_dtypes("number").items():
        mnemonic = re.sub(r"\W+", "_", str(heading), flags=re.ASCII).strip("_") or "CURVE"
        unit = re.sub(r"[\s:]+", ".", units.get(str(heading), "").strip())  # A space ends a unit.
        las.append_curve(mnemonic, values.to_numpy(float), unit)
    stream = io.StringIO()
    first, last = (f"{depth:.10g}" for depth in las.index[[0, -1]])
    limits = {"STRT": first, "STOP": last, "STEP": f"{_step(las.index):.10g}"}
    las.write(stream, version=2.0, fmt="%.10g", len_numeric_field=16, **limits)
    return stream.getvalue()


def _step(depths: np.ndarray) -> float:
    """LAS 2.0 allows a step only if every depth is a whole number of them, and otherwise 0."""
    step = float(depths[1] - depths[0]) if len(depths) > 1 else 0.0
    even = step and np.allclose(np.diff(depths), step)
    return step if even and np.isclose(depths[0] / step, round(depths[0] / step)) else 0.0
