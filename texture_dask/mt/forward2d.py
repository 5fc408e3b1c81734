"""The response of a 2D earth, and its derivatives, by finite volumes.

Both modes solve div(a grad u) = b u on the nodes. In TE, u is Ex, a is 1 and b is iw mu sigma. In
TM, u is Hx, a is the resistivity and b is iw mu. u is 1 at the top, has no gradient across the
sides, and decays into a half-space at the bottom.
"""

import numpy as np
from scipy import sparse

from texture_dask.mt.meshes import Mesh
from texture_dask.mt.operators import (
    air_layers,
    difference,
    factorise,
    halves,
    interpolation,
    outer,
)
from texture_dask.mt.soundings import MISSING, MU0, XY, YX

_AIR_GROWTH = 2.0


class Mode:
    """One mode on one section. With `air`, the thicknesses of layers above it, the mode is TE."""

    def __init__(self, dy: np.ndarray, earth: np.ndarray, air: np.ndarray | None) -> None:
        self.is_te = air is not None
        dz = earth if air is None else np.append(air, earth)
        self.above = len(dz) - len(earth)
        self.nodes = np.arange((len(dy) + 1) * (len(dz) + 1)).reshape(len(dy) + 1, -1)
        self.free = self.nodes[:, 1:].ravel()
        eye, diagonal = sparse.eye_array, sparse.diags_array
        self._gradient = sparse.vstack(
            [
                outer(difference(len(dy)), eye(len(dz) + 1)),
                outer(eye(len(dy) + 1), difference(len(dz))),
            ]
        ).tocsr()
        links = sparse.vstack(
            [outer(diagonal(1 / dy), halves(dz)), outer(halves(dy), diagonal(1 / dz))]
        ).tocsc()
        in_earth = np.tile(np.arange(len(dz)) >= self.above, len(dy))
        self._links = links[:, in_earth]
        self._air = self._stiffness(links @ (~in_earth).astype(float))
        self._areas = outer(halves(dy), halves(dz))[:, in_earth]
        last = sparse.coo_array(([1.0], ([len(dz)], [len(earth) - 1])))
        self._bottom = outer(halves(dy), last)

    def solve(self, section: np.ndarray, period: float) -> np.ndarray:
        """Return u on every node, and keep what `impedance` needs."""
        resistivity, self._iwm = np.exp(section.ravel()), 2j * np.pi / period * MU0
        ones = np.ones_like(resistivity)
        self._a = ones if self.is_te else resistivity
        self._b = self._iwm * (1 / resistivity if self.is_te else ones)
        mass = self._areas @ self._b + self._bottom @ np.sqrt(self._a * self._b)
        self._earth = self._stiffness(self._links @ self._a) + sparse.diags_array(mass)
        rows = (self._earth + self._air)[self.free]
        self._factors = factorise(rows[:, self.free])
        self._u = np.zeros(self.nodes.size, complex)
        self._u[self.nodes[:, 0]] = 1
        self._u[self.free] = self._factors.solve(-(rows @ self._u))
        return self._u.reshape(self.nodes.shape)

    def impedance(
        self, weights: np.ndarray, widths: np.ndarray, derivatives: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return Z at the stations, and its derivatives by the cells' log resistivity."""
        surface = sparse.eye_array(self.nodes.size, format="csr")[self.nodes[:, self.above]]
        pick = sparse.csr_array(weights) @ surface
        # What the earth's cells alone leave unbalanced at a surface node is the flux through it.
        per_width = sparse.csr_array(weights / widths) @ surface
        flux_of = per_width @ self._earth
        field, flux = pick @ self._u, flux_of @ self._u
        impedance = self._iwm * field / flux if self.is_te else -flux / field
        if not derivatives:
            return impedance, None
        sources = flux_of.T.toarray() / flux - pick.T.toarray() / field
        adjoint = per_width.T.toarray() / flux
        adjoint[self.free] -= self._factors.solve(sources[self.free])
        sign = -1 if self.is_te else 1
        return impedance, (sign * impedance * (self._change().T @ adjoint)).T

    def _change(self) -> sparse.sparray:
        """The derivative of the system's matrix, times u."""
        diagonal = sparse.diags_array
        bottom = diagonal(self._u) @ self._bottom @ diagonal(np.sqrt(self._a * self._b) / 2)
        if self.is_te:
            return -(diagonal(self._u) @ self._areas @ diagonal(self._b) + bottom)
        slopes = diagonal(self._gradient @ self._u)
        return self._gradient.T @ slopes @ self._links @ diagonal(self._a) + bottom

    def _stiffness(self, links: np.ndarray) -> sparse.csr_array:
        return (self._gradient.T @ sparse.diags_array(links) @ self._gradient).tocsr()


def respond(
    mesh: Mesh, model: np.ndarray, places: np.ndarray, wanted: np.ndarray | None, period: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return (station, component), and a row of derivatives for each value that is `wanted`."""
    _, dy, dz = mesh.widths
    weights, widths = interpolation(mesh.edges(1), places[:, 1]), halves(dy).sum(axis=1)
    values, rows = np.full((len(places), 6), MISSING), []
    for component, air in ((XY, air_layers(mesh.widths, _AIR_GROWTH)), (YX, None)):
        mode = Mode(dy, dz, air)
        mode.solve(model[0], period)
        values[:, component], row = mode.impedance(weights, widths, wanted is not None)
        rows.append(np.asarray(row))
    return values, None if wanted is None else np.stack(rows, axis=1)[wanted[:, [XY, YX]]]
