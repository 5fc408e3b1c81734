"""A rerun loses nothing that was finished, and leaves nothing that misleads."""

import os
import shutil

import numpy as np
import pytest
import yaml

import texture_dask as td
from support.runs import QUICK, assert_same_results, worked_steps, write_survey
from texture_dask.attributes.cell_measures import CellMeasures
from texture_dask.domains.model import Model
from texture_dask.domains.regularising import FaciesLabels
from texture_dask.pipeline import stages
from texture_dask.pipeline.blockwork import AttributeWork
from texture_dask.presets import preset

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_report", "no_site"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]


def run(folder, **changes):
    return td.run(folder.parent / "s.sgy", folder, settings=QUICK | changes, progress=False)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("first") / "s.sgy", (12, 40, 60)).parent / "run"


@pytest.fixture
def folder(first, tmp_path):
    """A copy of a finished run, beside a copy of its survey."""
    if not first.exists():
        run(first)
    shutil.copytree(first.parent, tmp_path / "copy")
    return tmp_path / "copy/run"


def test_mistaken_limits_are_named_and_destroy_nothing(first, folder):
    with pytest.raises(td.InputError, match=r"glcm\.limits are 1e\+06"):
        run(folder, **{"glcm.limits": [1e6, 2e6]})
    assert td.open_run(folder).settings["glcm"]["limits"] is None
    assert_same_results(first, folder)


