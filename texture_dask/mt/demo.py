"""The `mt` demo: a magnetotelluric profile over a domained synthetic survey, and its scores."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from texture_dask.files import write_text
from texture_dask.formats.csv import write_table
from texture_dask.jobs.demo_folders import keep_domains_report, show_in_front, write_survey
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.workflow_files import Overrides
from texture_dask.mt.bridge import Bridge, majority
from texture_dask.mt.job import KIND, MtJob, MtResults
from texture_dask.mt.meshes import design_mesh
from texture_dask.mt.modem_data import data_text
from texture_dask.mt.synthetic import NOISE, Earth, measured, stations
from texture_dask.pipeline.demo import domain_synthetic
from texture_dask.pipeline.runs import Run
from texture_dask.synthetic.hard_rock import UNIT_NAMES, hard_rock_survey

_STATIONS = np.linspace(-1000, 1000, 21)
_PERIODS = np.geomspace(1e-4, 1, 9)
_HOLE_Y, _HOLE_METRES = 150.0, 950.0


def mt_demo(folder: RunFolder, changes: Overrides, site: str | None) -> dict[str, float]:
    return sound_and_score(
        *domain_synthetic(folder, {"preset": "published", **changes}, site), site
    )


def mt_example(folder: Path) -> dict[str, object]:
    """Write a small survey, and a short profile of soundings over the same geology."""
    truth, path = hard_rock_survey((12, 96, 128)), folder / "profile.dat"
    earth = Earth.of(truth, seed=0)
    if not path.exists():
        array = stations(np.zeros(1), np.linspace(-500, 500, 11), np.geomspace(1e-4, 0.1, 5))
        fine = design_mesh(array, 2, cell=20, growth=1.05)
        data = measured(fine, earth.on(fine), array, seed=0)
        write_text(path, data_text(replace(data, azimuth=earth.frame.azimuth)))
    placing = {"origin": [earth.frame.east, earth.frame.north], "azimuth": earth.frame.azimuth}
    return {"source": write_survey(folder, truth), "data": {"files": path} | placing}


def sound_and_score(
    run: Run, truth: xr.Dataset, site: str | None, seed: int = 0
) -> dict[str, float]:
    """Write soundings and a hole in the run's folder, invert as a user would, and score that."""
    earth, k = Earth.of(truth, seed), len(UNIT_NAMES)
    settings = _write_field_work(run.folder / "soundings", earth, seed)
    settings |= {"run": run.folder, "k": k, "datum": 0, "prior": {"relax": "all"}}
    keep_domains_report(run.folder, KIND)
    job = _WithTrueDomains(settings, run.folder / KIND, None, site)
    job.earth, job.units = earth, truth["unit"]
    scores = job.run().scores.iloc[0]
    layout, (ours,), ideal = job.loop.study.layout, job.trials, job.ideal
    show_in_front(run.folder, KIND)

    placed = replace(earth, frame=layout.frame)
    errors = {
        kind: placed.error(layout.mesh, layout.data, one.model)
        for kind, one in (ours.inversions | {"true": ideal}).items()
    }
    return {
        "rms": float(scores["guided_rms"]),
        "error_ratio": errors["guided"] / errors["blind"],
        "error_ratio_true_domains": errors["true"] / errors["blind"],
        "error_ratio_wrong_domains": errors["control"] / errors["blind"],
        "blind_error": errors["blind"],
        "start_ratio": float(scores["start_ratio"]),
        "control_start_ratio": float(scores["control_start_ratio"]),
        "helped": bool(scores["helped"]),
    }


class _WithTrueDomains(MtJob):
    """Inverts once more, guided by the true units, to show the most that domains could give."""

    earth: Earth
    units: xr.DataArray

    def work(self, driver: Driver) -> MtResults:
        results, layout = super().work(driver), self.loop.study.layout
        bridge = Bridge(self.earth.space, layout.mesh, layout.frame)
        true = majority(bridge.shares(self.units, len(UNIT_NAMES)))
        problem = self.loop.guided_problem(self.trials[0].blind, true, {})
        (self.ideal,) = self.loop.solve({"true domains": problem})
        return results


def _write_field_work(folder: Path, earth: Earth, seed: int) -> dict[str, object]:
    """Model the data on a much finer mesh than the inversion's, and return their settings."""
    folder.mkdir(exist_ok=True)
    array, frame = stations(np.zeros(1), _STATIONS, _PERIODS), earth.frame
    fine = design_mesh(array, 2, cell=20, first_layer=2, growth=1.05)
    model = earth.on(fine)
    data = measured(fine, model, array, seed)
    write_text(folder / "profile.dat", data_text(data))

    tops = np.arange(0, _HOLE_METRES, 5)
    places = np.column_stack([0 * tops, 0 * tops + _HOLE_Y, tops + 2.5])
    east, north, _ = frame.to_map(places[0])
    log = {"from": tops, "to": tops + 5, "resistivity": np.exp(fine.sample(model, places))}
    collar = {"hole": ["DH1"], "x": east, "y": north, "z": 0.0}
    write_table(folder / "collars.csv", pd.DataFrame(collar))
    write_table(folder / "log.csv", pd.DataFrame({"hole": "DH1"} | log))
    return {
        "data": {
            "files": folder / "profile.dat",
            "origin": [frame.east, frame.north],
            "azimuth": frame.azimuth,
            "error_floor": NOISE,
        },
        "holes": {
            "collars": folder / "collars.csv",
            "intervals": folder / "log.csv",
            "log": "resistivity",
        },
    }
