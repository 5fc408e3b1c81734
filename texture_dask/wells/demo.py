"""The `wells` demo: drilling a domained synthetic survey, and scoring the tie."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.files import write_text
from texture_dask.formats.csv import write_table
from texture_dask.formats.meshes import ObjFile
from texture_dask.jobs.demo_folders import keep_domains_report, show_in_front
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.demo import domain_synthetic
from texture_dask.pipeline.runs import Run
from texture_dask.synthetic.hard_rock import SAMPLE_METRES, UNIT_NAMES
from texture_dask.wells.job import KIND, tie_wells
from texture_dask.wells.las import las_text
from texture_dask.wells.summaries import domain_column
from texture_dask.wells.synthetic import DATUM, contact_errors, drill, ore_shell


def wells_demo(folder: RunFolder, changes: Mapping[str, Any], site: str | None) -> dict[str, Any]:
    return drill_and_score(*domain_synthetic(folder, {"preset": "published", **changes}, site))


def drill_and_score(run: Run, truth: xr.Dataset) -> dict[str, Any]:
    """Write the holes' files in the run's `holes`, tie them as a user would, and score that."""
    k, folder, tables = len(UNIT_NAMES), run.folder / "holes", drill(truth)
    folder.mkdir(exist_ok=True)
    las = []
    for name, log in tables.pop("logs").groupby("hole"):
        las.append(folder / f"{name}.las")
        write_text(las[-1], las_text(name, log, {"DEPT": "m", "density": "g/cm3"}, "Synthetic"))
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    vertices, triangles = ore_shell(truth)
    ObjFile(folder / "ore.obj").add(vertices, triangles, np.zeros(len(vertices), bool))

    keep_domains_report(run.folder, KIND)
    ties = tie_wells(
        run,
        collars=folder / "collars.csv",
        surveys=folder / "surveys.csv",
        intervals=[folder / "lithology.csv", folder / "assays.csv"],
        las=las,
        shells=folder / "ore.obj",
        datum=DATUM,
        k=k,
    )
    show_in_front(run.folder, KIND)

    # No window can resolve a rock thinner than itself, as where a hole grazes the intrusion.
    window = np.array(run.settings["glcm"]["window"])[..., -1].min() * SAMPLE_METRES
    errors, everywhere = (
        contact_errors(ties.samples, tables["lithology"], domain_column(k), least) / SAMPLE_METRES
        for least in (window, 0)
    )
    association = ties.association.set_index(["k", "log"]).loc[k, "lithology"]
    return {
        "holes": len(las),
        "contacts": len(errors),
        "contact_error_samples": float(np.median(errors)),
        "contact_error_with_slivers": float(np.median(everywhere)),
        "association": float(association["strength"]),
        "association_p": float(association["p"]),
        "shell_enrichment": float(ties.shells.loc[ties.shells["k"] == k, "enrichment"].max()),
    }
