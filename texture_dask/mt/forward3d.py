"""The response of a 3D earth, and its derivatives, on a staggered grid.

curl curl E + iw mu sigma E = 0 is solved on the edges for two polarisations, with one
factorisation. The boundary holds the TE fields of the mesh's 2D slices, whose dependence on the
model the derivatives leave out.
"""

import numpy as np
from scipy import sparse

from texture_dask.mt.forward2d import Mode
from texture_dask.mt.meshes import Mesh
from texture_dask.mt.operators import (
    AIR_CONDUCTIVITY,
    air_layers,
    difference,
    factorise,
    halves,
    interpolation,
    outer,
)
from texture_dask.mt.soundings import MU0

_AIR_GROWTH = 3.0
_LEAF_EDGES = 48


def unknowns(mesh: Mesh) -> int:
    """About how many edges are solved for."""
    nx, ny, nz = mesh.shape
    return 3 * (nx - 1) * (ny - 1) * (nz + len(air_layers(mesh.widths, _AIR_GROWTH)))


class _Grid:
    """Edges along x, then y, then z, each set in C order, with the air on top."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.air = mesh, air_layers(mesh.widths, _AIR_GROWTH)
        widths = (*mesh.widths[:2], np.append(self.air, mesh.widths[2]))
        shape, axes = np.array(list(map(len, widths))), range(3)
        eye, diagonal = sparse.eye_array, sparse.diags_array

        def slope(face: int, edge: int) -> sparse.sparray | None:
            if face == edge:
                return None
            across = 3 - face - edge
            parts = [eye(shape[a] + (a != edge)) for a in axes]
            parts[across] = diagonal(1 / widths[across]) @ difference(shape[across])
            return outer(*parts) * (1 if (edge - face) % 3 == 2 else -1)

        def volumes(on_nodes: np.ndarray) -> sparse.sparray:
            return outer(*((halves if on_nodes[a] else diagonal)(widths[a]) for a in axes))

        own = np.eye(3, dtype=bool)
        self.curl = sparse.block_array([[slope(f, e) for e in axes] for f in axes], format="csr")
        self.face_volumes = sparse.vstack([volumes(row) for row in own]).tocsr()
        self.edge_volumes = sparse.vstack([volumes(~row) for row in own]).tocsr()
        self.in_earth = np.tile(np.arange(shape[2]) >= len(self.air), shape[0] * shape[1])
        # In half cells, so that an edge's middle is odd along it and even across it.
        self.middles = np.vstack([2 * np.argwhere(np.ones(shape + ~row)) + row for row in own])
        inner = ((self.middles > 0) & (self.middles < 2 * shape)).all(axis=1)
        self.free = _dissected(np.flatnonzero(inner), self.middles)

    def system(self, cells: np.ndarray, induction: np.ndarray) -> sparse.csr_array:
        """The part of the matrix that comes from some of the cells."""
        stiffness = self.curl.T @ sparse.diags_array(self.face_volumes @ cells) @ self.curl
        return (stiffness + sparse.diags_array(self.edge_volumes @ (cells * induction))).tocsr()

    def boundary(self, model: np.ndarray, period: float) -> np.ndarray:
        """Return E as (edge, polarisation), with zeros inside."""
        dx, dy, dz = self.mesh.widths
        along_x, along_y = Mode(dy, dz, self.air), Mode(dx, dz, self.air)
        ex = np.stack([along_x.solve(model[i], period) for i in range(len(dx))]).ravel()
        ey = np.stack([along_y.solve(model[:, j], period) for j in range(len(dy))], 1).ravel()
        field = np.zeros((len(self.middles), 2), complex)
        field[: len(ex), 0], field[len(ex) : len(ex) + len(ey), 1] = ex, ey
        field[self.free] = 0
        return field

    def at_surface(self, places: np.ndarray, on_cells: tuple[bool, bool]) -> np.ndarray:
        """Return interpolation weights, as (station, x, y)."""
        x, y = (
            interpolation((self.mesh.centres if on else self.mesh.edges)(axis), places[:, axis])
            for axis, on in enumerate(on_cells)
        )
        return (x[:, :, np.newaxis] * y[:, np.newaxis]).reshape(len(places), -1)

    def receivers(self, places: np.ndarray) -> tuple[list[sparse.sparray], list[sparse.sparray]]:
        """Return rows for Ex, Ey and curl z, and for x and y edges over the area of each."""
        level = self.middles[:, 2] == 2 * len(self.air)
        edges = sparse.eye_array(len(level), format="csr")
        dx, dy, dz = self.mesh.widths
        fields, densities = [], []
        for axis, areas in enumerate(
            [np.outer(dx, halves(dy).sum(axis=1)), np.outer(halves(dx).sum(axis=1), dy)]
        ):
            weights = self.at_surface(places, (axis == 0, axis == 1))
            surface = edges[level & (self.middles[:, axis] % 2 == 1)]
            fields.append(sparse.csr_array(weights) @ surface)
            densities.append(sparse.csr_array(weights / areas.ravel()) @ surface)
        levels = len(self.air) + len(dz) + 1
        flat = self.curl[self.curl.shape[0] - len(dx) * len(dy) * levels + len(self.air) :: levels]
        return [*fields, sparse.csr_array(self.at_surface(places, (True, True))) @ flat], densities


def _dissected(edges: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """Order edges by nested dissection, which keeps the factors far sparser than minimum degree."""
    if len(edges) <= _LEAF_EDGES:
        return edges
    along = middles[edges, np.ptp(middles[edges], axis=0).argmax()]
    cut = 2 * round((along.min() + along.max()) / 4)
    sides = [_dissected(edges[side], middles) for side in (along < cut, along > cut)]
    return np.concatenate([*sides, edges[along == cut]])


def respond(
    mesh: Mesh, model: np.ndarray, places: np.ndarray, wanted: np.ndarray | None, period: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return (station, component), and a row of derivatives for each value that is `wanted`."""
    grid, iwm = _Grid(mesh), 2j * np.pi / period * MU0
    induction = np.full(grid.in_earth.shape, iwm * AIR_CONDUCTIVITY)
    induction[grid.in_earth] = iwm * np.exp(-model.ravel())
    rows = grid.system(np.ones(len(induction)), induction)[grid.free]
    factors = factorise(rows[:, grid.free], "NATURAL")
    field = grid.boundary(model, period)
    field[grid.free] = factors.solve(-(rows @ field))

    # What the earth's cells alone leave unbalanced at a surface edge is the H across it.
    earth = grid.system(grid.in_earth.astype(float), induction)
    (ex, ey, curl_z), (on_x, on_y) = grid.receivers(places)
    outputs, inputs = [ex, ey, -curl_z / iwm], [-on_y / iwm, on_x / iwm]
    inverse = np.linalg.inv(np.stack([h @ (earth @ field) for h in inputs], axis=1))
    transfer = np.stack([output @ field for output in outputs], axis=1) @ inverse
    if wanted is None:
        return transfer.reshape(-1, 6), None

    to_cells = (grid.edge_volumes @ sparse.diags_array(-induction))[:, grid.in_earth].T
    derivatives = np.zeros((len(places), 3, 2, model.size), complex)
    for n in np.flatnonzero(wanted.reshape(-1, 3, 2).any(axis=(0, 2))):
        direct = -sum(sparse.diags_array(transfer[:, n, i]) @ h for i, h in enumerate(inputs))
        adjoint = sparse.csr_array(direct).T.toarray()
        adjoint[grid.free] -= factors.solve((outputs[n] + direct @ earth).T.toarray()[grid.free])
        by_source = np.stack([to_cells @ (adjoint * e[:, np.newaxis]) for e in field.T])
        derivatives[:, n] = np.einsum("pcs,spj->sjc", by_source, inverse)
    return transfer.reshape(-1, 6), derivatives.reshape(len(places), 6, -1)[wanted]
