"""A parallel projection of a survey's box, and the rendering of planes and bodies through it.

Points are fractions of the box, from 0 to 1 along inline, crossline and depth.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

from texture_dask.geometry.axes import survey_dims
from texture_dask.geometry.grids import bin_steps

CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))

_STEP_VOXELS = 0.7
_THINNEST = 0.22


@dataclass(frozen=True)
class Camera:
    """An orthographic camera. At azimuth 0 it faces the first inline; `sides` scale the box."""

    sides: np.ndarray
    mirrored: bool
    azimuth: float
    elevation: float
    pixels: int

    @classmethod
    def of(
        cls, survey: xr.DataArray, azimuth: float, elevation: float, height: float, pixels: int
    ) -> "Camera":
        """Keep the survey's handedness on the map, and its shape unless it is a narrow strip."""
        dims = survey_dims(survey)
        steps = bin_steps(survey.transpose(*dims).isel(dict.fromkeys(dims[:2], slice(256))))
        spacing = np.ones(2) if steps is None else np.hypot(*steps.T)
        lengths = spacing * [survey.sizes[dim] for dim in dims[:2]]
        mirrored = steps is not None and np.linalg.det(steps) > 0
        sides = np.maximum(lengths / lengths.max(), _THINNEST)
        return cls(np.append(sides, height), mirrored, azimuth, elevation, pixels)

    @cached_property
    def basis(self) -> np.ndarray:
        """Unit vectors to the right, upwards, and away from the viewer."""
        turn, tilt = np.radians([self.azimuth, self.elevation])
        ahead = np.array([np.cos(turn), -np.sin(turn), 0])
        down = np.array([0, 0, 1])
        right = np.array([np.sin(turn), np.cos(turn), 0]) * (-1 if self.mirrored else 1)
        up = ahead * np.sin(tilt) - down * np.cos(tilt)
        return np.array([right, up, ahead * np.cos(tilt) + down * np.sin(tilt)])

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return each point's place to the right, upwards and away, from the box's centre."""
        return (np.asarray(points) - 0.5) * self.sides @ self.basis.T

    @cached_property
    def reach(self) -> np.ndarray:
        """Half the picture's width and height."""
        return self.project(CORNERS).max(axis=0)[:2]

    @cached_property
    def shape(self) -> tuple[int, int]:
        columns, rows = np.maximum(self.pixels * self.reach / self.reach.max(), 1).astype(int)
        return rows, columns

    @cached_property
    def origins(self) -> np.ndarray:
        """Where each pixel's ray is level with the box's centre. Rows run upwards."""
        up, right = (
            ((np.arange(n) + 0.5) / n * 2 - 1) * half
            for n, half in zip(self.shape, self.reach[::-1], strict=True)
        )
        offsets = right[None, :, None] * self.basis[0] + up[:, None, None] * self.basis[1]
        return (offsets / self.sides + 0.5).reshape(-1, 3)

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """How far along each ray it enters the box, and leaves it."""
        ends = (np.array([0.0, 1.0])[:, None, None] - self.origins) / self.direction
        return ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)

    def ray_at(self, right: float, up: float) -> int | None:
        """Return the number of the pixel at a point, if that is in the picture."""
        shares = (np.array([up, right]) / self.reach[::-1] + 1) / 2
        if not ((shares >= 0) & (shares < 1)).all():
            return None
        return int(np.ravel_multi_index(tuple((shares * self.shape).astype(int)), self.shape))

    @cached_property
    def direction(self) -> np.ndarray:
        """A ray's move in a unit of length; never quite parallel to a side."""
        return np.where(np.abs(self.basis[2]) < 1e-9, 1e-9, self.basis[2]) / self.sides


@dataclass(frozen=True)
class Face:
    """A plane across the box at `level` along `axis`. It is solid where `live`."""

    axis: int
    level: float
    live: np.ndarray