@pytest.mark.parametrize(
    "changes", [{"glcm.levels": 8}, {"region.inline": [1001, 1008]}, {"chunk_traces": [5, 9]}]
)
def test_a_rerun_that_fails_late_keeps_the_old_results_and_its_own_work(
    first, folder, monkeypatch, changes
):
    source = folder.parent / "s.sgy"
    assert td.plan(source, folder, settings=QUICK | changes)["replaced_disk"] > 0
    with monkeypatch.context() as patch:
        patch.setattr(stages, "run_warnings", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(folder, **changes)
    assert_same_results(first, folder)
    np.testing.assert_array_equal(td.open_run(folder).seismic, td.open_run(first).seismic)

    run(folder, **changes)
    assert not worked_steps(folder)
    assert not (folder / "work/next").exists()
    run(folder.parent / "fresh", **changes)
    assert_same_results(folder.parent / "fresh", folder)


def test_names_follow_their_domains_when_the_numbers_change(folder):
    legend = {"legend": {3: {1: "quiet"}}}
    quiet = run(folder, **legend).domains(3).values == 1
    reordered = legend | {"glcm.attributes": ["entropy", "energy", "homogeneity", "contrast"]}

    for _ in range(2):
        again = run(folder, **reordered)
        number = again.palette.names[3].index("quiet") + 1
        assert number != 1
        assert ((again.domains(3) == number) == quiet).mean() > 0.98
        assert any(f"entry 1 is now domain {number}" in text for text in again.warnings)

    unlike = run(folder, **legend, **{"glcm.attributes": ["mean"]})
    assert "quiet" not in unlike.palette.names[3]
    assert any("entry 1 matches none" in text for text in unlike.warnings)
    assert run(folder).palette.names[3] == ("quiet", "II", "III")


def test_a_name_stays_until_it_is_taken_out_of_a_file_that_gave_it(folder):
    def with_legend(path, legend):
        path.write_text(yaml.safe_dump(yaml.safe_load(own.read_text()) | {"legend": legend}))
        return td.run(path, folder, progress=False).palette.names[3]

    own, other = folder / "workflow.yaml", folder.parent / "w.yaml"
    assert with_legend(own, {3: {1: "halite"}}) == ("halite", "II", "III")
    assert run(folder, **{"domains.k": "2-5"}).palette.names[3] == ("halite", "II", "III")
    run(folder, **{"domains.k": 2})
    assert run(folder, **{"legend.3.2": "cap"}).palette.names[3] == ("halite", "cap", "III")
    assert with_legend(other, {3: {3: "mud"}}) == ("halite", "cap", "mud")
    assert with_legend(other, {}) == ("halite", "cap", "III")
    assert with_legend(own, {3: {2: "cap"}}) == ("I", "cap", "III")

    own.write_text(own.read_text().replace("name: cap", "name: anhydrite"))
    assert run(folder).palette.names[3] == ("I", "anhydrite", "III")


def test_a_run_that_was_opened_before_a_rerun_mixes_nothing(folder):
    unnamed, named = td.open_run(folder), run(folder, legend={3: {1: "quiet"}})
    assert td.bodies(unnamed, "quiet", k=3, meshes=0, progress=False)["domain"][1] == "quiet"
    named.domains(3)
    run(folder, **{"glcm.attributes": ["entropy", "energy"]})
    for use in (lambda: td.bodies(named, "quiet", k=3), lambda: named.domains(3)):
        with pytest.raises(td.InputError, match="Open it again"):
            use()


def test_a_rerun_that_is_stopped_as_it_replaces_its_stores_loses_no_name(folder, monkeypatch):
    run(folder, legend={3: {1: "quiet"}})
    td.bodies(folder, 1, k=3, meshes=0, progress=False)
    with monkeypatch.context() as patch:
        patch.setattr("texture_dask.pipeline.job._record", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(folder, **{"domains.k": "2-5"})
    assert run(folder, **{"domains.k": "2-5"}).palette.names[3][0] == "quiet"
    assert not list(folder.rglob("OUT_OF_DATE.txt"))


def test_plan_says_what_would_be_redone_and_why(folder):
    def redo(**changes):
        return td.plan(folder.parent / "s.sgy", folder, settings=QUICK | changes)["redo"]

    assert redo() == redo(legend={3: {1: "quiet"}}) == {}
    assert redo(**{"domains.k": "2-5"}) == {
        "domains": "domains.k has changed; only k = 5 will be computed"
    }
    assert redo(overlays=["envelope"]) == {"overlays": "it is new"}
    levels = redo(**{"glcm.levels": 8})
    assert levels == dict.fromkeys(("attributes", "domains"), "glcm.levels has changed")
    assert len(redo(**{"region.inline": [1001, 1008]})) == 4


def test_what_was_made_from_other_domains_is_marked_until_it_is_made_again(folder):
    td.bodies(folder, 1, k=2, meshes=0, progress=False)
    mark = folder / "bodies/OUT_OF_DATE.txt"
    run(folder, overlays=["envelope"])
    assert not mark.exists()

    with pytest.warns(td.DataWarning, match="bodies/ is out of date"):
        run(folder, **{"glcm.levels": 8})
    assert mark.exists()
    table = (folder / "bodies/k2-domain1.csv").read_bytes()
    td.bodies(folder, 2, k=2, meshes=0, progress=False)
    assert mark.read_text().split()[-1] == "k2-domain1"
    assert (folder / "bodies/k2-domain1.csv").read_bytes() == table

    td.bodies(folder, 1, k=2, meshes=0, progress=False)
    assert not mark.exists()
    assert (folder / "bodies/k2-domain1.csv").read_bytes() != table
    assert (folder / "bodies-earlier-1/k2-domain1.csv").read_bytes() == table
    assert (folder / "bodies-earlier-1/OUT_OF_DATE.txt").exists()


@pytest.mark.parametrize(
    "damage", [os.remove, lambda path: os.truncate(path, 9)], ids=["lost", "cut"]
)
@pytest.mark.parametrize(
    "name",
    ["run.json", "seismic.zarr/inline/c/0", "attributes.zarr/zarr.json"],
)
def test_a_lost_or_cut_small_file_is_refused_on_reading_and_mended(first, folder, name, damage):
    damage(folder / name)
    with pytest.raises(td.InputError, match=r"[Rr]epeat the command"):
        [td.open_run(folder).volume(volume) for volume in ("amplitude", "domains")]

    mended = run(folder)
    assert_same_results(first, folder)
    assert mended.seismic.identical(td.open_run(first).seismic)
    assert mended.domains(2).identical(td.open_run(first).domains(2))


def test_a_run_that_moves_with_its_survey_runs_and_is_checked_only_once(folder, tmp_path):
    run(folder)
    moved = shutil.move(folder.parent, tmp_path / "moved") / "run"
    for path in moved.parent.rglob("*"):
        os.utime(path, (1e9, 1e9))

    for _ in range(2):
        td.run(moved / "workflow.yaml", progress=False)
        assert not worked_steps(moved)
    attempts = (moved / "run.log").read_text().split("INFO texture-dask ")[-2:]
    assert [attempt.count("INFO check ") for attempt in attempts] == [4, 0]


@pytest.mark.parametrize(
    "method",
    [{}, {"preset": "facies"}, {"domains.method": "fuzzy"}, {"domains.method": "som"}],
    ids=str,
)
def test_another_k_alone_is_fitted_and_gives_the_bits_of_a_fresh_run(folder, method, monkeypatch):
    run(folder, **method, **{"domains.k": [2, 4]})
    fitted, labelled, fit, label = [], set(), preset.fit_domains, FaciesLabels.__call__
    monkeypatch.setattr(preset, "fit_domains", lambda *a: fitted.extend(a[2].k) or fit(*a))
    monkeypatch.setattr(FaciesLabels, "__call__", lambda s, p: labelled.update(s.ks) or label(s, p))
    scored, score = set(), Model.sum_distances
    monkeypatch.setattr(
        Model, "sum_distances", lambda m, *a: scored.update(m.centroids) or score(m, *a)
    )
    shutil.rmtree(folder / "work")  # The finished run's own files are enough.
    changes = method | {"domains.k": [2, 4, 5]}
    run(folder, **changes)
    assert fitted == list(scored) == [5]
    assert labelled == ({5} if "preset" in method else set())
    run(folder.parent / "fresh", **changes)
    assert_same_results(folder.parent / "fresh", folder)


def test_another_feature_or_overlay_alone_is_computed(folder, monkeypatch):
    run(folder, overlays=["semblance"])
    changes = {"features": ["envelope"], "overlays": ["semblance", "cosine_of_phase"]}
    computed, steered = set(), AttributeWork.steered

    def noting(work, stencils, *rest):
        computed.update(name for stencil in stencils for name in stencil.names)
        return steered(work, stencils, *rest)

    monkeypatch.setattr(AttributeWork, "steered", noting)
    again = run(folder, **changes)
    assert computed == {"envelope", "cosine_of_phase"}
    fresh = run(folder.parent / "fresh", **changes)
    assert_same_results(fresh.folder, folder)
    np.testing.assert_array_equal(again.volume("semblance"), fresh.volume("semblance"))


@pytest.mark.parametrize("method", ["facies", "units"])
def test_a_presets_own_measures_and_bedding_outlast_another_feature(folder, method, monkeypatch):
    run(folder, preset=method, features=["semblance"])
    changes = {"preset": method, "features": ["envelope", "semblance"]}
    with monkeypatch.context() as patch:
        patch.setattr(CellMeasures, "_spectrum", None)
        run(folder, **changes)
    assert "bedding" not in worked_steps(folder)
    run(folder.parent / "fresh", **changes)
    assert_same_results(folder.parent / "fresh", folder)


def test_units_are_not_cut_again_for_another_k(folder):
    run(folder, preset="units")
    changes = {"preset": "units", "domains.k": "2-6"}
    run(folder, **changes)
    assert "units" not in worked_steps(folder)
    run(folder.parent / "fresh", **changes)
    assert_same_results(folder.parent / "fresh", folder)
