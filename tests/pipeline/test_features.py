import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support.runs import QUICK, worked_steps, write_survey

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("source") / "survey.sgy", (20, 64, 70))


@pytest.mark.long
def test_features_and_overlays_equal_the_python_functions(source, tmp_path):
    settings = QUICK | {
        "chunk_traces": [10, 16],
        "storage.dip": False,
        "dip.method": "complex_trace",
    }
    settings |= {"glcm.scaling": "local", "features": ["semblance", "envelope", "strength"]}
    td.run(source, tmp_path, settings=settings)
    result = td.run(
        source, tmp_path, settings=settings | {"overlays": "ant_track, strike, dip_azimuth"}
    )

    seismic = td.open_seismic(source, vertical="depth").compute()
    dip = td.dip(seismic, method="complex_trace").compute()
    expected = td.glcm(seismic, dip=dip, scaling="local").assign(
        semblance=td.semblance(seismic, dip=dip), envelope=td.envelope(seismic)
    )
    expected = expected.assign(td.anisotropy(seismic, dip=dip)[["strength", "strike"]])
    expected["ant_track"] = td.ant_track(expected.semblance)
    expected["dip_azimuth"] = td.dip_angles(dip).dip_azimuth
    for name, volume in expected.compute().items():
        xr.testing.assert_equal(result.volume(name), volume)
    assert set(result.sweep.centroids()) == set(expected) - {"ant_track", "strike", "dip_azimuth"}
    assert worked_steps(tmp_path) == {"overlays"}
    plain, marked = (
        td.plot.section(result, overlay=name).images[0].get_array() for name in (None, "ant_track")
    )
    assert np.array_equal((marked != plain).any(axis=2), (expected.ant_track[10] > 0).T)


def test_a_run_is_steered_by_another_programs_dips(source, tmp_path):
    seismic = td.open_seismic(source, vertical="depth")
    dip = td.dip(seismic).compute()
    files = [td.export(dip[name] * 5 / 12.5 * 1000, tmp_path / f"{name}.sgy")[0] for name in dip]
    region = {"crossline": [2005, 2050]}

    result = td.run(
        source,
        tmp_path / "run",
        settings=QUICK | {"dip": {"files": files, "units": "mm/m"}, "region": region},
    )

    xr.testing.assert_allclose(
        result.dip.fillna(0), dip.sel(crossline=slice(2005, 2050)).fillna(0), atol=1e-3
    )
    xr.testing.assert_equal(result.attributes, td.glcm(result.seismic, dip=result.dip))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": "semblence"}, "Did you mean 'semblance'"),
        ({"features": "strike"}, "an angle"),
        ({"overlays": "entropy_ratio"}, "anisotropy.attributes"),
        ({"dip.files": "a.sgy"}, "units"),
    ],
)
def test_a_feature_that_cannot_be_made_is_refused(source, tmp_path, settings, message):
    with pytest.raises(td.InputError, match=message):
        td.run(source, tmp_path, settings=settings)
