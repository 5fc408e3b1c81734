"""Arrays go in as surveys, and what comes out can be saved and drawn."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import texture_dask as td
from texture_dask.synthetic.hard_rock import hard_rock_survey

pytestmark = [
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]


@pytest.fixture(scope="module")
def seismic():
    return hard_rock_survey((16, 30, 60))["amplitude"].compute()


def as_segysak(seismic):
    renamed = seismic.rename(inline="iline", crossline="xline", depth="twt").rename("data")
    renamed = renamed.assign_coords(twt=renamed["twt"].values)
    return renamed.isel(iline=slice(None, None, -1)).transpose("twt", ...)


@pytest.mark.parametrize("chunks", [None, 7])
def test_an_array_opens_under_any_usual_names(seismic, chunks):
    given = as_segysak(seismic if chunks is None else seismic.chunk(chunks))

    opened = td.open_seismic(given, mask_dead=False, region={"crossline": (2005, 2020)})

    expected = seismic.sel(crossline=slice(2005, 2020))
    assert opened.dims == ("inline", "crossline", "time")
    assert_array_equal(opened, expected)
    assert_array_equal(opened["cdp_x"], expected["cdp_x"])


@pytest.mark.slow
def test_an_array_runs_as_its_file_does_and_every_result_saves(seismic, tmp_path):
    settings = {"domains.k": 3, "region.inline": [1002, 1014], "legend": {3: {1: "cover"}}}
    run = td.run(seismic, tmp_path / "array", settings=settings, progress=False)
    (file,) = td.export(seismic, tmp_path / "a.sgy")
    assert_array_equal(
        run.domains(3), td.run(file, tmp_path / "file", settings=settings).domains(3)
    )

    cropped = td.open_seismic(file, region={"inline": (1002, 1008)})
    dips, measures = td.dip(cropped), td.cell_measures(cropped)
    results = [run.seismic, run.attributes, run.domains(3), *map(run.volume, run.volume_names)]
    results += [cropped, dips, td.glcm(cropped), td.gain(cropped), td.dip_angles(dips), measures]
    results += [td.anisotropy(cropped), td.semblance(cropped), td.pool(measures)]
    results += [td.maps(run, 100, 200, formats=[], progress=False)]
    for result in results:
        result.to_netcdf(tmp_path / "saved.nc", engine="h5netcdf")
        load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
        xr.testing.assert_equal(load(tmp_path / "saved.nc", decode_timedelta=False), result)


@pytest.mark.slow
def test_the_steps_of_a_preset_can_be_drawn(seismic):
    measures = td.cell_measures(seismic).compute()
    features = td.pool(measures).compute()
    sweep = td.sweep(features, scaling="none", ks="2-3", restarts=2)
    facies = td.facies(sweep, features, measures, seismic, k=3).compute()

    on_cells, on_voxels = (td.plot.from_arrays(sweep, seismic, v) for v in (features, facies))

    assert_array_equal(on_voxels.volume("domains"), facies)
    assert (on_cells.volume("domains", 3).values == facies.values).mean() > 0.8
    for results, name in (
        (on_voxels, "domains"),
        (on_cells, "domains"),
        (on_cells, min(features)),
    ):
        ax = td.plot.section(results, name, ax=Figure().add_subplot())
        assert np.shape(ax.images[0].get_array())[:2] == (60, 30)
