import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import texture_dask as td
from support.browser import eventually, share_of_colour
from texture_dask.geometry.axes import frame_of
from texture_dask.teaching.picks import read_picks
from texture_dask.teaching.strokes import Strokes
from texture_dask.teaching.tutor import Tutor
from texture_dask.views.planes import Plane


@pytest.fixture
def own(finished, tmp_path):
    return td.open_run(shutil.copytree(finished, tmp_path / "run"))


def painter(run):
    return Strokes(run.folder, frame_of(run.volume("amplitude")))


def along(inline, sample):
    return np.array([(inline, crossline, sample) for crossline in range(10, 30)])


def test_two_painters_lose_no_stroke_and_undo_only_their_own(own):
    first, second = painter(own), painter(own)
    first.paint("=top", along(12, 5))
    second.paint("base", along(12, 50))
    first.paint("=TOP", along(13, 5))
    second.erase(np.array([[12, 10, 6]]), np.array([0, 4, 1]))
    picks = read_picks(own.folder / "strokes.csv", frame_of(own.volume("amplitude")))
    assert picks.classes == ("=top", "base")
    assert np.bincount(picks.strokes).tolist() == [15, 20, 20]
    second.undo()
    second.undo()
    assert sorted(first.picks().voxels.tolist()) == [*along(12, 5).tolist(), *along(13, 5).tolist()]


def test_a_damaged_table_of_strokes_is_left_alone(own):
    (own.folder / "strokes.csv").write_text("inline,crossline\n1,2\n")
    with pytest.raises(td.InputError, match="left as it is"):
        painter(own).paint("salt", along(12, 5))
    assert (own.folder / "strokes.csv").read_text() == "inline,crossline\n1,2\n"


@pytest.mark.parametrize(
    ("position", "path", "expected"),
    [
        ({"inline": 1003}, [(2005, 50), (2007, 50)], [[2, 4, 10], [2, 5, 10], [2, 6, 10]]),
        ({"crossline": 2003}, [(1005, 5), (1005, -90)], [[4, 2, 0], [4, 2, 1]]),
        ({"depth": 15}, [(2005, 1002)], [[1, 4, 3]]),
    ],
)
def test_a_path_on_any_plane_finds_its_voxels(run, position, path, expected):
    assert Plane.at(run, position).voxels(np.array(path, float)).tolist() == expected


@pytest.mark.slow
def test_the_quick_answer_is_close_to_the_whole_surveys(own):
    strokes, tutor = painter(own), Tutor(own, position=True)
    for name, sample in (("top", 5), ("top", 12), ("base", 40), ("base", 50)):
        strokes.paint(name, along(12, sample))
    taught = td.teach(own, progress=False)
    for position in ({"inline": 1013}, {"crossline": 2020}, {"depth": 250}):
        plane = Plane.at(taught, position)
        quick = tutor.classify(tutor.learn(strokes.picks(), plane.indices), plane.indices)
        whole = plane.read("classes")
        assert (quick.squeeze() == whole)[whole > 0].mean() > 0.9


@pytest.mark.browser
def test_painting_erasing_undoing_reloading_and_applying(own, page, markup):
    picture, message = page.locator(".section"), page.locator(".teaching")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def drag(start, end):
        box = picture.bounding_box()
        ends = [
            (box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)
        ]
        page.mouse.move(*ends[0])
        page.mouse.down()
        page.mouse.move(*ends[1], steps=12)
        page.mouse.up()

    def strokes():
        return pd.read_csv(own.folder / "strokes.csv")

    with td.view(own) as viewer:
        page.goto(viewer.url)
        press("Paint")
        expect(message).to_contain_text("Paint strokes in two classes")
        drag((0.3, 0.15), (0.7, 0.15))
        expect(message).to_contain_text("Give the class a name")
        for name, height in ((markup, 0.15), ("base", 0.8)):
            page.get_by_label("Class", exact=True).fill(name)
            drag((0.3, height), (0.7, height))
        expect(message).to_contain_text("2 classes from 2 strokes")
        painted = strokes()
        assert painted.groupby("class", sort=False)["z"].mean().to_dict() == {
            markup: pytest.approx(35, abs=20),
            "base": pytest.approx(250, abs=20),
        }
        assert set(painted["inline"]) == {1013}

        press("Erase")
        drag((0.5, 0.7), (0.5, 0.9))
        eventually(lambda: len(strokes()) < len(painted))
        press("Undo")
        eventually(lambda: len(strokes()) == len(painted))

        page.reload()
        expect(message).to_contain_text("2 classes from 2 strokes")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0)
        suggestion = page.get_by_role("button", name="Paint next")
        dim, number = re.search(r": (\w+) (\d+)", suggestion.inner_text()).groups()
        suggestion.click()
        expect(page.locator(".status")).to_contain_text(f"Amplitude, {dim} {number}")
        press("Paint")
        page.get_by_label(markup).check()
        drag((0.4, 0.25), (0.6, 0.25))
        expect(message).to_contain_text("2 classes from 3 strokes")
        assert strokes().query("stroke == 3")[[dim, "class"]].drop_duplicates().values.tolist() == [
            [int(number), markup]
        ]

        press("Apply to the survey")
        expect(page.locator(".applied")).to_contain_text("The classes are in")
        expect(page.locator(".status")).to_contain_text("Classes")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0.02)
        page.goto("about:blank")
    classes = td.open_run(own.folder).volume("classes").sel(inline=1013, crossline=2020)
    assert classes.sel(depth=[30, 250]).values.tolist() == [1, 2]
