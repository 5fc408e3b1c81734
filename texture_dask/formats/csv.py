"""CSV: a table of results, or a volume's points for mine-planning software."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.files import whole_file
from texture_dask.formats.exports import Export
from texture_dask.geometry.frames import georeference

_ROWS_AT_ONCE = 200_000


def as_text(text: str) -> str:
    """Keep a spreadsheet from taking a user's text for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV in which text is quoted, and no spreadsheet takes any of it for a formula."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_cell, table.columns))
        writer.writerows(map(_cell, row) for row in table.itertuples(index=False))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float):
        return float(f"{value:.10g}") if value == value else None
    return value


def write_csv(export: Export, path: Path) -> None:
    """Write x, y, z and the value of every voxel that has one."""
    x, y = export.map_positions()
    digits = 8 if georeference(export.volume).get("coordinate_units") == "degrees" else 3
    heights = [f"{z:.10g}," for z in export.heights()]
    # A plain word needs no quoting, and no spreadsheet takes it for a formula.
    heading = re.sub(r"\W+", "_", export.name)
    names = {
        number: ',"{}"'.format(as_text(name).replace('"', '""'))
        for number, name in export.domain_names.items()
    }
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"x,y,z,{heading}{',name' if names else ''}\n")
        for traces, values in export.blocks():
            corners = zip(x[traces].ravel().tolist(), y[traces].ravel().tolist(), strict=True)
            places = [f"{east:.{digits}f},{north:.{digits}f}," for east, north in corners]
            flat = values.ravel()
            voxels = np.flatnonzero(flat if export.is_labels else np.isfinite(flat))
            for start in range(0, len(voxels), _ROWS_AT_ONCE):
                part = voxels[start : start + _ROWS_AT_ONCE]
                columns = (*np.divmod(part, len(heights)), flat[part])
                rows = zip(*(column.tolist() for column in columns), strict=True)
                stream.write(
                    "".join(
                        f"{places[t]}{heights[z]}{v:.9g}{names.get(v, '')}\n" for t, z, v in rows
                    )
                )
