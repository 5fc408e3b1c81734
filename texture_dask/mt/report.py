"""The report on blind and guided magnetotelluric inversions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from texture_dask.mt import curve_figures as mt_curves
from texture_dask.mt.bridge import domain_means
from texture_dask.mt.layout import MeshLayout
from texture_dask.mt.measurements import Trace
from texture_dask.mt.model_figures import MeshDomains, Models
from texture_dask.mt.problems import (
    BEATS_CONTROL_BELOW,
    HELPS_BELOW,
    Comparison,
    score_table,
    verdict,
)
from texture_dask.views.pages import Page

_HEADINGS = {
    "blind_rms": "Final RMS, blind",
    "guided_rms": "Final RMS, guided",
    "control_rms": "Final RMS, control",
    "start_ratio": "Start ratio",
    "control_start_ratio": "The control's start ratio",
    "helped": "Helped",
}


def write_mt_report(
    folder: Path,
    layout: MeshLayout,
    trials: list[Comparison],
    domains: MeshDomains | None,
    hole: Trace | None,
    warnings: Sequence[str],
) -> list[str]:
    """Write report.html, and return it and the PNGs kept."""
    page, data, mesh, frame = Page(folder), layout.data, layout.mesh, layout.frame
    kept, parts = ["rms"], []
    for trial in trials:
        inversions = {kind: one for kind, one in trial.inversions.items() if kind != "control"}
        shown = {"blind": trial.blind.model}
        if trial.guided:
            shown |= {"prior": trial.guided.prior, "guided": trial.guided.model}
        models = Models(layout, shown, domains)
        figures = {"section": models.sections(0)}
        figures |= {} if mesh.is_2d else {"cross-section": models.sections(1)}
        figures |= {
            "blocks": models.blocks(),
            "hole": mt_curves.hole_figure(layout, hole or _plumb_line(layout, models), inversions),
            "soundings": mt_curves.sounding_figure(data, inversions),
            "misfit": mt_curves.misfit_figure(data, inversions),
        }
        pictures = {}
        for name, figure in figures.items():
            kept.append(f"{name}-{trial.half_space:.10g}")
            described = f"The {name}, from {trial.half_space:g} ohm m"
            pictures[name] = page.picture(figure, described, keep_as=kept[-1])
        table = _domain_table(trial, domains) if domains else None
        parts.append({"half_space": trial.half_space, "pictures": pictures, "table": table})
    scores = score_table(trials)
    page.write(
        "mt.html",
        title="Magnetotelluric inversion",
        warnings=warnings,
        verdict=verdict(scores),
        limits=(HELPS_BELOW, BEATS_CONTROL_BELOW),
        scores=_scores(scores),
        axes=_axes(layout),
        facts={
            "Stations": len(data.names),
            "Periods": "{}, from {:.3g} to {:.3g} s".format(
                len(data.periods), *data.periods[[0, -1]]
            ),
            "Cells of the mesh": " by ".join(map(str, mesh.shape[mesh.is_2d :])),
            "Origin of x and y": f"{frame.east:,.0f} m east, {frame.north:,.0f} m north",
            "Elevation of depth 0": f"{frame.elevation:,.0f} m",
            "Azimuth of y": f"{(frame.azimuth + 90) % 360:.1f}°",
        },
        rms=page.picture(mt_curves.rms_figure(trials), "RMS by iteration", keep_as="rms"),
        trials=parts,
    )
    return ["report.html", *(f"figures/{name}.png" for name in kept)]


def _scores(scores: pd.DataFrame) -> pd.DataFrame:
    if "helped" in scores:
        scores = scores.assign(helped=scores["helped"].map({True: "yes", False: "no"}))
    return scores.rename(index="{:g} Ω m".format, columns=_HEADINGS).rename_axis("Half-space")


def _axes(layout: MeshLayout) -> str:
    x, y = (f"{(layout.frame.azimuth + turn) % 360:03.0f}°" for turn in (0, 90))
    if layout.mesh.is_2d:
        return f"The distance y runs along the profile, towards {y}, and x is the strike."
    return f"The distance x runs towards {x}, and y towards {y}."


def _plumb_line(layout: MeshLayout, models: Models) -> Trace:
    """In place of a hole: straight down from the middle station."""
    places = layout.data.places
    station = int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin())
    depths = np.linspace(0, models.edges[2][-1] - places[station, 2], 400)
    down = layout.frame.to_map(places[station] + np.outer(depths, (0, 0, 1)))
    return Trace(f"Under {layout.data.names[station]}", depths, down, np.nan * depths)


def _domain_table(trial: Comparison, domains: MeshDomains) -> pd.DataFrame:
    assert trial.guided
    models = {"blind": trial.blind.model, "prior": trial.guided.prior, "guided": trial.guided.model}
    table = np.exp(pd.DataFrame({n: domain_means(domains.labels, m) for n, m in models.items()}))
    table = table.map(lambda value: f"{float(f'{value:.3g}'):g}")
    table = table.rename(columns=lambda model: f"{model.capitalize()} (Ω m)")
    table["Prior taken from"] = [
        "your values or logs" if n in domains.given else "the blind model" for n in table.index
    ]
    table["Cells of the mesh"] = np.bincount(domains.labels.ravel())[table.index]
    names = domains.palette.names[domains.k]
    return table.rename(index=lambda n: names[n - 1]).rename_axis("Domain")
