import numpy as np
import pandas as pd
import pytest
import xarray as xr

import texture_dask as td
from texture_dask.domains.units import tracking_stride
from texture_dask.synthetic.fabrics import fabric_survey
from texture_dask.synthetic.sequences import sequence_survey

pytestmark = [
    pytest.mark.usefixtures("no_site"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]


def units_of(amplitude, folder, k=3, **settings):
    td.export(amplitude, folder / "s.sgy", overwrite=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texture_dask.jobs.protocol.load_site", lambda name: None)
        patch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)
        settings = {"segy.vertical": "depth", "domains.k": k} | settings
        return td.run(folder / "s.sgy", folder / "run", preset="units", settings=settings)


def samples_of(found, truth):
    return np.interp(found["depth"], truth["depth"], range(truth.sizes["depth"]))


@pytest.fixture(scope="module")
def truth():
    return sequence_survey((10, 200, 130))


@pytest.fixture(scope="module")
def run(truth, tmp_path_factory):
    return units_of(truth["amplitude"], tmp_path_factory.mktemp("sequence"))


def test_contacts_follow_their_peaks_and_step_at_the_fault(run, truth):
    found = td.horizons(run, formats="csv")

    misfit = abs(samples_of(found, truth) - truth["contact"].values)
    away = np.delete(misfit, range(116, 130), axis=2)  # The fault is at 120.
    assert away.max() <= 2
    assert (away <= 1).mean() > 0.99
    assert found["event"].values.tolist() == ["peak", "peak"]
    assert found["on_reflector"].mean() > 0.97
    index = pd.read_csv(f"{found.attrs['path']}/horizons.csv")
    assert index[["above", "below"]].values.tolist() == [["I", "II"], ["II", "III"]]

    scores = td.score(run, truth["unit"].values).loc[3]
    assert scores["contact_f"] > 0.97 > 0.5 > scores["contact_f_depth_bands"]
    assert scores["misfit"] == 0


@pytest.mark.slow
def test_contacts_are_as_good_where_the_cells_must_be_coarsened(truth, tmp_path, monkeypatch):
    monkeypatch.setattr("texture_dask.presets.units.MOST_CELLS", 700)
    monkeypatch.setattr("texture_dask.domains.units._MOST_TRACKED_COLUMNS", 50)
    assert tracking_stride((3, 50, 65)) == (2, 2, 1)
    whole = units_of(truth["amplitude"], tmp_path).domains(3).values
    assert (whole == truth["unit"]).mean() > 0.99

    chunked = units_of(truth["amplitude"], tmp_path, chunk_traces=[3, 17]).domains(3)
    np.testing.assert_array_equal(chunked, whole)


def test_a_contact_in_hard_rock_says_that_it_is_no_reflector(tmp_path):
    rock = fabric_survey((1, 300, 240), seed=4)["amplitude"]
    run = units_of(rock.isel(inline=0, drop=True).rename(crossline="cdp"), tmp_path, k=4)
    found = td.horizons(run, formats=["csv", "png"])

    assert set(found["event"].values) == {"no reflector"}
    assert found["on_reflector"].where(found["depth"].notnull()).mean() < 0.1
    with pytest.raises(td.InputError, match="is a 2D line, so irap"):
        td.horizons(run, formats="irap")


@pytest.mark.parametrize(
    "reading",
    [
        {"vertical": "depth"},
        pytest.param({"vertical": "time"}, marks=pytest.mark.slow),
        pytest.param({"vertical": "depth", "datum": 400}, marks=pytest.mark.slow),
        pytest.param({"vertical": "elevation", "datum": 400}, marks=pytest.mark.slow),
    ],
)
def test_every_file_reads_back_as_a_regions_top(truth, run, tmp_path, reading):
    if reading != {"vertical": "depth"}:
        settings = {f"segy.{name}": value for name, value in reading.items()}
        run = units_of(truth["amplitude"], tmp_path, **settings)
    found = td.horizons(run, tmp_path / "out", formats=["csv", "irap", "petrel", "zmap"])

    expected = (run.domains(3) == 1).sum(run.seismic.dims[-1]).values
    for suffix, share in (("csv", 1), ("petrel.txt", 1), ("irap", 0.85), ("zmap", 0.85)):
        region = {"top": tmp_path / f"out/horizon-1.{suffix}"}
        below = td.open_seismic(run.settings["source"], region=region, **reading)
        axis = below.dims[-1]
        tops = below[axis].values[below.notnull().values.argmax(axis=2)]
        right = abs(tops - run.seismic[axis].values[expected]) <= (0 if share == 1 else 5)
        assert right.mean() >= share, suffix

    heights = np.loadtxt(tmp_path / "out/horizon-1.petrel.txt", skiprows=11)[:, 2]
    np.testing.assert_allclose(heights, reading.get("datum", 0) - found[axis][0].values.ravel())


@pytest.mark.slow
def test_the_command_writes_all_formats_and_depths(truth, tmp_path, cli):
    run = units_of(truth["amplitude"], tmp_path, **{"segy.vertical": "time"})
    status, printed, _ = cli("horizons", run.folder, "--velocity", 3000)

    assert (status, printed.count("peak")) == (0, 2)
    table = pd.read_csv(run.folder / "horizons/horizon-2.csv")
    np.testing.assert_allclose(table["depth (m)"], 1.5 * table["time (ms)"])
    names = {path.name for path in (run.folder / "horizons").iterdir()}
    assert {"horizon-1.tif", "horizon-1-depth.irap", "confidence-2.png"} <= names
    td.horizons(run, formats="csv").to_netcdf(tmp_path / "h.nc")
    assert xr.open_dataset(tmp_path / "h.nc")["time"].attrs["units"] == "ms"


def test_contact_scores_equal_a_plain_count(run, truth):
    labels = np.roll(truth["unit"].values, np.random.default_rng(0).integers(1, 5), axis=2)
    labels[:, ::2] = np.roll(labels[:, ::2], -3, axis=2)
    ours, theirs = ([], [])
    for found, given in zip(
        *(v.reshape(-1, 130) for v in (run.domains(3).values, labels)), strict=True
    ):
        apart = abs(np.subtract.outer(*(np.flatnonzero(np.diff(v)) for v in (found, given))))
        ours, theirs = [*ours, *apart.min(axis=1)], [*theirs, *apart.min(axis=0)]
    precision, recall = (np.mean(np.less_equal(one, 2)) for one in (ours, theirs))

    scores = td.score(run, labels).loc[3]
    assert scores["contact_f"] == pytest.approx(2 / (1 / precision + 1 / recall))
    assert scores["misfit"] == 5 * np.quantile(theirs, 0.5, method="inverted_cdf")
