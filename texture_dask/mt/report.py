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


def write_mt_report(
    folder: Path,
    layout: MeshLayout,
    trials: list[Comparison],
    domains: MeshDomains | None,
    hole: Trace | None,
    warnings: Sequence[str],
) -> list[str]:
    """Write report.html, and return it and the PNGs kept."""
    page, data, mesh = Page(folder), layout.data, layout.mesh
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
        scores=scores.rename(index="{:g} Ω m".format, columns=_heading).rename_axis("half-space"),
        facts={
            "Stations": len(data.names),
            "Periods": f"{len(data.periods)}: {data.periods[0]:.3g} to {data.periods[-1]:.3g} s",
            "Cells": " by ".join(map(str, mesh.shape[mesh.is_2d :])),
            "Origin": f"{layout.frame.east:,.0f} m east, {layout.frame.north:,.0f} m north",
            "Azimuth of y": f"{(layout.frame.azimuth + 90) % 360:.1f}°",
        },
        rms=page.picture(mt_curves.rms_figure(trials), "RMS by iteration", keep_as="rms"),
        trials=parts,
    )
    return ["report.html", *(f"figures/{name}.png" for name in kept)]


def _heading(column: str) -> str:
    return column.replace("_", " ").replace("rms", "RMS")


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
    table["prior from"] = ["given" if n in domains.given else "blind" for n in table.index]
    table["cells"] = np.bincount(domains.labels.ravel())[table.index]
    names = domains.palette.names[domains.k]
    return table.rename(index=lambda n: names[n - 1]).rename_axis("domain")
