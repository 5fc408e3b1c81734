"""LAS files, through lasio."""

import io
import logging
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.errors import InputError, import_extra
from texture_dask.formats.tables import read_text
from texture_dask.wells.holes import NULLS, Log, doubt
from texture_dask.wells.sheets import metres_per

logging.getLogger("lasio").addHandler(logging.NullHandler())


def read_las(path: Path, metres: float) -> tuple[str, dict[str, Log]]:
    """Return the well's name and its curves. `metres` is the unit of depth if none is stated."""
    lasio = import_extra("lasio", "wells", "Reading LAS")
    text = re.sub(r"\r\n?", "\n", read_text(path))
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
    unit = las.curves[0].unit or las.index_unit or ""
    if unit and metres_per(unit) is None:
        raise InputError(f"{path} is indexed in '{unit}'. Export it by depth, in metres or feet.")
    depths, rows = np.unique(depths * (metres_per(unit) or metres), return_index=True)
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
    doubt(f"{path} has nulls that it does not declare", undeclared, "They count as no data.")
    doubt(f"{path} has text among numbers", words, "It counts as no data.")
    doubt(f"{path} has curves of one name", twins, "Each is kept; choose with --log.")
    if declared == 0:
        doubt("0 is declared as the null", [str(path)], "Every 0 in a curve counts as no data.")
    return _name_as_written(text, header.get("WELL", "")), logs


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
        las.append_curve(mnemonic, values.to_numpy(float), units.get(str(heading), ""))
    stream = io.StringIO()
    las.write(stream, version=2.0, fmt="%.10g", len_numeric_field=16)
    return stream.getvalue()
