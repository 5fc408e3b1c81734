"""Designing or reading an MT mesh, and rotating the data to its axes."""

from dataclasses import dataclass, replace

import numpy as np

from texture_dask.errors import InputError, listed, warn
from texture_dask.mt.meshes import AIR, Frame, Mesh, design_mesh
from texture_dask.mt.modem_models import AIR_MASK, FROZEN_MASK, read_covariance, read_model
from texture_dask.mt.placing import are_edis, chosen, profile_strike, reframed
from texture_dask.mt.settings import DataOptions, MeshOptions
from texture_dask.mt.soundings import Soundings

_DESIGN = ("dimensions", "azimuth", "cell", "first_layer", "growth")
_EXTRA_LAYERS = {"embedded": 0, "modem": 5}
"""The embedded engine continues the earth below the mesh. In ModEM the fields must die out."""


@dataclass(frozen=True)
class MeshLayout:
    """MT data on their mesh, and the mesh's place on the map.

    `fixed` holds the ln(ohm m) of the cells that never change, such as air, and else NaN.
    """

    data: Soundings
    mesh: Mesh
    frame: Frame
    fixed: np.ndarray

    @property
    def frozen(self) -> np.ndarray:
        return ~np.isnan(self.fixed)

    def half_space(self, ohm_metres: float) -> np.ndarray:
        return np.where(self.frozen, self.fixed, np.log(ohm_metres))


def lay_out(
    data: Soundings,
    frame: Frame,
    choice: DataOptions,
    options: MeshOptions,
    engine: str = "embedded",
) -> MeshLayout:
    """Design a mesh round the data and turn them to it, or else read the one that they are on."""
    if options.file:
        return _with_file(data, frame, choice, options)
    if options.covariance:
        raise InputError("mesh.covariance belongs to a model. Set mesh.file too.")
    strike, is_profile = profile_strike(data, frame)
    dimensions = options.dimensions or (2 if is_profile else 3)
    rotatable = data.present[..., [0, 3]].any()
    usual = strike if dimensions == 2 and rotatable else frame.azimuth + data.turn
    relief = np.ptp(data.places[:, 2])
    data, frame = reframed(data, frame, usual if options.azimuth is None else options.azimuth)
    data = chosen(data, choice, dimensions == 2)
    sizes = options.model_dump(include={"cell", "first_layer", "growth", "swath"})
    mesh = design_mesh(data, dimensions, **sizes, extra_layers=_EXTRA_LAYERS[engine])
    if relief > mesh.widths[1].min():
        warn(
            f"The stations span {relief:,.0f} m of elevation, and the mesh is flat. "
            "For topography, give ModEM a mesh.file that has it."
        )
    return MeshLayout(data, mesh, frame, np.full(mesh.shape, np.nan))


def _with_file(
    data: Soundings, frame: Frame, choice: DataOptions, options: MeshOptions
) -> MeshLayout:
    assert options.file
    if given := [name for name in _DESIGN if getattr(options, name) is not None]:
        raise InputError(f"mesh.file fixes the mesh, so mesh.{given[0]} has no effect. Remove one.")
    if are_edis(choice):
        raise InputError(
            f"EDI files do not say where they lie in {options.file}. Give the ModEM data file "
            "that was made for it, or leave out mesh.file."
        )
    mesh, model = read_model(options.file)
    if mesh.is_2d and options.swath:
        widths, origin = np.array([options.swath]), -options.swath / 2
        mesh = Mesh((widths, *mesh.widths[1:]), (origin, *mesh.origin[1:]))
    if choice.azimuth is None and mesh.azimuth:
        frame = replace(frame, azimuth=mesh.azimuth)
    on_mesh = replace(data.turned(-data.turn), azimuth=0.0, turn=0.0)
    if not on_mesh.present[..., :4].any():
        raise InputError(
            f"The data are turned by {data.turn:g} degrees from the mesh of {options.file}, and "
            "cannot be turned back without the diagonal impedances. Give Full_Impedance, or leave "
            "out mesh.file."
        )
    data = chosen(on_mesh, choice, mesh.is_2d)
    off = np.isnan(mesh.sample(model, data.places * (1, 1, 0) + (0, 0, mesh.origin[2])))
    if missed := np.array(data.names)[off].tolist():
        raise InputError(
            f"The mesh of {options.file} does not reach {listed(missed)}."
            " Give the ModEM data file that was made for it."
        )
    frozen = model > AIR
    if options.covariance:
        masks = read_covariance(options.covariance).masks
        if masks.shape != mesh.shape:
            raise InputError(f"{options.covariance} is not for the mesh of {options.file}.")
        frozen |= np.isin(masks, (AIR_MASK, FROZEN_MASK))
    return MeshLayout(data, mesh, frame, np.where(frozen, model, np.nan))
