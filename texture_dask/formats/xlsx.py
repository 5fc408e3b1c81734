"""The sheets of an Excel workbook, as CSV text."""

import csv
import io
import warnings
import zipfile
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.formats.text import LARGEST_FILE, without_typography

SIGNATURE = b"PK\x03\x04"


def read_sheets(path: Path, raw: bytes) -> dict[str, str]:
    """Return each visible sheet by name. A row keeps its number, as a line of the text."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).filelist) > LARGEST_FILE:
            raise ValueError(f"it unpacks to over {LARGEST_FILE / 1e6:,.0f} MB")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs record too few rows.
                    text = io.StringIO()
                    rows = ([_cell(value) for value in row] for row in sheet.values)
                    csv.writer(text, lineterminator="\n").writerows(rows)
                    sheets[sheet.title] = without_typography(text.getvalue())
        return sheets
    except Exception as error:  # The archive, its XML and openpyxl each raise their own kinds.
        raise InputError(
            f"{path} is not a text file, and cannot be read as a workbook ({error}). Save it "
            "again, as .xlsx or CSV."
        ) from error


def refuse_formulas(path: Path, raw: bytes, sheet: str) -> None:
    """Refuse a formula that has no stored result, which would pass for a blank."""
    import openpyxl

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=stored)[sheet]
            for stored in (True, False)
        )
        results.reset_dimensions()
        formulas.reset_dimensions()
        for rows in zip(results.rows, formulas.rows, strict=True):
            for result, cell in zip(*rows, strict=True):
                if cell.data_type == "f" and result.value is None and result.data_type != "str":
                    raise InputError(
                        f"{path}, sheet '{sheet}', cell {cell.coordinate}: the formula has no "
                        "stored result. Open the workbook in a spreadsheet, and save it again."
                    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else " ".join(str(value).split())
