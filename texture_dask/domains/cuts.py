"""The best way to cut one unit in two: along a reflector, or where its texture changes.

A cut is worth the variance of the features that it explains. Among beds it is worth more along a
strong reflector and at an abrupt change, and far less if it follows no reflector.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

NO_REFLECTOR = -1

_STRENGTH, _AMPLITUDE, _PEAK = 3.2, 1.1, 0.22
"""How the logarithm of a cut's worth grows with a reflector's strength, with the logarithm of its
amplitude, and with its being a peak, which is what interpreters pick where they can."""
_USUAL_REFLECTOR = 0.8
"""The quantile of all reflectors at which those three add nothing."""
_ABRUPTNESS = 0.5
_ACROSS_BEDS = 4.0
_ACROSS_FABRIC = 0.2
_WAVELET = 0.6
"""The wavelengths on each side of a reflector that are its own, and describe neither unit."""
_NEARBY = 2.0
_SIZE = 0.5
"""Worth is divided by this power of the unit's size, or thick units would take every cut."""
_TIDYING = (1.5, 1.5)
"""In columns. A contact of textures is smoothed over these, and half a wavelength down."""
_TRIED = 3
_SAMPLE = 20_000


@dataclass(frozen=True)
class Cut:
    """`part` is the cells of the smaller side."""

    worth: float
    part: np.ndarray
    reflector: int = NO_REFLECTOR


