import numpy as np
import pytest
import xarray as xr

import texture_dask as td

pytestmark = pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")

OPTIONS = {"limits": (-2, 2), "levels": 8, "attributes": ["entropy", "contrast"]}


@pytest.fixture(scope="module")
def seismic():
    values = np.random.default_rng(0).normal(size=(11, 14, 20)).astype("f4")
    values[4, 5, :7] = np.nan
    dims = ("inline", "crossline", "time")
    return xr.DataArray(values, {d: np.arange(n) for d, n in zip(dims, values.shape, strict=True)})


@pytest.mark.parametrize("chunks", [-1, {"inline": 4, "crossline": 5}])
def test_a_stride_interpolates_between_every_third_trace(seismic, chunks):
    dip = td.dip(seismic)
    full = td.glcm(seismic, dip=dip, **OPTIONS).compute()
    every_third = full.isel(inline=slice(None, None, 3), crossline=slice(None, None, 3))
    places = {"inline": np.arange(11).clip(0, 9), "crossline": np.arange(14).clip(0, 12)}
    expected = every_third.interp(places)

    found = td.glcm(seismic.chunk(chunks), dip=dip, stride=3, **OPTIONS)

    for name, volume in found.items():
        np.testing.assert_allclose(volume, expected[name].values + 0 * seismic.values, rtol=1e-5)


def test_a_run_with_a_stride_stores_what_the_function_gives(seismic, tmp_path):
    np.save(tmp_path / "survey.npy", seismic.values)
    settings = {f"glcm.{name}": value for name, value in (OPTIONS | {"stride": 3}).items()}
    settings |= {"domains.k": 2, "chunk_traces": [4, 8]}
    run = td.run(
        tmp_path / "survey.npy",
        tmp_path / "run",
        settings=settings,
        preset="published",
        progress=False,
    )

    expected = td.glcm(seismic, dip=td.dip(seismic), stride=3, **OPTIONS)
    np.testing.assert_array_equal(run.attributes["entropy"], expected["entropy"])
