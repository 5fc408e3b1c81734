"""Transfer functions, in the one convention that the package uses.

x and y are horizontal, y is 90 degrees clockwise from x, and z is down. Impedances are in ohms, for
a time dependence of exp(+iwt). On a 2D profile x is the strike, so ZXY is TE and ZYX is TM.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

MU0 = 4e-7 * np.pi
FIELD_UNIT = 1000 * MU0
"""One (mV/km)/nT, in ohms."""

COMPONENTS = ("ZXX", "ZXY", "ZYX", "ZYY", "TX", "TY")
XY, YX = 1, 2
MISSING = complex(np.nan, np.nan)

_SAME_PERIOD = 1e-3


@dataclass(frozen=True)
class Soundings:
    """MT impedances and tippers, with their errors, by period and station.

    Attributes
    ----------
    places : numpy.ndarray
        x, y and z of each station, in metres.
    periods : numpy.ndarray
        Ascending, in seconds.
    values, errors : numpy.ndarray
        As (period, station, component). A missing value is NaN. One error serves both parts.
    degrees : numpy.ndarray
        Latitude and longitude of each station.
    azimuth : float
        Of x, in degrees clockwise from north.
    origin : tuple
        Latitude and longitude of x = y = 0.
    turn : float
        Of the axes of `values`, in degrees clockwise from those of `places`.
    """

    names: tuple[str, ...]
    places: np.ndarray
    periods: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    degrees: np.ndarray
    azimuth: float = 0.0
    origin: tuple[float, float] = (0.0, 0.0)
    turn: float = 0.0

    @property
    def present(self) -> np.ndarray:
        return np.isfinite(self.values)

    def rms(self, predicted: np.ndarray) -> float:
        """Return the RMS of residual over error, real and imaginary parts counting separately."""
        scaled = (predicted - self.values)[self.present] / self.errors[self.present]
        return float(np.sqrt(np.mean(np.abs(scaled) ** 2) / 2))

    def turned(self, degrees: float | np.ndarray) -> "Soundings":
        """Express the values in axes that lie clockwise by an angle, or one for each period.

        A value is missing if any that it is made of is. Errors are taken to be independent.
        """
        angle = np.radians(np.broadcast_to(degrees, self.periods.shape))
        cos, sin = np.cos(angle).round(12), np.sin(angle).round(12)
        turn = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
        mix = np.zeros((len(angle), 6, 6))
        mix[:, :4, :4] = np.einsum("pik,pjl->pijkl", turn, turn).reshape(-1, 4, 4)
        mix[:, 4:, 4:] = turn
        mix = mix.transpose(0, 2, 1)
        values = np.where(self.present, self.values, 0) @ mix
        values[~self.present @ (mix != 0)] = MISSING
        errors = np.sqrt(np.nan_to_num(self.errors) ** 2 @ mix**2)
        return replace(self, values=values, errors=errors)

    def floored(self, share: float, tipper: float) -> "Soundings":
        """Raise errors to a share of sqrt(|ZXY ZYX|), or of the one there is, and to `tipper`."""
        xy, yx = np.abs(self.values[..., XY]), np.abs(self.values[..., YX])
        size = np.where(np.isnan(xy * yx), np.fmax(xy, yx), np.sqrt(xy * yx))
        floors = np.stack([share * size] * 4 + [np.full_like(size, tipper)] * 2, axis=-1)
        return replace(self, errors=np.fmax(self.errors, floors))

    def only(self, kept: np.ndarray) -> "Soundings":
        """Keep the values that a mask marks, and drop periods and stations that have none left."""
        kept = kept & self.present
        periods, stations = kept.any(axis=(1, 2)), kept.any(axis=(0, 2))
        return replace(
            self,
            names=tuple(name for name, has in zip(self.names, stations, strict=True) if has),
            places=self.places[stations],
            degrees=self.degrees[stations],
            periods=self.periods[periods],
            values=np.where(kept, self.values, MISSING)[periods][:, stations],
            errors=self.errors[periods][:, stations],
        )

    def thinned(self, per_decade: float) -> "Soundings":
        """Keep, in each even step of log period, the period that has the most data."""
        position = np.log10(self.periods) * per_decade
        step = np.rint(position)
        order = np.lexsort((np.abs(position - step), -self.present.sum(axis=(1, 2)), step))
        best = order[np.unique(step[order], return_index=True)[1]]
        return self.only(np.isin(np.arange(len(step)), best)[:, np.newaxis, np.newaxis])


def gathered(stations: Sequence[Soundings]) -> Soundings:
    """Join single stations. Periods within 0.1% of each other count as one."""
    every = np.unique(np.concatenate([one.periods for one in stations]))
    periods = every[np.diff(np.log(every), prepend=-np.inf) > _SAME_PERIOD]
    values = np.full((len(periods), len(stations), 6), MISSING)
    errors = np.zeros(values.shape)
    for n, one in enumerate(stations):
        rows = np.searchsorted(periods, one.periods, "right") - 1
        values[rows, n], errors[rows, n] = one.values[:, 0], one.errors[:, 0]
    return Soundings(
        tuple(one.names[0] for one in stations),
        np.vstack([one.places for one in stations]),
        periods,
        values,
        errors,
        np.vstack([one.degrees for one in stations]),
    )


def apparent_resistivity(impedance: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return apparent resistivity in ohm m. The first axis of `impedance` is the period."""
    return (np.abs(impedance.T) ** 2 * periods / (2 * np.pi * MU0)).T


def skin_depth(resistivity: np.ndarray | float, period: np.ndarray | float) -> np.ndarray:
    return np.sqrt(resistivity * period / (np.pi * MU0))
