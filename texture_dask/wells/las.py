"""LAS files, through lasio."""

import csv
import io
import logging
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.errors import InputError, import_extra, listed, warn_about
from texture_dask.formats import headings
from texture_dask.formats.columns import NULLS
from texture_dask.formats.text import read_text
from texture_dask.formats.units import metres_per
from texture_dask.wells.holes import Log, ToMeasured, as_given

logging.getLogger("lasio").addHandler(logging.NullHandler())


def read_las(
    path: Path, metres: float, measured: ToMeasured = as_given
) -> tuple[str, list[dict[str, Log]]]:
    """Return the well's name and each run's curves. `metres` is the unit if none is stated."""
    text = read_text(path)
    if re.search(r"^\s*VERS\s*\.\s*3", text, re.M | re.I):
        runs = [
            _read_run(path, one, metres, measured, ()) for one in _runs_of_version_3(path, text)
        ]
    else:
        _check_rows(path, text)
        runs = [_read_run(path, text, metres, measured, "default")]
    return runs[0][0], [logs for _, logs in runs]


def _runs_of_version_3(path: Path, text: str) -> list[str]:
    """Rewrite each section of log data as a file of version 2, since lasio misreads version 3."""
    parts = re.split(r"^[ \t]*~(.*)\n?", text, flags=re.M)
    sections = [(title.upper(), body) for title, body in zip(parts[1::2], parts[2::2], strict=True)]
    well = next((body for title, body in sections if title.startswith("W")), "")
    stated = re.search(r"^\s*DLM\s*\.\s*(\w+)", text, re.M | re.I)
    delimiter = {"COMMA": ",", "TAB": "\t"}.get(stated[1].upper() if stated else "", " ")
    null = re.search(r"^\s*NULL\s*\.\s*([-+.\d]+)", well, re.M | re.I)
    runs, definitions = [], {}
    for title, body in sections:
        name, _, link = (part.strip() for part in title.partition("|"))
        if re.match(r"LOG_DEF|C(URVES?)?\b", name):
            definitions[name] = definitions[""] = body
        elif re.match(r"LOG(_DATA)?\b|A(SCII)?\b", name):
            curves = re.sub(r"\|.*", "", definitions.get(link, definitions.get("", "")))
            count, rows = len(re.findall(r"^\s*[^#\s]", curves, re.M)), []
            lines = (line for line in body.splitlines() if re.match(r"\s*[^#\s]", line))
            spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
            for cells in csv.reader(spaced, delimiter=delimiter, skipinitialspace=True):
                if len(cells) < count or any(map(str.strip, cells[count:])):
                    raise InputError(
                        f"{path}, ~{name}: the row at {cells[0]} has {len(cells)} values, for "
                        f"{count} curves. Correct it, or remove the line."
                    )
                filled = (cell.strip() or (null[1] if null else "nan") for cell in cells[:count])
                rows.append(" ".join(f'"{c}"' if " " in c else c for c in filled))
            runs.append(
                f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\n{well}~C\n{curves}~A\n" + "\n".join(rows)
            )
    if not runs:
        others = [title.partition("|")[0].strip() for title, _ in sections if "DATA" in title]
        raise InputError(
            f"{path} has no log against depth, only {listed(others) or 'headers'}. Export its "
            "~Log_Data, and give tops or a path as a table."
        )
    return runs


def _read_run(
    path: Path, text: str, metres: float, measured: ToMeasured, policy: str | tuple[()]
) -> tuple[str, dict[str, Log]]:
    lasio = import_extra("lasio", "wells", "Reading LAS")
    options = {"mnemonic_case": "preserve", "null_policy": "none", "engine": "normal"}
    try:
        las = lasio.read(io.StringIO(text), read_policy=policy, **options)
        index = las.curves[0]
        quantity = headings.quantity_of(index.mnemonic)
        if quantity in ("", "depth") and headings.quantity_of(index.descr) in headings.DEPTHS:
            quantity = headings.quantity_of(index.descr)
        depths = np.asarray([] if quantity in headings.TIMES else index.data, np.float64)
    except Exception as error:  # lasio raises many kinds.
        cause = str(error).strip("'\n ").rpartition("\n")[2]
        raise InputError(
            f"{path} cannot be read as LAS ({cause}). Check its ~Curve and ~ASCII sections."
        ) from error
    scale = _index_metres(path, text) or metres
    if quantity in headings.TIMES:
        raise InputError(f"{path} is indexed by {index.mnemonic}, a time. Export it by depth.")
    header = {item.mnemonic.upper(): item.value for item in las.well}
    name = _name_as_written(text, header.get("WELL", ""))
    depths, rows = np.unique(measured(name, depths * scale, quantity), return_index=True)
    depths, rows = depths[np.isfinite(depths)], rows[np.isfinite(depths)]
    if not rows.size:
        raise InputError(f"{path} has no rows of data. Export it again.")

    declared = pd.to_numeric(header.get("NULL", ""), errors="coerce")
    steps = np.diff(depths) if len(depths) > 1 else np.ones(1)
    stepless = pd.to_numeric(header.get("STEP", 0), errors="coerce") == 0
    logs, undeclared, words = {}, [], []
    for curve in las.curves[1:]:
        cells = curve.data[rows]
        values = pd.to_numeric(cells, errors="coerce").astype(np.float64)
        is_text = cells.dtype.kind != "f" and 2 * np.isnan(values).sum() > len(values)
        if cells.dtype.kind != "f" and np.isnan(values).any() and not is_text:
            words.append(curve.mnemonic)
        if (np.isin(values, NULLS) & (values != declared)).any():
            undeclared.append(curve.mnemonic)
        null = (values == declared) | np.isin(values, NULLS)
        values[null] = np.nan
        changes = stepless and (
            np.ptp(steps) > 0.01 * steps.min() or (cells[1:] != cells[:-1]).all()
        )
        named = headings.holds_codes(curve.original_mnemonic) or headings.holds_codes(curve.descr)
        whole = not np.nansum(values % 1)
        if is_text or (whole and (named or (changes and _look_like_codes(values, curve.unit)))):
            codes = cells if is_text else np.char.mod("%g", values)
            codes = np.where(null if is_text else np.isnan(values), "", codes.astype(object))
            logs[curve.mnemonic] = (
                Log.of_changes(depths, codes, depths[-1] + steps.min())
                if changes
                else Log.of_readings(depths, codes)
            )
            continue
        # lasio takes the outer brackets off a unit such as (m/s)*(kg/m3).
        unit = f"({curve.unit})" if re.match(r"[^(]*\).*\(", curve.unit) else curve.unit
        logs[curve.mnemonic] = Log.of_readings(depths, values, unit)
    twins = [curve.mnemonic for curve in las.curves if curve.mnemonic != curve.original_mnemonic]
    warn_about(f"{path} has nulls that it does not declare", undeclared, "They count as no data.")
    warn_about(f"{path} has text among numbers", words, "It counts as no data.")
    warn_about(f"{path} has curves of one name", twins, "Each is kept; choose with --log.")
    if declared == 0:
        warn_about(
            "0 is declared as the null", [str(path)], "Every 0 in a curve counts as no data."
        )
    return name, logs


def _look_like_codes(values: np.ndarray, unit: str) -> bool:
    return not unit.strip("_-") and not ((values < 0) | (values > 20)).any()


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
    if not data or re.search(r"^\s*WRAP\s*\.\s*Y", text, re.M | re.I):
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
