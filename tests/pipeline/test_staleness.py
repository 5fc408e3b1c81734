"""A result is out of date only when something that it was made from has changed."""

import shutil

import numpy as np
import pandas as pd
import pytest

import texture_dask as td
from support.runs import QUICK, write_survey

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]
QUIET = {"progress": False}


@pytest.fixture(autouse=True)
def no_class_report(monkeypatch):
    monkeypatch.setattr("texture_dask.teaching.teach_job.write_class_report", lambda *_: None)


def rerun(folder, **changes):
    settings = QUICK | {"preset": folder.name, "overlays": ["envelope"]} | changes
    return td.run(folder.parent / "s.sgy", folder, settings=settings, **QUIET)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("stale") / "s.sgy", (12, 40, 60)).parent


@pytest.fixture
def folder(originals, tmp_path, request):
    """A run with classes, an edit, and bodies and maps of each."""
    name = getattr(request, "param", "published")
    if not (originals / name).exists():
        run = rerun(originals / name)
        picks = pd.DataFrame({"inline": 1006, "crossline": [2010, 2030] * 2, "class": [*"aabb"]})
        picks["z"] = run.seismic["depth"].values[[12, 12, 48, 48]]
        edited = td.split(run, 2, k=3, **QUIET)
        for source, k in ((run, 3), (td.teach(run, picks, **QUIET).classes, 2), (edited, 4)):
            td.bodies(source, 1, k=k, meshes=0, **QUIET)
        td.maps(run, k=2, formats="csv", attributes="envelope", **QUIET)
    return shutil.copytree(originals, tmp_path / "copy") / name


def stale_in(folder):
    marks = folder.rglob("OUT_OF_DATE.txt")
    return {mark.parent.relative_to(folder).as_posix() for mark in marks}


@pytest.mark.parametrize("folder", ["published", "facies", "units"], indirect=True)
def test_another_k_name_overlay_or_chunking_leaves_everything_valid(folder):
    edited = td.open_run(folder / "edited").domains().values
    changes = {}
    for change in (
        {"domains.k": "2-5"},
        {"legend": {3: {1: "halite"}}},
        {"overlays": ["envelope", "cosine_of_phase"], "chunk_traces": [7, 16]},
    ):
        run = rerun(folder, **(changes := changes | change))
        assert stale_in(folder) == set()
        assert "classes" in run.volume_names
    again = td.open_run(folder / "edited")
    np.testing.assert_array_equal(again.domains(), edited)
    assert again.palette.names[4] == ("halite", "II", "III", "II.2")


@pytest.mark.parametrize(
    ("changes", "stale"),
    [
        ({"domains.k": "4-5"}, ""),
        ({"legend": {3: {2: "one", 3: "one"}}}, "edited edited/bodies"),
        ({"domains.mode_filter": True}, "bodies maps edited edited/bodies"),
        ({"glcm.levels": 8}, "bodies maps edited edited/bodies classes classes/bodies"),
    ],
)
def test_only_what_was_made_from_a_changed_part_is_marked(folder, changes, stale):
    rerun(folder, **changes)
    assert stale_in(folder) == set(stale.split())
    rerun(folder, legend={3: {2: "II", 3: "III"}})
    assert stale_in(folder) == set()


def test_a_second_edit_lies_beside_the_first(folder):
    first = td.open_run(folder / "edited").domains().values
    assert td.split(folder, 1, k=2, **QUIET).folder.name == "edited-2"
    assert td.split(folder, "II", k=3, **QUIET).folder.name == "edited"
    np.testing.assert_array_equal(td.open_run(folder / "edited").domains(), first)
    assert (folder / "edited/bodies/k4-domain1.csv").exists()


def test_teaching_that_fails_leaves_the_earlier_classes_whole(folder, monkeypatch):
    classes, model = td.open_run(folder).classes.domains().values, folder / "classes/model.npz"
    trees, picks = model.read_bytes(), pd.read_csv(folder / "classes/picks.csv")
    monkeypatch.setattr("texture_dask.teaching.relabelling._described", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        td.teach(folder, picks.assign(**{"class": [*"abab"]}), **QUIET)
    np.testing.assert_array_equal(td.open_run(folder).classes.domains(), classes)
    assert model.read_bytes() == trees
