"""Figures of strike: a rose diagram, and a map over coherence."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator

from texture_dask.errors import InputError
from texture_dask.geometry.axes import CUBE_DIMS
from texture_dask.views.canvas import axes_or_new

_MOST_SAMPLES = 2**21
_PETAL_DEGREES = 10


def rose(strike: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw how often each strike occurs.

    Parameters
    ----------
    strike : xarray.DataArray
        Azimuths from `anisotropy`: a slice, or a volume, of which an even sample is read.
    ax : matplotlib.axes.Axes, optional
        Polar axes.

    Examples
    --------
    >>> strike = td.anisotropy(seismic).strike.sel(depth=100)
    >>> td.plot.rose(strike).figure.savefig("rose.png")
    """
    polar: Any = ax or plt.figure(figsize=(4.2, 4.4), layout="constrained").add_subplot(polar=True)
    stride = int(np.ceil((strike.size / _MOST_SAMPLES) ** (1 / strike.ndim)))
    sample = strike[(slice(None, None, stride),) * strike.ndim].values
    known = sample[np.isfinite(sample)]
    petals = 180 // _PETAL_DEGREES
    counts = np.bincount(np.rint(known / _PETAL_DEGREES).astype(int) % petals, minlength=petals)
    angles = np.radians(_PETAL_DEGREES * np.arange(2 * petals))
    shares = 100 * np.tile(counts, 2) / max(known.size, 1)
    polar.bar(
        angles,
        shares,
        np.radians(_PETAL_DEGREES),
        color=_strike_colours()(np.degrees(angles) % 180 / 180),
        edgecolor="0.2",
        linewidth=0.5,
    )
    polar.set(theta_zero_location="N", theta_direction=-1)
    polar.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    polar.yaxis.set_major_formatter("{x:g}%")
    polar.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    polar.set_xlabel(f"Strike, in the {known.size / sample.size:.0%} that has one")
    return polar


def direction_map(strike: xr.DataArray, coherence: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """Colour a slice by strike where it has one, over coherence in grey.

    Parameters
    ----------
    strike, coherence : xarray.DataArray
        The same slice of a cube, from `anisotropy` and `semblance`.
    ax : matplotlib.axes.Axes, optional

    References
    ----------
    Eichkitz and others (2015), First Break 33.

    Examples
    --------
    >>> strike = td.anisotropy(seismic).strike.sel(depth=100)
    >>> coherence = td.semblance(seismic).sel(depth=100)
    >>> td.plot.direction_map(strike, coherence).figure.savefig("strike.png")
    """
    if set(strike.dims) != set(CUBE_DIMS) or strike.sizes != coherence.sizes:
        raise InputError("direction_map takes one slice of each, such as strike.sel(time=1400).")
    ax = axes_or_new(ax, (7.5, 6))
    on_map = "cdp_x" in strike.coords
    names = ("cdp_x", "cdp_y") if on_map else CUBE_DIMS[::-1]
    x, y, azimuths, likeness = (
        part.broadcast_like(strike).transpose(*CUBE_DIMS).values
        for part in (strike[names[0]], strike[names[1]], strike, coherence)
    )
    ax.pcolormesh(
        x, y, likeness, cmap="gray", vmin=np.nanpercentile(likeness, 1), vmax=1, rasterized=True
    )
    mesh = ax.pcolormesh(
        x, y, azimuths % 180, cmap=_strike_colours(), vmin=0, vmax=180, alpha=0.65, rasterized=True
    )
    ax.figure.colorbar(
        mesh, ax=ax, label="Strike (degrees from grid north)", ticks=range(0, 181, 45), shrink=0.7
    )
    unit = strike["cdp_x"].attrs.get("units", "m") if on_map else None
    labels = (f"Easting ({unit})", f"Northing ({unit})") if on_map else ("Crossline", "Inline")
    ax.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=5)
    return ax


def _strike_colours() -> Colormap:
    from cmcrameri import cm

    return cm.romaO
