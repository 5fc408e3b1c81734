"""Tiny finished runs whose labels the test draws itself."""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import texture_dask as td

ORIGIN = np.array([500_000.0, 7_500_000.0])


def survey(shape, azimuth=30.0):
    """Bins of 25 by 12.5 m and samples of 4 m from 100 m. Amplitude is depth, with some noise."""
    turn = np.radians(azimuth)
    steps = np.array(
        [[-25 * np.sin(turn), 25 * np.cos(turn)], [12.5 * np.cos(turn), 12.5 * np.sin(turn)]]
    )
    x, y = np.moveaxis(ORIGIN + np.moveaxis(np.indices(shape[:2]), 0, -1) @ steps, -1, 0)
    depth, lateral = 100 + 4.0 * np.arange(shape[2]), ("inline", "crossline")
    coords = {
        "inline": 10 + np.arange(shape[0]),
        "crossline": 200 + 2 * np.arange(shape[1]),
        "depth": ("depth", depth, {"units": "m"}),
        "cdp_x": (lateral, x, {"units": "m"}),
        "cdp_y": (lateral, y, {"units": "m"}),
    }
    values = depth + np.random.default_rng(0).uniform(-0.01, 0.01, shape)
    return xr.DataArray(values.astype(np.float32), coords, (*lateral, "depth"), name="amplitude")


def small_run(folder, *volumes, report=False, **settings):
    paths = [folder / f"survey{n}.sgy" for n in range(len(volumes))]
    for volume, path in zip(volumes, paths, strict=True):
        td.export(volume, path)
    usual = {"segy.vertical": "depth", "domains.k": "3", "domains.restarts": 2}
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", td.DataWarning)  # The clustered labels are not used.
        patch.setattr("texture_dask.jobs.protocol.load_site", lambda name: None)
        if not report:
            patch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)
        source = paths if len(paths) > 1 else paths[0]
        return td.run(source, folder / "run", settings=usual | settings, progress=False)


def with_labels(run, labels):
    """Open the run again, with these in place of its stored labels."""
    drawn = td.open_run(run.folder)
    stored = drawn._indexed["domain"]
    drawn._indexed["domain"] = stored.copy(data=np.reshape(labels, stored.shape).astype(np.uint8))
    return drawn


def clear_results(run):
    """Delete what earlier tests made from a shared run."""
    for manifest in run.folder.glob("*/run.json"):
        shutil.rmtree(manifest.parent)
