"""Resistivity models beside the domains: in section, and as blocks in 3D."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from texture_dask.mt.layout import MeshLayout
from texture_dask.mt.meshes import AIR
from texture_dask.views.canvas import INK, domain_legend
from texture_dask.views.palette import Palette

_MOST_CELLS_A_SIDE = 60
_SHADES = (0.9, 0.75, 1.0)
_QUAD = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


@dataclass(frozen=True)
class MeshDomains:
    """The domain of each mesh cell. Those in `given` had a resistivity beforehand."""

    labels: np.ndarray
    palette: Palette
    k: int
    given: set[int]


class Models:
    """Draws resistivity models on one colour scale, cut to the cells under the stations."""

    def __init__(
        self, layout: MeshLayout, models: Mapping[str, np.ndarray], domains: MeshDomains | None
    ) -> None:
        from cmcrameri import cm

        self._layout, self._domains = layout, domains
        mesh, places = layout.mesh, layout.data.places
        box = []
        for axis in range(2):
            cells = mesh.index(axis, places[:, axis]).clip(0)
            box.append(slice(max(cells.min() - 1, 0), cells.max() + 2))
        depth = places[:, 2].max() + max(np.ptp(places, axis=0).max() / 2, mesh.widths[1].min())
        layers = np.count_nonzero(mesh.edges(2)[:-1] < depth)
        if domains:  # As deep as they go, but not much deeper.
            deepest = np.flatnonzero(domains.labels.any(axis=(0, 1)))[-1]
            layers = min(max(layers, deepest + 1), deepest + 3)
        self._box = (*box, slice(0, layers))
        self.edges = [mesh.edges(a)[part.start : part.stop + 1] for a, part in enumerate(self._box)]
        cut = {n: np.where(m > AIR, np.nan, m)[self._box] for n, m in models.items()}
        low, high = np.nanpercentile(list(cut.values()), (1, 99))
        self._scale = ScalarMappable(LogNorm(np.exp(low - 0.2), np.exp(high + 0.2)), cm.roma)
        self._colours = {
            name: self._scale.to_rgba(np.exp(model).ravel()).reshape(*model.shape, 4)
            for name, model in cut.items()
        }
        if domains:
            table = domains.palette.table(domains.k)
            self._colours = {"domains": table[domains.labels[self._box]]} | self._colours

    def sections(self, across: int) -> Figure:
        """Cut through the middle of the stations, across x (0) or y (1)."""
        figure, rows = self._figure(2.7)
        along, middle = 1 - across, (len(self.edges[across]) - 1) // 2
        for n, (name, colours) in enumerate(self._colours.items(), 1):
            ax = figure.add_subplot(rows, min(len(self._colours), 2), n)
            ax.pcolormesh(
                self.edges[along], self.edges[2], colours.take(middle, across).swapaxes(0, 1)
            )
            ax.locator_params(nbins=6)
            stations = self._layout.data.places
            ax.plot(*stations[:, [along, 2]].T, "v", color=INK, ms=4, clip_on=False)
            ax.set(xlabel=f"Distance {'xy'[along]} (m)", ylabel="Depth (m)")
            ax.set_ylim(*self.edges[2][[-1, 0]])
            ax.set_title(name.capitalize(), fontsize="medium")
        return self._keyed(figure)

    def blocks(self) -> Figure:
        """Draw each as a block without its nearest corner. A 2D model is a slab."""
        figure, rows = self._figure(3.6)
        kept = [
            np.unique(np.linspace(0, len(e) - 1, _MOST_CELLS_A_SIDE + 1).round().astype(int))
            for e in self.edges
        ]
        edges = [e[k] for e, k in zip(self.edges, kept, strict=True)]
        spans = np.array([np.ptp(e) for e in edges])
        for n, (name, colours) in enumerate(self._colours.items(), 1):
            ax = figure.add_subplot(rows, min(len(self._colours), 2), n, projection="3d")
            quads, fills = _faces(edges, colours[np.ix_(*(k[:-1] for k in kept))])
            ax.add_collection3d(Poly3DCollection(quads, facecolors=fills, antialiased=False))
            ax.set(xlim=edges[0][[-1, 0]], ylim=edges[1][[0, -1]], zlim=edges[2][[-1, 0]])
            ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="Depth (m)")
            ax.set_box_aspect(np.maximum(spans, spans.max() * np.array([0.1, 0.1, 0.4])))
            ax.view_init(24, 30)
            ax.locator_params(nbins=4)
            ax.tick_params(labelsize=8, pad=0)
            ax.set_title(name.capitalize(), fontsize="medium", y=0.95)
            if self._layout.mesh.is_2d:
                ax.set(xticks=[], xlabel="")
        return self._keyed(figure)

    def _figure(self, row_height: float) -> tuple[Figure, int]:
        rows = -(-len(self._colours) // 2)
        return Figure((11, max(rows, 1.5) * row_height), layout="constrained"), rows

    def _keyed(self, figure: Figure) -> Figure:
        figure.colorbar(self._scale, ax=figure.axes, label="Resistivity (Ω m)", shrink=0.7)
        if self._domains:
            domain_legend(figure.axes[0], self._domains.palette, self._domains.k)
        return figure


def _faces(edges: list[np.ndarray], colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The open faces that look towards low x, high y and low z, with their shaded colours."""
    solid = colours[..., 3] > 0
    nx, ny, _ = solid.shape
    solid[: nx // 2, ny // 2 :, edges[2][1:] < edges[2][[0, -1]] @ (0.3, 0.7)] = False
    padded, quads, fills = np.pad(solid, 1), [], []
    for axis, step in enumerate((-1, 1, -1)):
        cells = np.argwhere(solid & ~np.roll(padded, -step, axis)[1:-1, 1:-1, 1:-1])
        corners = cells[:, np.newaxis] + np.insert(_QUAD, axis, step > 0, axis=1)
        quads.append(np.stack([edges[a][corners[..., a]] for a in range(3)], axis=-1))
        fills.append(colours[tuple(cells.T)] * (*[_SHADES[axis]] * 3, 1))
    return np.concatenate(quads), np.concatenate(fills)