class Faces:
    """A depth buffer of faces: the texel that each pixel sees, so that repainting is quick."""

    def __init__(self, camera: Camera, faces: Sequence[Face]) -> None:
        self.distances = np.full(len(camera.origins), np.inf)
        self._texels = np.full(len(camera.origins), -1)
        self._light = np.ones((len(camera.origins), 1), np.float32)
        first, owners = 0, np.full(len(camera.origins), -1)
        for number, face in enumerate(faces):
            others = [axis for axis in range(3) if axis != face.axis]
            distance = (face.level - camera.origins[:, face.axis]) / camera.direction[face.axis]
            u, v = (camera.origins[:, n] + distance * camera.direction[n] for n in others)
            rays = np.flatnonzero((u >= 0) & (u < 1) & (v >= 0) & (v < 1))
            rows, columns = face.live.shape
            texels = (u[rays] * rows).astype(int) * columns + (v[rays] * columns).astype(int)
            seen = face.live.ravel()[texels] & (distance[rays] < self.distances[rays])
            rays = rays[seen]
            self.distances[rays], self._texels[rays] = distance[rays], first + texels[seen]
            self._light[rays] = (0.93, 0.74, 1.0)[face.axis]
            owners[rays] = number
            first += face.live.size
        # A dark line where two faces meet, without which a cut is hard to read.
        owners, light = owners.reshape(camera.shape), self._light.reshape(camera.shape)
        width = max(camera.pixels // 400, 1) + 1
        light[maximum_filter(owners, width) != minimum_filter(owners, width)] = 0.15

    def paint(self, images: Sequence[np.ndarray]) -> np.ndarray:
        """Return each pixel's premultiplied RGBA from 0 to 1, given each face's uint8 RGBA."""
        flat = np.concatenate([*(i.reshape(-1, 4) for i in images), np.zeros((1, 4), np.uint8)])
        pixels = flat.take(self._texels, axis=0) / np.float32(255)
        pixels[:, :3] *= self._light
        return pixels


class RayCaster:
    """Labels made ready for ray casting. `colours` is RGBA by label; an alpha of 0 hides one."""

    def __init__(self, labels: np.ndarray, colours: np.ndarray) -> None:
        from texture_dask.kernels.raycast import MARGIN

        self._margin, self._shape = MARGIN, np.array(labels.shape)
        self._labels = np.ascontiguousarray(np.pad(labels, MARGIN))
        self._colours = colours.astype(np.float32)
        self._colours[:, 3] = 1 - (1 - colours[:, 3]) ** _STEP_VOXELS
        self._density = uniform_filter((colours[:, 3] > 0).astype(np.float32)[self._labels], 3)

    def distance(self, origin: np.ndarray, direction: np.ndarray, behind: float) -> float:
        """Return how far along one ray the first body lies, unless the face `behind` is nearer."""
        stride = _STEP_VOXELS / np.linalg.norm(direction * self._shape)
        ends = (np.array([[0.0], [1.0]]) - origin) / direction
        enter, leave = ends.min(axis=0).max(), min(ends.max(axis=0).min(), behind - 2 * stride)
        steps = np.arange(enter + stride / 2, leave, stride)
        cells = ((origin + steps[:, None] * direction) * self._shape + self._margin).astype(int)
        met = steps[self._colours[self._labels[*cells.T], 3] > 0]
        return float(met[0]) if met.size else behind

    def paint(self, camera: Camera, behind: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Render over pixels that lie at `distances` along their rays."""
        from texture_dask.kernels.raycast import cast_rays

        stride = _STEP_VOXELS / np.linalg.norm(camera.direction * self._shape)
        enter, leave = camera.spans[0], np.minimum(camera.spans[1], distances - 2 * stride)
        counts = np.ceil((leave - enter) / stride - 0.5).clip(0).astype(np.int64)
        first = camera.origins + (enter + stride / 2)[:, None] * camera.direction
        light = np.array([-0.35, 0.55, -0.75]) @ camera.basis
        pixels = np.zeros_like(behind)
        cast_rays(
            self._labels,
            self._density,
            self._colours,
            first * self._shape + self._margin,
            stride * camera.direction * self._shape,
            counts,
            np.array([self._shape / camera.sides, light / np.linalg.norm(light)]),
            pixels,
        )
        return pixels + (1 - pixels[:, 3:]) * behind


def as_picture(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """Turn premultiplied pixels into a uint8 RGBA picture whose rows run upwards."""
    alpha = pixels[:, 3:]
    plain = pixels * (255 / np.maximum(alpha, 1e-6))
    plain[:, 3:] = 255 * alpha
    return (plain + 0.5).clip(0, 255).astype(np.uint8).reshape(*camera.shape, 4)
