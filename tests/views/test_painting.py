import re
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import texture_dask as td
from support.browser import drag, eventually, place_in, pointed_at, press, share_of_colour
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


def strokes_of(run):
    path = run.folder / "strokes.csv"
    return pd.read_csv(path, keep_default_na=False) if path.exists() else pd.DataFrame()


def classes_in(run):
    """The class of each stroke, in the order painted."""
    table = strokes_of(run)
    return table.drop_duplicates("stroke")["class"].tolist() if len(table) else []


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
    assert sorted(first.painted()[0].voxels.tolist()) == [
        *along(12, 5).tolist(),
        *along(13, 5).tolist(),
    ]


def test_undo_never_takes_or_revives_what_another_has_done_since(own):
    first, second, third = (painter(own) for _ in range(3))
    first.paint("salt", along(12, 5))
    second.erase(along(12, 5), np.zeros(3))
    third.paint("cover", along(12, 5))
    first.undo()
    second.undo()
    assert classes_in(own) == ["cover"]

    first.rename("cover", "cap")
    second.erase(along(12, 5)[:5], np.zeros(3))
    first.undo()
    assert (classes_in(own), len(strokes_of(own))) == (["cover"], 15)


def test_a_stroke_replaces_what_it_covers_and_classes_keep_their_colours(own):
    strokes = painter(own)
    for name, sample in (("a", 5), ("NA", 20), ("c", 40)):
        strokes.paint(name, along(12, sample))
    colours = strokes.painted()[1]
    strokes.paint("c", along(12, 6), np.array([0, 1, 1]))
    assert strokes.painted()[1] == {name: colours[name] for name in ("NA", "c")}
    strokes.undo()
    assert classes_in(own) == ["a", "NA", "c"]

    strokes.rename("a", "top")
    strokes.rename("c", "na")
    assert classes_in(own) == ["top", "NA", "NA"]
    assert strokes.painted()[1] == {"top": colours["a"], "NA": colours["NA"]}
    strokes.delete("TOP")
    assert strokes.painted()[1] == {"NA": colours["NA"]}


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
        quick = tutor.classify(tutor.learn(strokes.painted()[0], plane.indices), plane.indices)
        whole = plane.read("classes")
        assert (quick.squeeze() == whole)[whole > 0].mean() > 0.9


@pytest.mark.browser
def test_painting_erasing_undoing_reloading_and_applying(own, page, markup):
    picture, message = page.locator(".section"), page.locator(".teaching")

    strokes, draw = partial(strokes_of, own), partial(drag, picture)

    with td.view(own) as viewer:
        page.goto(viewer.url)
        press(page, "Paint")
        expect(message).to_contain_text("Paint strokes in two classes")
        draw((0.3, 0.15), (0.7, 0.15))
        expect(message).to_contain_text("Give the class a name")
        for name, height in ((markup, 0.15), ("base", 0.8)):
            page.get_by_label("Class", exact=True).fill(name)
            draw((0.3, height), (0.7, height))
        expect(message).to_contain_text("2 classes from 2 strokes")
        painted = strokes()
        assert painted.groupby("class", sort=False)["z"].mean().to_dict() == {
            markup: pytest.approx(35, abs=20),
            "base": pytest.approx(250, abs=20),
        }
        assert set(painted["inline"]) == {1013}

        press(page, "Erase")
        draw((0.5, 0.7), (0.5, 0.9))
        eventually(lambda: len(strokes()) < len(painted))
        press(page, "Undo")
        eventually(lambda: len(strokes()) == len(painted))

        page.reload()
        expect(message).to_contain_text("2 classes from 2 strokes")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0)
        suggestion = page.get_by_role("button", name="Paint next")
        dim, number = re.search(r": (\w+) (\d+)", suggestion.inner_text()).groups()
        suggestion.click()
        expect(page.locator(".status")).to_contain_text(f"Amplitude, {dim} {number}")
        press(page, "Paint")
        page.get_by_label(markup).check()
        draw((0.4, 0.25), (0.6, 0.25))
        expect(message).to_contain_text("2 classes from 3 strokes")
        assert strokes().query("stroke == 3")[[dim, "class"]].drop_duplicates().values.tolist() == [
            [int(number), markup]
        ]

        press(page, "Apply to the survey")
        expect(page.locator(".applied")).to_contain_text("The classes are in")
        expect(page.locator(".status")).to_contain_text("Classes")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0.02)
        page.goto("about:blank")
    classes = td.open_run(own.folder).volume("classes").sel(inline=1013, crossline=2020)
    assert classes.sel(depth=[30, 250]).values.tolist() == [1, 2]


@pytest.fixture
def viewer(own, page):
    with td.view(own) as viewer:
        yield viewer
        for tab in page.context.pages:
            tab.goto("about:blank")


