"""Figures of MT inversions: RMS, sounding curves, misfit, and resistivity down a hole."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from texture_dask.mt.layout import MeshLayout
from texture_dask.mt.measurements import Trace
from texture_dask.mt.problems import Comparison, Inversion, percent_misfit
from texture_dask.mt.soundings import COMPONENTS, XY, YX, Soundings, apparent_resistivity
from texture_dask.views.canvas import FAINT, INK, literal, open_frame

COLOURS = {"blind": "#0072b2", "guided": "#d55e00", "control": "#999999"}

_MOST_SOUNDINGS = 6
_MOST_NAMES = 30
_MISFIT_PERCENT = 20
_DASHES = ("-", "--", ":", "-.")


def rms_figure(trials: Sequence[Comparison]) -> Figure:
    figure = Figure((7.5, 3.2), layout="constrained")
    ax = figure.subplots()
    for n, trial in enumerate(trials):
        for kind, one in trial.inversions.items():
            label = f"{kind}, from {trial.half_space:g} Ω m"
            ax.plot(one.rms, marker=".", ls=_DASHES[n % 4], color=COLOURS[kind], label=label)
    ax.axhline(1, color=FAINT, zorder=0)
    ax.set(title="The misfit as each inversion goes on", xlabel="Iteration")
    ax.set(ylabel="RMS misfit", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, fontsize="small")
    open_frame(ax)
    return figure


def sounding_figure(data: Soundings, inversions: Mapping[str, Inversion]) -> Figure:
    """Apparent resistivity and phase at stations spread along y."""
    order = np.argsort(data.places[:, 1], kind="stable")
    shown = order[np.unique(np.linspace(0, len(order) - 1, _MOST_SOUNDINGS).round().astype(int))]
    figure = Figure((11, 4.8), layout="constrained")
    axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
    modes = ((XY, 1, "o", "-", INK), (YX, -1, "s", "--", "white"))
    for station, (upper, lower) in zip(shown, axes.T, strict=True):
        for component, sign, marker, dashes, fill in modes:
            has = data.present[:, station, component]
            periods, at = data.periods[has], (has, station, component)
            z, share = sign * data.values[at], data.errors[at] / np.abs(data.values[at])
            points: dict = {"fmt": marker, "ms": 3.5, "color": INK, "mfc": fill, "lw": 0.6}
            resistivity = apparent_resistivity(z, periods)
            bars = resistivity * np.minimum(2 * share, 0.9)
            upper.errorbar(periods, resistivity, bars, **points)
            lower.errorbar(periods, np.angle(z, deg=True), np.degrees(share), **points)
            for kind, one in inversions.items():
                z, line = sign * one.predicted[at], {"ls": dashes, "color": COLOURS[kind]}
                upper.loglog(periods, apparent_resistivity(z, periods), **line)
                lower.plot(periods, np.angle(z, deg=True), **line)
        upper.set_title(literal(data.names[station]), fontsize="medium")
        lower.set(xlabel="Period (s)", ylim=(0, 90), yticks=(0, 45, 90))
    axes[0, 0].set_ylabel("Apparent resistivity (Ω m)")
    axes[1, 0].set_ylabel("Phase (°)")
    keys = {
        COMPONENTS[c]: Line2D([], [], ls=d, color=INK, marker=m, mfc=f) for c, _, m, d, f in modes
    }
    keys |= {kind: Line2D([], [], color=COLOURS[kind]) for kind in inversions}
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4, frameon=False)
    return figure


def misfit_figure(data: Soundings, inversions: Mapping[str, Inversion]) -> Figure:
    """Percent misfit by station and period, for each off-diagonal impedance."""
    order = np.argsort(data.places[:, 1], kind="stable")
    components = [c for c in (XY, YX) if data.present[..., c].any()]
    figure = Figure((11, 1 + 2.2 * len(components)), layout="constrained")
    axes = figure.subplots(
        len(components), len(inversions), sharex=True, sharey=True, squeeze=False
    )
    for component, row in zip(components, axes, strict=True):
        for (kind, one), ax in zip(inversions.items(), row, strict=True):
            misfit = percent_misfit(one.predicted, data.values)[:, order, component]
            image = ax.imshow(
                misfit, "RdBu_r", aspect="auto", vmin=-_MISFIT_PERCENT, vmax=_MISFIT_PERCENT
            )
            ax.set_title(f"{COMPONENTS[component]}, {kind}", fontsize="medium")
            ax.set_facecolor("#999999")
            named = np.arange(len(order))[:: -(-len(order) // _MOST_NAMES)]
            ax.set_xticks(
                named, [literal(data.names[n]) for n in order[named]], rotation=90, size=8
            )
        marked = np.arange(len(data.periods))[:: -(-len(data.periods) // 6)]
        row[0].set_yticks(marked, [f"{float(f'{p:.3g}'):g}" for p in data.periods[marked]])
        row[0].set_ylabel("Period (s)")
    for ax in axes[-1]:
        ax.set_xlabel("Station")
    figure.colorbar(image, ax=axes, label="Misfit (%)", extend="both")
    return figure


def hole_figure(layout: MeshLayout, hole: Trace, inversions: Mapping[str, Inversion]) -> Figure:
    """Priors, results and any log, down a hole."""
    figure = Figure((6.5, 5), layout="constrained")
    ax, places = figure.subplots(), layout.frame.from_map(hole.places)
    if np.isfinite(hole.log).any():
        ax.plot(np.exp(hole.log), hole.depths, color=INK, lw=0.8, label="measured in the hole")
    for kind, one in inversions.items():
        for model, dashes, label in ((one.prior, ":", "start"), (one.model, "-", "result")):
            values = np.exp(layout.mesh.sample(np.where(layout.frozen, np.nan, model), places))
            ax.plot(values, hole.depths, dashes, color=COLOURS[kind], label=f"{kind}: {label}")
    ax.set(xscale="log", xlabel="Resistivity (Ω m)", ylabel="Depth along the hole (m)")
    ax.set(ylim=(hole.depths[-1], 0), title=literal(f"{hole.name}: resistivity with depth"))
    figure.legend(loc="outside right upper", frameon=False)
    open_frame(ax)
    return figure
