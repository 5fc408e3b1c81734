import numpy as np

import texture_dask as td
from texture_dask.pipeline import preview
from texture_dask.views.palette import Palette


def trial_of(monkeypatch, *arguments, **options):
    """Return what the page would show, with no server."""
    made = []
    monkeypatch.setattr(preview, "Tuner", lambda trial, document: made.append(trial))
    monkeypatch.setattr(preview, "Viewer", lambda build, port: build(None))
    td.preview(*arguments, **options)
    return made[0]


def test_the_preview_of_a_run_has_its_colours_however_the_section_is_numbered(run, monkeypatch):
    colours, names = ("#000001", "#000002", "#000003"), ("a", "b", "c")
    monkeypatch.setattr(type(run), "palette", Palette({3: colours}, {3: names}))
    trial = trial_of(monkeypatch, run.folder / "workflow.yaml")
    stored = run.volume("domains", 3).sel(inline=[1012]).values
    reversed_attributes = {"glcm.attributes": run.settings["glcm"]["attributes"][::-1]}

    shown, _ = trial.section(reversed_attributes, 3, 1012)

    ours, live = shown.volume("domains").values, stored > 0
    painted = np.array(shown.palette.colours[3])[ours[live] - 1]
    assert (ours == stored)[live].mean() < 0.5
    assert (painted == np.array(colours)[stored[live] - 1]).mean() > 0.7
    assert sorted(shown.palette.names[3]) == list(names)


def test_the_preview_has_the_legends_colours(run, monkeypatch):
    legend = {3: {2: {"name": "ore", "colour": "red"}}}
    settings = {"segy.vertical": "depth", "legend": legend}
    shown, _ = trial_of(
        monkeypatch, run.folder / run.settings["source"], settings=settings
    ).section({}, 3)

    assert (shown.palette.names[3][1], shown.palette.colours[3][1]) == ("ore", "#ff0000")
