"""The mesh of an inversion, and where it lies on the map."""

from dataclasses import dataclass

import numpy as np

from texture_dask.errors import InputError
from texture_dask.mt.soundings import XY, YX, Soundings, apparent_resistivity, skin_depth

AIR = float(np.log(1e10)) - 0.01
"""A model, which holds ln(ohm m) as (x, y, z), is air wherever it is above this."""

MOST_CELLS = 20_000_000

_PADDING_GROWTH = 1.5
_SKIN_DEPTHS = 1.5
_MARGIN_CELLS = 1


@dataclass(frozen=True)
class Frame:
    """A mesh's coordinate frame: its origin on the map in metres, and the azimuth of x."""

    east: float = 0.0
    north: float = 0.0
    elevation: float = 0.0
    azimuth: float = 0.0

    def to_map(self, places: np.ndarray) -> np.ndarray:
        """Turn rows of x, y and z into easting, northing and elevation."""
        return places @ self._axes + (self.east, self.north, self.elevation)

    def from_map(self, places: np.ndarray) -> np.ndarray:
        return (places - (self.east, self.north, self.elevation)) @ self._axes.T

    @property
    def _axes(self) -> np.ndarray:
        sin, cos = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        return np.array([[sin, cos, 0], [cos, -sin, 0], [0, 0, -1]])


@dataclass(frozen=True)
class Mesh:
    """Cell widths along x, y and z, from the corner `origin`.

    A 2D mesh has one cell along x, whose width is the swath of seismic that belongs to it.
    `azimuth` is that of x, as a model file states it.
    """

    widths: tuple[np.ndarray, ...]
    origin: tuple[float, ...]
    azimuth: float = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.widths))

    @property
    def is_2d(self) -> bool:
        return self.shape[0] == 1

    def edges(self, axis: int) -> np.ndarray:
        return self.origin[axis] + np.append(0, self.widths[axis].cumsum())

    def centres(self, axis: int) -> np.ndarray:
        return self.edges(axis)[:-1] + self.widths[axis] / 2

    def index(self, axis: int, positions: np.ndarray) -> np.ndarray:
        """Return the cell that holds each position along an axis, or -1."""
        cells = np.searchsorted(self.edges(axis), positions, "right") - 1
        return np.where(cells < self.shape[axis], cells, -1)

    def sample(self, model: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return a model's value at rows of x, y and z; NaN outside. A 2D one has no end in x."""
        cells = np.array([self.index(axis, places[:, axis]) for axis in range(3)])
        if self.is_2d:
            cells[0] = 0
        return np.where((cells >= 0).all(axis=0), model[tuple(cells)], np.nan)


def design_mesh(
    data: Soundings,
    dimensions: int,
    *,
    cell: float | None = None,
    first_layer: float | None = None,
    growth: float | None = None,
    swath: float | None = None,
    extra_layers: int = 0,
) -> Mesh:
    """Lay even cells under the stations, and pad them to 1.5 of the greatest skin depth.

    By default a cell is half the stations' spacing, and the first layer is a sixth of the least
    skin depth. Layers thicken by `growth` down to the width of the array, and faster below.
    """
    from scipy.spatial import KDTree

    places = np.unique(data.places[:, 3 - dimensions : 2].round(2), axis=0)
    if cell is None and len(places) < 2:
        raise InputError("All stations are in one place, which gives no cell size. Set mesh.cell.")
    cell = cell or float(np.median(KDTree(places).query(places, 2)[0][:, 1])) / 2
    resistivity = apparent_resistivity(data.values[..., [XY, YX]], data.periods)
    known = np.isfinite(resistivity).any(axis=(1, 2))
    skins = skin_depth(np.nanmedian(resistivity[known], axis=(1, 2)), data.periods[known])
    aperture = max(float(np.ptp(places, axis=0).max()), 4 * cell)
    reach = max(_SKIN_DEPTHS * skins.max(), aperture)

    growth = growth or {2: 1.1, 3: 1.25}[dimensions]
    layers = _growing(first_layer or min(skins.min() / 6, cell / 2), growth, aperture / 2)
    faster = max(growth, _PADDING_GROWTH)
    layers = np.append(layers, _growing(layers[-1] * faster, faster, reach - layers.sum()))
    layers = np.append(layers, layers[-1] * faster ** np.arange(1, extra_layers + 1))
    padding = _growing(cell * _PADDING_GROWTH, _PADDING_GROWTH, reach)
    spans = np.ptp(data.places[:, :2], axis=0)
    counts = np.ceil(spans / cell - 1e-6) + 1 + 2 * _MARGIN_CELLS
    cells = (counts + 2 * len(padding))[3 - dimensions :].prod() * len(layers)
    if cells > MOST_CELLS:
        raise InputError(
            f"Cells of {cell:.3g} m make a mesh of {cells:,.0f}, and the limit is {MOST_CELLS:,}. "
            "Set a larger mesh.cell."
        )
    widths = [np.concatenate([padding[::-1], np.full(int(n), cell), padding]) for n in counts]
    if dimensions == 2:
        widths[0] = np.array([swath or max(spans[0], cell)])
    middles = data.places[:, :2].min(axis=0) + spans / 2
    corner = [float(middle - w.sum() / 2) for middle, w in zip(middles, widths, strict=True)]
    return Mesh((*widths, layers), (*corner, 0.0))


def _growing(first: float, factor: float, total: float) -> np.ndarray:
    count = np.ceil(np.log1p(max(total, 0) / first * (factor - 1)) / np.log(factor))
    return first * factor ** np.arange(count)
