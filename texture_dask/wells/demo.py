"""The `wells` demo: holes are drilled through a domained synthetic survey, and tied to it."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from texture_dask.files import write_text
from texture_dask.formats.csv import write_table
from texture_dask.formats.meshes import ObjFile
from texture_dask.jobs.demo_folders import keep_domains_report, show_in_front
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.workflow_files import Overrides
from texture_dask.pipeline.demo import domain_synthetic
from texture_dask.pipeline.runs import Run
from texture_dask.synthetic.hard_rock import INTRUSION, SAMPLE_METRES, UNIT_NAMES
from texture_dask.wells.holes import Path3D
from texture_dask.wells.job import KIND, tie_wells
from texture_dask.wells.las import las_text
from texture_dask.wells.summaries import domain_column

DATUM = 350.0
"""The elevation of the ground, and of the survey's depth zero."""

_COLLARS = [(u, v) for u in (0.3, 0.5, 0.7) for v in (0.25, 0.5, 0.75)]
_STATION_METRES = 50.0
_DENSITY = np.array([np.nan, 2.45, 2.75, 2.95])
_COPPER = np.array([np.nan, 40.0, 90.0, 1500.0])


def wells_demo(folder: RunFolder, changes: Overrides, site: str | None) -> dict[str, float]:
    return drill_and_score(*domain_synthetic(folder, {"preset": "published", **changes}, site))


def drill_and_score(run: Run, truth: xr.Dataset) -> dict[str, float]:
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


def drill(truth: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the tables `collars`, `surveys`, `lithology`, `assays` and `logs`."""
    random = np.random.default_rng(0)
    plan = np.stack([truth["cdp_x"], truth["cdp_y"]], axis=-1)
    nearest, units = (
        KDTree(plan.reshape(-1, 2)),
        truth["unit"].values.reshape(-1, truth.sizes["depth"]),
    )
    length = 0.95 * float(truth["depth"][-1]) // _STATION_METRES * _STATION_METRES
    stations, depths = np.arange(0, length + 1, _STATION_METRES), np.arange(0.5, length)
    tables: dict[str, list[pd.DataFrame]] = {}
    for number, shares in enumerate(_COLLARS, 1):
        collar = np.append(plan[tuple((np.array(plan.shape[:2]) * shares).astype(int))], DATUM)
        azimuths = (random.uniform(0, 360) + stations * random.uniform(-0.03, 0.03)) % 360
        plunges = random.uniform(78, 86) - stations * random.uniform(0.005, 0.015)
        places = Path3D.surveyed(collar, stations, azimuths, plunges).at(depths)
        samples = truth.indexes["depth"].get_indexer(DATUM - places[:, 2], "nearest")
        unit = units[nearest.query(places[:, :2])[1], samples]
        tops = np.flatnonzero(np.diff(unit, prepend=-1))
        wander = ndimage.gaussian_filter1d(random.normal(size=(2, len(depths))), 6) * 4.6
        own = {
            "collars": dict(zip(("x", "y", "z"), collar[:, np.newaxis], strict=True)),
            "surveys": {"depth": stations, "azimuth": azimuths, "dip": -plunges},
            "lithology": {
                "from": tops,
                "to": np.append(tops[1:], length),
                "lithology": [UNIT_NAMES.get(int(code), "") for code in unit[tops]],
            },
            "assays": {
                "from": depths[::2] - 0.5,
                "to": depths[::2] + 1.5,
                "Cu_ppm": (_COPPER[unit] * np.exp(0.4 * wander[0]))[::2].round(),
            },
            "logs": {"DEPT": depths, "density": _DENSITY[unit] + 0.05 * wander[1]},
        }
        for name, columns in own.items():
            tables.setdefault(name, []).append(pd.DataFrame({"hole": f"DD{number:02}"} | columns))
    return {name: pd.concat(parts).round(3) for name, parts in tables.items()}


def ore_shell(truth: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices and triangles of an ellipsoid in the heart of the intrusion."""
    from scipy.spatial import ConvexHull

    inline, crossline, sample = np.nonzero(truth["unit"].values == INTRUSION)
    east, north = (truth[name].values[inline, crossline] for name in ("cdp_x", "cdp_y"))
    places = np.array([east, north, DATUM - truth["depth"].values[sample]])
    turns = np.arange(400)
    up, azimuth = 1 - (2 * turns + 1) / len(turns), turns * np.pi * (3 - np.sqrt(5))
    sphere = np.column_stack([*(np.sqrt(1 - up**2) * [np.cos(azimuth), np.sin(azimuth)]), up])
    vertices = places.mean(axis=1) + 1.3 * sphere @ np.linalg.cholesky(np.cov(places)).T
    return vertices, ConvexHull(sphere).simplices


def contact_errors(
    samples: pd.DataFrame, lithology: pd.DataFrame, domain: str, thinnest: float = 0
) -> np.ndarray:
    """Return the metres from each contact to where its hole enters the lower rock's domain.

    A rock's domain is its commonest one. The error is infinite if the hole never enters that.
    Contacts of a rock that the hole cuts for under `thinnest` metres are left out.
    """
    usual = samples.groupby("lithology")[domain].agg(lambda found: found.mode()[0])
    errors = []
    for name, hole in samples.groupby("hole"):
        depths, labels = hole["md"].to_numpy(), hole[domain].to_numpy()
        rocks = lithology[lithology["hole"] == name]
        thick = (rocks["to"] - rocks["from"]).to_numpy() >= thinnest
        below = rocks.iloc[1:][thick[1:] & thick[:-1]]
        for top, rock in zip(below["from"], below["lithology"], strict=True):
            enters = np.diff((labels == usual.get(rock)).astype(int)) > 0
            entries = (depths[1:] + depths[:-1])[enters] / 2
            errors.append(np.abs(entries - top).min(initial=np.inf))
    return np.array(errors)
