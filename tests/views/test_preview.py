import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect

import texture_dask as td
from support.browser import enter, eventually, share_of_colour
from support.runs import QUICK, served
from support.segy import write_segy
from texture_dask.geometry.grids import bin_steps
from texture_dask.pipeline.preview import SectionTrial
from texture_dask.pipeline.settings import Workflow
from texture_dask.views.tuner import _windows


def test_the_preview_computes_what_the_run_does(run):
    trial = SectionTrial(Workflow.load(run.folder / "workflow.yaml"))
    found, _ = trial.section({"glcm.limits": run.limits}, 3, 1002)
    for name in run.attributes:
        np.testing.assert_array_equal(found.volume(name)[0], run.volume(name).sel(inline=1002))


@pytest.mark.parametrize(
    "text", ["5x5x9", "5,5,9", "5\N{MULTIPLICATION SIGN}5\N{MULTIPLICATION SIGN}9", " [5, 5, 9]"]
)
def test_a_window_is_read_however_it_is_written(text):
    assert _windows(text) == [["5", "5", "9"]]
    assert _windows(f"{text} + 7 x 7 x 15") == _windows("[[5, 5, 9], [7, 7, 15]]")


@pytest.mark.slow
def test_the_preview_follows_the_workflow_or_says_so_and_its_advice_works(run, cli, tmp_path):
    settings = QUICK | {"compare": {"glcm.levels": [8, 16]}, "domains.pca": 1, "domains.k": 2}
    trial = SectionTrial(Workflow.load(run.settings["source"], settings))
    found, notes = trial.section({}, 3)
    assert "the run will compare glcm.levels" in notes[-1]
    centroids = found.sweep.centroids(3)
    assert np.linalg.matrix_rank(centroids - centroids.mean(), tol=1e-4) == 1
    advice = [trial.save({"glcm.levels": "12"}, 3, tmp_path / "a b.yaml") for _ in range(2)]
    with pytest.raises(td.InputError, match="Nothing was saved"):
        trial.save({}, 3, tmp_path / "a b.yaml")
    assert cli(*shlex.split(advice[1].partition("texture-dask ")[2]))[0] == 0
    assert td.open_run(tmp_path / "a b").settings["glcm"]["levels"] == 12


@pytest.mark.browser
def test_the_preview_follows_its_settings_and_saves_them(run, page, tmp_path):
    with td.preview(run.settings["source"], settings=QUICK) as preview:
        page.goto(preview.url)
        message, picture = page.locator(".message"), page.locator(".section")
        expect(message).to_contain_text("4 domains by")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0.01)
        before = share_of_colour(picture, "#e69f00")
        enter(page.get_by_label("Window"), "4x4x9")
        expect(message).to_contain_text("no centre")
        expect(message).to_have_css("color", "rgb(160, 16, 16)")
        enter(page.get_by_label("Window"), "[7, 7, 15]")
        enter(page.get_by_label("Number of domains"), 100)
        expect(message).to_contain_text("number of domains must be from 2")
        enter(page.get_by_label("Levels"), 16)
        page.get_by_label("Steer by dip").uncheck()
        page.get_by_role("button", name=re.compile("Remove item.*energy")).click()
        enter(page.get_by_label("Number of domains"), 3)
        expect(message).to_contain_text("3 domains by")
        eventually(lambda: share_of_colour(picture, "#e69f00") != before)

        enter(page.get_by_label("Workflow file"), tmp_path / "tuned.yaml")
        page.get_by_role("button", name="Save workflow").dblclick()
        expect(message).to_contain_text("Saved. Run it with")
        page.goto("about:blank")
    saved = Workflow.load(tmp_path / "tuned.yaml")
    assert (saved.glcm.window, saved.glcm.levels, saved.dip.method) == (((7, 7, 15),), 16, "none")
    assert set(saved.glcm.attributes) == {"entropy", "homogeneity", "contrast"}


@pytest.mark.browser
def test_the_preview_opens_with_local_scaling(run, page):
    with td.preview(run.settings["source"], settings=QUICK | {"glcm.scaling": "local"}) as preview:
        page.goto(preview.url)
        expect(page.locator(".message")).to_contain_text("4 domains by")
        page.goto("about:blank")


@pytest.mark.slow
def test_windows_in_metres_work_on_the_one_inline(run):
    trial = SectionTrial(Workflow.load(run.settings["source"], QUICK | {"preset": "facies"}))
    steps = np.hypot(*bin_steps(run.seismic).T)
    window = _windows(f"{5 * steps[0]:.0f} m x {5 * steps[1]:.0f} m x 9")
    by_length, by_count = (
        trial.section({"glcm.window": one, "dip.window": one[0]}, 3)[0].volume("domains")
        for one in (window, [[5, 5, 9]])
    )
    np.testing.assert_array_equal(by_length, by_count)


@pytest.mark.browser
def test_the_command_switches_method_shows_warnings_and_survives_a_reload(run, page, tmp_path):
    bins = [(i, x) for i in range(1, 9) for x in range(1, 41)]
    values = dict(enumerate(np.random.default_rng(0).normal(size=(len(bins), 60))))
    source = write_segy(tmp_path / "s.sgy", bins=bins, values=values, samples=60)
    source.write_bytes(source.read_bytes() + bytes(100))
    options = ["--vertical", "depth", "-o", tmp_path / "there", "--preset", "published"]
    with served("preview", source, *options) as address:
        page.goto(address)
        message = page.locator(".message")
        expect(message).to_contain_text("5 domains by published")
        expect(page.locator(".warning").first).to_contain_text("100 bytes are not a trace")
        page.get_by_label("Method").select_option("units")
        enter(page.get_by_label("Number of domains"), 3)
        expect(message).to_contain_text("3 domains by units")
        expect(page.locator(".method")).to_contain_text("connected bodies")
        enter(page.get_by_label("Window"), "abc")
        expect(message).to_contain_text("The window cannot be abc. Give inlines, crosslines and")
        enter(page.get_by_label("Window"), "3x3x7")
        expect(message).to_contain_text("3 domains by units")

        page.reload()
        expect(message).to_contain_text("3 domains by units")
        expect(page.get_by_label("Window")).to_have_value("3x3x7")
        enter(page.get_by_label("Workflow file"), tmp_path / "w.yaml")
        page.get_by_role("button", name="Save workflow").click()
        expect(message).to_contain_text(f"-o {tmp_path / 'there'}")
        page.goto("about:blank")
    saved, usual = (Workflow.load(one) for one in (tmp_path / "w.yaml", source))
    assert (saved.preset, saved.domains.chosen, saved.segy.vertical) == ("units", 3, "depth")
    assert saved.glcm.levels == usual.glcm.levels
