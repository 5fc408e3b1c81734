"""What a release offered still works, and what it stored still opens.

Each run-N.zip is a tiny synthetic run of format version N, and jobs-N.zip holds the other jobs'
folders, presets-N.zip a run of each preset, and results-N.zip a run with an edit, bodies and maps.
Each store-N.zip is a seismic store of format version N.
Add them for a new version, and never change an old one.
"""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr

import texture_dask as td
from support.surface import PINNED, REFERENCE, surface
from texture_dask.mt.modem_models import read_model

HERE = Path(__file__).parent


def _unpacked(archive, folder):
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(folder)
    return folder


def test_nothing_public_has_gone_or_changed():
    now = surface()
    for name, parts in json.loads(PINNED.read_text()).items():
        assert name in now
        # A parameter that was required may gain a default.
        assert set(parts) <= {*now[name], *(part.partition("=")[0] for part in now[name])}, name


def test_the_reference_lists_every_public_name_and_command():
    words = set(re.findall(r"[\w-]+", REFERENCE))
    assert not {re.split(r"[. ]", name)[-1] for name in surface()} - words - {"texture-dask"}


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site", "no_report")
@pytest.mark.parametrize("archive", sorted(HERE.glob("run-*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_opens_whole_and_its_workflow_and_model_still_work(archive, tmp_path):
    old = td.open_run(_unpacked(archive, tmp_path / "old"))

    assert td.status(old.folder)["state"] == "done"
    assert old.palette.names[3][0] == "quiet"
    assert old.sweep.scores.shape == (2, 5)
    assert all(np.isfinite(old.volume(name)).any() for name in old.volume_names)
    old.export("amplitude", tmp_path / "back.sgy")
    assert (tmp_path / "back.sgy").read_bytes()[3600:] == (old.folder / "survey.sgy").read_bytes()[
        3600:
    ]

    again = td.run(old.folder / "workflow.yaml", tmp_path / "again")
    in_place = td.run(old.folder / "survey.sgy", old.folder, settings={"segy.vertical": "depth"})
    assert again.settings["preset"] == in_place.settings["preset"] == "published"
    old = td.open_run(_unpacked(archive, tmp_path / "fresh"))
    settings = {"segy.vertical": "depth", "domains.model": old.folder / "model.json"}
    applied = td.run(old.folder / "survey.sgy", tmp_path / "applied", settings=settings)
    xr.testing.assert_allclose(again.seismic, old.seismic)
    for new in (again, applied):
        assert (new.domains(3) == old.domains(3)).mean() > 0.99


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site", "no_report")
@pytest.mark.parametrize("preset", ["facies", "units"])
@pytest.mark.parametrize("archive", sorted(HERE.glob("presets-*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_of_a_preset_opens_whole_and_still_works(archive, preset, tmp_path):
    old = td.open_run(_unpacked(archive, tmp_path / "old") / preset)

    assert old.scales.cell == (1, 4, 2)
    assert all(np.isfinite(old.volume(name)).any() for name in old.volume_names)
    assert td.run(old.folder / "workflow.yaml", tmp_path / "again").settings["preset"] == preset
    if preset == "facies":
        settings = {"domains.model": old.folder / "model.json", "segy.vertical": "depth"}
        applied = td.run(old.folder / "survey.sgy", tmp_path / "applied", settings=settings)
        assert (applied.domains(3) == old.domains(3)).mean() > 0.99
        assert set(np.unique(old.volume("classes"))) == {0, 1, 2}
        taught = td.teach(applied, model=old.folder / "classes/model.npz")
        assert (taught.volume("classes") == old.volume("classes")).mean() > 0.95
        retaught = td.teach(old, old.folder / "classes/picks.csv")
        assert set(np.unique(retaught.volume("classes"))) == {0, 1, 2}


def test_a_store_with_several_blocks_in_a_shard_opens(tmp_path):
    store = _unpacked(HERE / "store-2.zip", tmp_path) / "seismic.zarr"
    expected = 1 + np.arange(7 * 9 * 5).reshape(7, 9, 5)
    np.testing.assert_array_equal(td.open_seismic(store), expected)
    np.testing.assert_array_equal(xr.open_zarr(store).amplitude, expected)


@pytest.fixture(params=sorted(HERE.glob("jobs-*.zip")), ids=lambda path: path.stem)
def jobs(request, tmp_path, monkeypatch):
    monkeypatch.setattr("texture_dask.teaching.salt_job.write_salt_report", lambda *_: None)
    monkeypatch.setattr("texture_dask.teaching.label_job.write_label_report", lambda *_: None)
    return _unpacked(request.param, tmp_path / "old")


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site")
@pytest.mark.parametrize(
    ("name", "job", "result", "tolerance"),
    [
        ("published", td.consensus, "confidence", 0.02),
        ("boosted", td.consensus, "confidence", 0.02),
        ("label", td.label, "labels", 0),
    ],
)
@pytest.mark.slow
def test_a_stored_guided_job_exports_and_its_workflow_and_model_still_work(
    jobs, cli, tmp_path, name, job, result, tolerance
):
    old = jobs / name
    assert cli("export", old, result, tmp_path / "old.sgy")[0] == 0
    stored = segyio.tools.cube(tmp_path / "old.sgy")
    assert np.ptp(stored) > 0.5

    applied = job(old / "synthetic.sgy", tmp_path / "applied", model=old / "model.json")
    assert (abs(applied.volume - stored) <= tolerance).mean() > 0.99
    again = job(old / "workflow.yaml", tmp_path / "again")
    assert (again.volume.round() == stored.round()).mean() > 0.9


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site")
def test_a_stored_inversion_goes_on_from_its_workflow(jobs):
    _, stored = read_model(jobs / "mt/blind-100/model.rho")
    again = td.invert_mt(jobs / "mt/workflow.yaml", jobs / "mt", step="blind")
    np.testing.assert_allclose(np.log(again.models["blind"][0]), stored, atol=0.01)


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site", "no_report")
@pytest.mark.slow
def test_stored_edits_bodies_and_maps_last_until_their_own_labels_change(tmp_path):
    folder = _unpacked(HERE / "results-1.zip", tmp_path) / "run"
    edited, table = (
        td.open_run(folder / "edited").domains().values,
        folder / "bodies/k3-domain1.csv",
    )
    rows = table.read_bytes()

    def stale_after(**changes):
        td.run(folder / "workflow.yaml", settings=changes)
        return {mark.parent.name for mark in folder.rglob("OUT_OF_DATE.txt")}

    centroids = td.open_run(folder).sweep.centroids(3)
    assert stale_after(**{"domains.k": "2-4"}) == set()
    assert td.open_run(folder).sweep.centroids(3).equals(centroids)
    again = td.open_run(folder / "edited")
    np.testing.assert_array_equal(again.domains(), edited)
    assert again.palette.names[4] == ("quiet", "II", "III", "new")
    assert td.bodies(folder, "quiet", k=3, meshes=0).attrs["path"].parent.name == "bodies-2"
    assert stale_after(**{"glcm.levels": 8}) == {"edited", "bodies", "bodies-2", "maps"}
    assert table.read_bytes() == rows
