"""Telling what kind of input a file is, and having its own reader describe it."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.errors import DataWarning, check_choice
from texture_dask.files import Json
from texture_dask.formats import irap, pictures
from texture_dask.formats.columns import Facts, describe_table, span
from texture_dask.formats.point_files import read_point_file
from texture_dask.formats.text import decode
from texture_dask.mt import descriptions as mt
from texture_dask.settings_files import read_settings
from texture_dask.survey.horizons import describe_horizon
from texture_dask.survey.polygons import describe_polygon
from texture_dask.wells import descriptions as wells

_HEAD_BYTES = 2**16
_SUFFIXES = {
    **dict.fromkeys((".sgy", ".segy", ".seg", ".npy", ".nc"), "survey"),
    **dict.fromkeys((".yaml", ".yml"), "settings"),
    **dict.fromkeys((".stl", ".obj", ".ply"), "shell"),
    **dict.fromkeys((".ws", ".rho"), "modem-model"),
    ".cov": "modem-covariance",
    ".npz": "arrays",
    ".pol": "polygon",
    ".track": "track",
    ".xlsx": "table",
}
_CONTENTS = {
    r"^\s*~V": "las",
    r"^\s*>HEAD": "edi",
    r"^>\s*(Full_|Off_Diag|T[EM]_Imp)": "modem-data",
    r"^\s*\d+\s+\d+(\s+\d+){0,2}\s+(LOGE|LOG10|LINEAR)\s*$": "modem-model",
}


def _describe_settings(path: Path) -> Facts:
    def leaves(name: str, value: object) -> Facts:
        if not (isinstance(value, dict) and value):
            return {name[1:] or "settings": repr(value)}
        return {k: v for key in value for k, v in leaves(f"{name}.{key}", value[key]).items()}

    return {"format": "YAML"} | leaves("", read_settings(path)[0])


def _describe_array(values: np.ndarray) -> str:
    held = f", {span(values.astype(float))}" if values.dtype.kind in "biuf" else ""
    return f"{values.dtype}, {' x '.join(map(str, values.shape)) or 'one value'}{held}"


def _describe_arrays(path: Path) -> Facts:
    with pictures.reading(path, "an .npz file"), np.load(path) as archive:
        return {"format": "numpy archive"} | {n: _describe_array(archive[n]) for n in archive}


def _describe_image(path: Path) -> Facts:
    return {"traces and samples": _describe_array(pictures.read_grey_image(path))}


_ON_A_SURVEY = {"horizon": describe_horizon, "polygon": describe_polygon}
_ALONE: dict[str, Callable[[Path], Facts]] = {
    "table": lambda path: describe_table(read_point_file(path)),
    **{
        kind: partial(wells.describe_hole_table, kind)
        for kind in ("collars", "surveys", "intervals", "track", "tops", "time-depth")
    },
    "las": wells.describe_las,
    "shell": wells.describe_shell,
    "edi": mt.describe_edi,
    "modem-data": mt.describe_modem_data,
    "modem-model": mt.describe_modem_model,
    "modem-covariance": mt.describe_modem_covariance,
    "settings": _describe_settings,
    "arrays": _describe_arrays,
    "image": _describe_image,
}


def kind_of(path: Path, on_survey: bool) -> str:
    """Go by the suffix where that is one format's own, and otherwise by the content."""
    if path.is_dir():
        return "survey"
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    kind = "image" if pictures.is_image(path) else _SUFFIXES.get(path.suffix.lower())
    if head.startswith(irap.BINARY_SIGNATURE):
        return "horizon"
    if kind is None:
        if not (text := decode(head)):
            return "survey"
        marked = (k for mark, k in _CONTENTS.items() if re.search(mark, text, re.M | re.I))
        kind = next(marked, "table")
    if kind != "table" or on_survey:
        return "horizon" if kind == "table" else kind
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return wells.kind_of_table(path) or "table"


def describe(path: Path, kind: str, survey: xr.Dataset | None) -> Json:
    """Return how a file is read, and the warnings that its reader gives, ready for JSON."""
    check_choice("kind of file", kind, _ALONE | _ON_A_SURVEY)
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        if survey is not None and kind in _ON_A_SURVEY:
            facts = _ON_A_SURVEY[kind](path, survey)
        else:
            facts = _ALONE.get(kind, _ALONE["table"])(path)
    if survey is None and kind in ("table", *_ON_A_SURVEY):
        facts["more"] = "add --survey FILE to see it placed, and --as KIND if it is no horizon"
    messages = dict.fromkeys(str(w.message) for w in caught if w.category is DataWarning)
    return {"source": [str(path)], "kind": kind, "detected": facts, "warnings": list(messages)}
