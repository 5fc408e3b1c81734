"""The trace headers of an exported file: the source's own, or sound new ones."""

from typing import Any

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.formats.exports import Export, Rectangle
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.headers import Field
from texture_dask.formats.stored import stored_tables
from texture_dask.geometry.axes import cube_shape, is_line, lateral_dims
from texture_dask.geometry.frames import georeference
from texture_dask.store.stores import Store

LARGEST_INT32 = 2**31 - 1
_SCALARS = (-100, -10, 1, 10, 100, 1000, 10000)
_ARC_SECONDS = 2


class StandardHeaders:
    """Revision 1 headers for every bin, sorted by inline and then crossline.

    Attributes
    ----------
    order : numpy.ndarray
        Each bin's place in the file, or -1 to leave it out.
    numbers, positions : list of Field
        Where the line numbers (on a line, the CDP) and any coordinates are.
    file_header : numpy.ndarray
        The source's text and binary headers, or zeros.
    """

    description = "Traces are sorted, with new headers. Those with no data are flagged dead."

    def __init__(self, export: Export) -> None:
        self.export = export
        inlines, crosslines, _ = cube_shape(export.volume)
        self.order = np.arange(inlines * crosslines).reshape(inlines, crosslines)
        self.file_header = np.zeros(h.FILE_HEADER_BYTES, np.uint8)
        self._numbering = _numbering(export)
        self._positions = _positions(export)
        self.numbers = [h.CDP] if is_line(export.volume) else [h.INLINE, h.CROSSLINE]
        self.positions = list(h.CDP_XY) if self._positions else []

    def of(self, traces: Rectangle, dead: np.ndarray) -> np.ndarray:
        """Return the headers of these bins, apart from their sampling."""
        headers = np.zeros((*dead.shape, h.TRACE_HEADER_BYTES), np.uint8)
        order = self.order[traces]
        h.LINE_SEQUENCE.write(headers, order % self.order.shape[1] + 1)
        h.FILE_SEQUENCE.write(headers, order + 1)
        h.CDP.write(headers, order + 1)
        h.TRACE_KIND.write(headers, np.where(dead, h.DEAD, h.LIVE))
        h.COORDINATE_SCALAR.write(headers, 1)
        h.COORDINATE_UNIT.write(headers, 1)
        self._write(headers, traces, self._numbering | self._positions)
        return headers

    @staticmethod
    def _write(headers: np.ndarray, traces: Rectangle, fields: dict[Field, Any]) -> None:
        for field, values in fields.items():
            field.write(headers, values[traces] if np.ndim(values) else values)


class SourceHeaders(StandardHeaders):
    """The source's traces in its order, with its headers and whatever those lack."""

    description = "Trace order and trace headers are the source's."

    def __init__(self, export: Export, store: Store) -> None:
        super().__init__(export)
        self._store = store
        tables = stored_tables(store)
        self._rows, self._columns = _places_in(tables, export, store)
        source_order = np.atleast_2d(tables["trace_index"].values)[
            np.ix_(self._rows, self._columns)
        ]
        present = source_order >= 0
        if not present.any():
            raise InputError(
                f"{export.target} would hold no trace of the source. Export more of it."
            )
        self.order = np.full(present.shape, -1)
        self.order[present] = np.argsort(np.argsort(source_order[present], kind="stable"))

        stated = tables["trace_index"].attrs
        if "files" in stated:
            line = int(export.volume["line"][0])
            tables, stated = tables.isel(file=line), stated["files"][line]
        self.file_header = np.concatenate([tables["text_header"], tables["binary_header"]])
        self._added: dict[Field, Any] = {}
        if stated["numbers"]:
            self.numbers = [Field(*field) for field in stated["numbers"]]
        else:
            self._added |= self._numbering
        if stated["positions"]:
            self.positions = [Field(*field) for field in stated["positions"]]
            if stated["scalar"] is not None:
                self._added[h.COORDINATE_SCALAR] = stated["scalar"]
        elif any(a.overlaps(b) for a in self._positions for b in self.numbers):
            self.positions = []
        else:
            self._added |= self._positions

    def of(self, traces: Rectangle, dead: np.ndarray) -> np.ndarray:
        rows, columns = self._rows[traces[0]], self._columns[traces[1]]
        box = (slice(places.min(), places.max() + 1) for places in (rows, columns))
        headers = self._store.read("trace_header", *box)
        headers = headers[np.ix_(rows - rows.min(), columns - columns.min())]
        self._write(headers, traces, self._added)
        return headers


def headers_for(export: Export) -> StandardHeaders:
    """Keep the source's headers if they are wanted and it was SEG-Y."""
    store = Store.open(export.headers_from) if export.headers_from else None
    if store and "trace_header" in store.arrays:
        return SourceHeaders(export, store)
    return StandardHeaders(export)


def _numbering(export: Export) -> dict[Field, np.ndarray]:
    coords = export.volume.coords
    names = {h.INLINE: "inline", h.CROSSLINE: "crossline"}
    if "cdp" in export.volume.dims:
        cdp = "line_cdp" if "line_cdp" in coords else "cdp"
        names = {field: f"{name}_number" for field, name in names.items()}
        names |= dict.fromkeys((h.CDP, h.SOURCE_POINT, h.SHOTPOINT), cdp)
    numbering = {field: export.per_trace(name) for field, name in names.items() if name in coords}
    for field in numbering:
        numbers = coords[names[field]].values
        if (numbers != np.rint(numbers)).any() or np.abs(numbers).max() > LARGEST_INT32:
            raise InputError(
                f"{export.target}: SEG-Y holds only whole 32-bit {names[field]} numbers, and these "
                f"run from {numbers.min():g} to {numbers.max():g}. Renumber them, or use NetCDF."
            )
    return numbering


def _positions(export: Export) -> dict[Field, Any]:
    """Return the coordinate fields, with the finest scalar under which they fit."""
    if "cdp_x" not in export.volume.coords or np.isnan(export.volume["cdp_x"].values).all():
        return {}
    points = np.nan_to_num([export.per_trace("cdp_x"), export.per_trace("cdp_y")])
    angles = georeference(export.volume)["coordinate_units"] == "degrees"
    points = points * 3600 if angles else points
    for scalar in (-1000, *_SCALARS) if angles else _SCALARS:
        x, y = scaled = np.rint(h.apply_scalar(points, -scalar))
        if np.abs(scaled).max() <= LARGEST_INT32:
            fields = dict(zip((*h.CDP_XY, *h.SOURCE_XY), (x, y, x, y), strict=True))
            unit = _ARC_SECONDS if angles else 1
            return fields | {h.COORDINATE_SCALAR: scalar, h.COORDINATE_UNIT: unit}
    raise InputError(
        f"{export.target}: coordinates as large as {np.abs(points).max():g} do not fit in SEG-Y. "
        "Check the source's coordinate scalar."
    )


def _places_in(tables: xr.Dataset, export: Export, store: Store) -> tuple[np.ndarray, np.ndarray]:
    """Return the store's row and column for each of the volume's."""
    places = [np.zeros(1, np.intp)]
    for dim in lateral_dims(tables):
        numbers = np.atleast_1d(export.volume.coords.get(dim, np.nan))
        places.append(tables.indexes[dim].get_indexer(numbers))
        if (places[-1] < 0).any():
            raise InputError(
                f"{store.path} does not have every {dim} of the volume, so its headers do not "
                "apply. Export with standard headers instead (--standard)."
            )
    return places[-2], places[-1]
