"""How a volume is coloured on a plane and in 3D: as domains, or by its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from texture_dask.views.decimation import decimate_values
from texture_dask.views.planes import Plane, Window
from texture_dask.views.results import AMPLITUDE, Results
from texture_dask.views.shading import Scale, shade

_LEVELS = 254
_INKED_FROM = 0.5


@dataclass(frozen=True)
class Look:
    """The colouring of a volume in 3D: on cut planes, and as ray-cast cells.

    Attributes
    ----------
    face : callable
        Returns where a plane is solid, and its uint8 RGBA.
    cells : callable
        Returns the decimated volume as uint8 labels.
    table : numpy.ndarray
        RGBA by label, from 0 to 1. An alpha of 0 hides one.
    """

    face: Callable[[Plane], tuple[np.ndarray, np.ndarray]]
    cells: Callable[[], np.ndarray]
    table: np.ndarray


def values_look(
    run: Results, window: Window, name: str, k: int, scale: Scale, between: tuple[float, float]
) -> Look:
    """Show the voxels whose values lie `between` two others."""

    def is_shown(values: np.ndarray) -> np.ndarray:
        return (values >= between[0]) & (values <= between[1])

    def face(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
        values = plane.read(name, k)
        return is_shown(values), values_image(plane, name, values, scale)

    def cells() -> np.ndarray:
        shares = scale.shares(decimate_values(run.volume(name, k).isel(window), is_shown))
        return np.nan_to_num(1 + np.rint(shares.clip(0, 1) * (_LEVELS - 1))).astype(np.uint8)

    return Look(face, cells, np.vstack([np.zeros(4), scale.colours(np.linspace(0, 1, _LEVELS))]))


def with_overlay(look: Look, run: Results, window: Window, overlay: str, k: int, name: str) -> Look:
    """Ink a volume from 0 to 1 on the faces, and add its strong voxels to the bodies."""

    def face(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
        (live, image), cover = look.face(plane), plane.read(overlay, k)
        return live | (cover >= _INKED_FROM), inked(image, cover, name)

    def cells() -> np.ndarray:
        volume = run.volume(overlay, k).isel(window)
        strong = decimate_values(volume, lambda cover: cover >= _INKED_FROM, thin=True)
        return np.where(np.isnan(strong), look.cells(), np.uint8(_LEVELS + 1))

    table = np.zeros((_LEVELS + 2, 4))
    table[: len(look.table)] = look.table
    table[-1] = (*np.maximum(_ink(name) / 255, 0.3), 1)  # Black bodies would show no shape.
    return Look(face, cells, table)


def values_image(plane: Plane, name: str, values: np.ndarray, scale: Scale) -> np.ndarray:
    """Paint values, with the reflectors showing through all but the amplitudes themselves."""
    image = scale.paint(values)
    return image if name == AMPLITUDE else shade(image, plane.phase)


def inked(image: np.ndarray, cover: np.ndarray, name: str) -> np.ndarray:
    """Draw values from 0 to 1 over the picture of the volume `name`."""
    cover = np.nan_to_num(cover).clip(0, 1)[..., np.newaxis]
    image[..., :3] = image[..., :3] * (1 - cover) + _ink(name) * cover
    return image


def _ink(name: str) -> np.ndarray:
    """Black would be lost among grey reflectors, and red among the domains' colours."""
    return np.array((255, 25, 0) if name == AMPLITUDE else (0, 0, 0))