@dataclass(frozen=True)
class Ground:
    """A survey's cells, and the reflectors through them as (reflectors, rows, columns).

    `values` is (..., n): features, then time, bedding and 1, all times the cell's weight, which is
    0 for no data. `features` are the first of those unweighted, with the nearest's for no data.
    `heights` count the cells above a reflector.
    """

    values: np.ndarray
    features: np.ndarray
    heights: np.ndarray
    signs: np.ndarray
    strengths: np.ndarray
    amplitudes: np.ndarray
    wavelength: float

    def best_cut(self, unit: np.ndarray) -> Cut | None:
        """Return None only for a unit of one live cell."""
        total = self.values[unit].sum(axis=0, dtype=float)
        cuts = list(self._along_reflectors(unit, total))
        cuts += self._by_texture(unit, total, max((cut.worth for cut in cuts), default=0))
        best = max(cuts or self._halves(unit), key=lambda cut: cut.worth, default=None)
        return best and Cut(best.worth / total[-1] ** _SIZE, best.part, best.reflector)

    def discount(self, cut: Cut, unit: np.ndarray) -> None:
        """Leave a chosen reflector's own wavelet out of later cuts, or it would become a unit."""
        if cut.reflector != NO_REFLECTOR:
            away = abs(np.arange(unit.shape[2]) + 0.5 - self.heights[cut.reflector, ..., None])
            self.values[unit & (away < self._margin)] *= 0.01

    @property
    def _margin(self) -> int:
        return round(_WAVELET * self.wavelength)

    @cached_property
    def _usual(self) -> float:
        inside = self._within(self.values[..., -1] > 0)
        return float(np.quantile(self._salience(inside), _USUAL_REFLECTOR))

    def _within(self, unit: np.ndarray) -> np.ndarray:
        """Tell where each reflector has the unit both above and below it."""
        padded, columns = np.pad(unit, ((0, 0), (0, 0), (1, 1))), np.indices(unit.shape[:2])
        return padded[*columns, self.heights] & padded[*columns, self.heights + 1]

    def _salience(self, inside: np.ndarray) -> np.ndarray:
        count = inside.sum(axis=(1, 2)).clip(1)
        strength, amplitude = (
            (one * inside).sum(axis=(1, 2)) / count for one in (self.strengths, self.amplitudes)
        )
        return _STRENGTH * strength + _AMPLITUDE * np.log(amplitude.clip(0.05))

    def _along_reflectors(self, unit: np.ndarray, total: np.ndarray) -> Iterator[Cut]:
        inside, cells = self._within(unit), unit.shape[2]
        if not (crossing := np.flatnonzero(inside.any(axis=(1, 2)))).size:
            return
        rows, columns = np.nonzero(unit.any(axis=2))
        heights, each = self.heights[:, rows, columns][crossing], np.arange(len(rows))
        sums = np.zeros((len(rows), cells + 1, len(total)), np.float32)
        np.cumsum(self.values[rows, columns] * unit[rows, columns, :, None], 1, out=sums[:, 1:])

        def above(offset: int) -> np.ndarray:
            places = (heights + offset).clip(0, cells)
            return np.array([sums[each, one].sum(axis=0, dtype=float) for one in places])

        margin, far = self._margin, self._margin + round(_NEARBY * self.wavelength)
        upper, lower = above(-margin), total - above(margin)
        near = _means(upper - above(-far)) - _means(above(far) - total + lower)
        whole = _means(upper) - _means(lower)
        abrupt = (np.square(near[:, :-2]).sum(1) + 0.1) / (np.square(whole[:, :-1]).sum(1) + 0.1)
        salience = self._salience(inside)[crossing] + _PEAK * self.signs[crossing] - self._usual
        bedded = np.minimum(_means(upper)[:, -1], _means(lower)[:, -1])
        favour = bedded * (salience + _ABRUPTNESS * np.log(abrupt)) - (1 - bedded) * _ACROSS_FABRIC
        worths, plain = _explained(upper, lower) * np.exp(favour), above(0)
        best = 0.0
        for n in np.argsort(-worths, kind="stable")[:_TRIED]:
            side = np.arange(cells) < self.heights[crossing[n], ..., np.newaxis]
            if worths[n] > best and (part := self._one_piece(unit, side)) is not None:
                # What must change sides, so that both stay in one piece, lessens the worth.
                own = self.values[part].sum(axis=0, dtype=float)
                kept = _explained(own, total - own) / max(
                    _explained(plain[n], total - plain[n]), 1e-9
                )
                best = max(best, worths[n] * kept)
                yield Cut(float(worths[n] * kept), part, int(crossing[n]))

    def _by_texture(self, unit: np.ndarray, total: np.ndarray, to_beat: float) -> Iterator[Cut]:
        drawn = np.flatnonzero(unit & (self.values[..., -1] > 0))
        if len(drawn) > _SAMPLE:
            drawn = np.random.default_rng(0).choice(drawn, _SAMPLE, replace=False)
        sample, values = (one.reshape(unit.size, -1)[drawn] for one in (self.features, self.values))
        values = values * total[-1] / values[:, -1].sum()
        for direction, level in _two_means(sample.astype(float)):
            # Tidying takes long, and seldom doubles a cut's worth.
            if 2 * _texture_worth(values[sample @ direction > level].sum(axis=0), total) < to_beat:
                continue
            votes = np.sign(self.features @ direction.astype("f4") - np.float32(level)) * unit
            side = ndimage.gaussian_filter(votes, (*_TIDYING, self.wavelength / 2), truncate=2) > 0
            if (part := self._one_piece(unit, side)) is not None:
                yield Cut(_texture_worth(self.values[part].sum(axis=0, dtype=float), total), part)

    def _halves(self, unit: np.ndarray) -> Iterator[Cut]:
        """The last resort, for a unit of a few like cells."""
        order = np.arange(unit.size).reshape(unit.shape)
        live = order[unit & (self.values[..., -1] > 0)]
        for side in (order < live[len(live) // 2], order == live[0], order == live[-1]):
            if (part := self._one_piece(unit, side)) is not None:
                yield Cut(0.0, part)

    def _one_piece(self, unit: np.ndarray, side: np.ndarray) -> np.ndarray | None:
        """Return the smaller of two connected parts, each around one side's largest piece."""
        box = ndimage.find_objects(unit.view(np.uint8))[0]
        within, live, cores = unit[box], self.values[box][..., -1] > 0, []
        for half in (within & side[box], within & ~side[box]):
            pieces = ndimage.label(half)[0]
            if not (sizes := np.bincount(pieces[half & live])).size:
                return None
            cores.append((sizes.max(), pieces == sizes.argmax()))
        (_, smaller), (_, larger) = sorted(cores, key=lambda core: core[0])
        rest, part = ndimage.label(within & ~smaller)[0], np.zeros_like(unit)
        part[box] = within & (rest != rest.flat[larger.argmax()])
        return part


def _two_means(sample: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Yield planes that part rows in two, each settled from one across a principal axis."""
    middle = sample.mean(axis=0)
    for direction in np.linalg.eigh((sample - middle).T @ (sample - middle))[1].T[::-1][:_TRIED]:
        level = middle @ direction
        for _ in range(10):
            chosen = sample @ direction > level
            if 0 < (count := chosen.sum()) < len(sample):
                one, other = chosen @ sample / count, ~chosen @ sample / (len(sample) - count)
                direction, level = one - other, (one - other) @ (one + other) / 2
        yield direction, level


def _texture_worth(own: np.ndarray, total: np.ndarray) -> float:
    bedded = min(_means(own)[-1], _means(total - own)[-1])
    return float(_explained(own, total - own) * np.exp(-_ACROSS_BEDS * bedded))


def _means(sums: np.ndarray) -> np.ndarray:
    return sums[..., :-1] / sums[..., -1:].clip(1e-3)


def _explained(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the sum of squares that is gained by keeping two groups of cells apart."""
    apart = np.square(_means(one) - _means(other))[..., :-1].sum(axis=-1)
    sizes = one[..., -1], other[..., -1]
    return np.where(
        np.minimum(*sizes) > 1e-2, apart * sizes[0] * sizes[1] / np.add(*sizes).clip(1e-9), 0
    )