def start_painting(tab, viewer, name):
    tab.goto(viewer.url)
    press(tab, "Paint")
    tab.get_by_label("Class", exact=True).fill(name)
    expect(tab.locator(".status")).to_contain_text("Amplitude")
    return tab.locator(".section")


@pytest.mark.browser
def test_each_tab_has_its_own_class_and_sees_the_others_work(own, viewer, page):
    other = page.context.new_page()
    first, second = start_painting(page, viewer, "salt"), start_painting(other, viewer, "NA")
    drag(first, (0.3, 0.2), (0.7, 0.2))
    expect(other.get_by_label("salt")).to_be_visible()
    drag(second, (0.3, 0.8), (0.7, 0.8))
    expect(page.locator(".teaching")).to_contain_text("2 classes from 2 strokes")
    assert classes_in(own) == ["salt", "NA"]
    assert pointed_at(first, page.locator(".readout"), 0.5, 0.8).endswith("by the strokes NA")
    expect(other.locator(".applied")).to_contain_text("not been applied yet")

    press(page, "Apply to the survey")
    expect(other.locator(".applied")).to_contain_text("Applying to the survey")
    expect(other.locator(".applied")).to_contain_text("The classes are in")
    assert "class NA" in pointed_at(second, other.locator(".readout"), 0.5, 0.8)
    drag(second, (0.3, 0.6), (0.7, 0.6))
    expect(page.locator(".applied")).to_contain_text("The strokes have changed since")
    press(other, "Undo")
    expect(page.locator(".applied")).to_contain_text("The classes are in")
    assert td.open_run(own.folder).classes.palette.names[2] == ("salt", "NA")


@pytest.mark.browser
def test_only_a_drag_of_the_brush_paints_however_late_it_starts(own, viewer, page):
    picture = start_painting(page, viewer, "a")
    page.mouse.dblclick(*place_in(picture, 0.5, 0.5))
    for tool in (".bk-tool-icon-box-zoom", ".bk-tool-icon-pan"):
        page.locator(".section").locator(tool).click()
        before = page.url
        drag(picture, (0.3, 0.3), (0.7, 0.7), pause=500)
        expect(page).to_have_url(re.compile("mode=look"))
        eventually(lambda before=before: page.evaluate("location.href") != before)
        press(page, "Paint")
    page.get_by_label("Class", exact=True).fill("late")
    drag(picture, (0.3, 0.4), (0.7, 0.4), pause=700)
    eventually(lambda: classes_in(own))
    assert classes_in(own) == ["late"]
    page.get_by_label("Class", exact=True).fill("over")
    drag(picture, (0.2, 0.4), (0.8, 0.4))
    eventually(lambda: classes_in(own) == ["over"])


@pytest.mark.browser
def test_after_a_lost_connection_the_class_shown_is_the_class_saved(own, viewer, page):
    page.add_init_script(
        "window.WebSocket = class extends WebSocket {"
        "constructor(...a) { super(...a); window.socket = this } }"
    )
    picture = start_painting(page, viewer, "salt")
    expect(page).to_have_url(re.compile("class=salt"))
    page.evaluate("socket.close()")
    expect(page.locator("#disconnected")).to_contain_text("The connection is lost")
    expect(page.locator("#disconnected")).to_have_count(0)
    expect(page.get_by_label("Class", exact=True)).to_have_value("salt")
    pointed_at(picture, page.locator(".readout"))
    drag(picture, (0.3, 0.4), (0.7, 0.4))
    eventually(lambda: classes_in(own) == ["salt"])


@pytest.mark.browser
def test_classes_are_renamed_merged_and_deleted_and_list_their_planes(own, viewer, page):
    strokes = painter(own)
    for name, inline, sample in (("a", 3, 5), ("b", 12, 20), ("c", 12, 40), ("a", 7, 5)):
        strokes.paint(name, along(inline, sample))
    colour = strokes.painted()[1]["c"]
    picture = start_painting(page, viewer, "a")
    planes = page.get_by_label("Its strokes")
    expect(planes.locator("option")).to_have_text(
        ["On 2 planes: go to…", "inline 1004", "inline 1008"]
    )
    planes.select_option("inline 1008")
    expect(page.locator(".status")).to_contain_text("inline 1008")

    for name, expected in (("top", ["top", "b", "c", "top"]), ("B", ["b", "b", "c", "b"])):
        page.get_by_label("New name").fill(name)
        press(page, "Rename")
        expect(page.get_by_label("Class", exact=True)).to_have_value(expected[0])
        assert classes_in(own) == expected
    press(page, "Delete class")
    eventually(lambda: classes_in(own) == ["c"])
    page.get_by_label("c", exact=True).check()
    planes.select_option("inline 1013")
    eventually(lambda: share_of_colour(picture, colour) > 0)
