"""Slices along horizons and lines through points: as arrays, in the report and in the viewer."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import texture_dask as td
from support.browser import eventually, pointed_at, share_of_colour
from support.drawn_runs import small_run, survey, with_labels
from texture_dask.views.cuts import ArbitraryLine, HorizonSlice
from texture_dask.views.planes import Plane
from texture_dask.views.regions import region_horizons
from texture_dask.views.report import write_report

SHAPE = (12, 40, 40)
ROWS, COLUMNS = np.indices(SHAPE[:2])
TOP = 111.0 + 2 * ROWS + COLUMNS


@pytest.fixture(scope="module")
def bounded(tmp_path_factory):
    """A run below a dipping top, in which domain 1 is the first 20 m and domain 2 the rest."""
    folder = tmp_path_factory.mktemp("cuts")
    table = {"inline": 10 + ROWS, "crossline": 200 + 2 * COLUMNS, "depth": TOP}
    pd.DataFrame({n: v.ravel() for n, v in table.items()}).to_csv(folder / "top.csv", index=False)
    run = small_run(folder, survey(SHAPE), **{"region.top": str(folder / "top.csv")})
    below = run.seismic["depth"].values - TOP[..., np.newaxis]
    return with_labels(run, np.digitize(below, [0, 20]))


def test_a_slice_follows_its_horizon_across_tiles(bounded, monkeypatch):
    monkeypatch.setattr("texture_dask.views.cuts._TILE", 7)
    top = region_horizons(bounded, bounded.settings["region"])["top"]
    np.testing.assert_allclose(
        HorizonSlice.of(bounded, top + 9, "").read("amplitude"), TOP + 9, atol=0.02
    )
    assert (HorizonSlice.of(bounded, top, "").read("domains") == 1).all()
    assert not HorizonSlice.of(bounded, top - 8, "").read("domains").any()


def test_a_line_has_the_traces_that_it_passes(bounded):
    line = ArbitraryLine(bounded, np.array([[0, 39], [0, 2], [11, 2]]))
    assert len(line.traces) == 1 + 37 + 2 * 11
    assert line.traces[[0, 37, 39, -1]].tolist() == [[0, 39], [0, 2], [1, 2], [11, 2]]
    expected = bounded.seismic.values[tuple(line.traces.T)]
    np.testing.assert_array_equal(Plane(line).read("amplitude"), expected)
    np.testing.assert_array_equal(Plane(line, most_pixels=40).read("amplitude"), expected[::2])


def test_a_run_is_mapped_within_its_own_region(bounded):
    maps = td.maps(bounded, formats=[], progress=False)
    np.testing.assert_allclose(maps["top"], TOP)
    np.testing.assert_allclose(maps["thickness"].sel(domain=1), 20, atol=2)


@pytest.mark.slow
def test_the_report_has_maps_and_no_flat_slice(bounded, monkeypatch):
    titles = []
    monkeypatch.setattr("matplotlib.axes.Axes.set_title", lambda ax, t, **_: titles.append(t))
    page = write_report(bounded, {"top": bounded.settings["region"]["top"]}).read_text()
    assert "Dominant domain" in page
    assert "Along the top" in titles
    assert not [title for title in titles if title.startswith("Depth ")]
    assert (bounded.folder / "figures" / "map-thickness.png").exists()


@pytest.mark.browser
@pytest.mark.slow
def test_the_viewer_draws_horizons_slices_along_them_and_cuts_through_wells(bounded, page):
    (bounded.folder / "wells").mkdir()
    (bounded.folder / "wells" / "samples.csv").write_text("hole,inline,crossline\n007,10,278\n")
    first, second, _ = bounded.palette.colours[3]
    with td.view(bounded) as viewer:
        page.goto(viewer.url)
        section, cut, status = map(page.locator, (".section", ".cut", ".cut-status"))
        page.get_by_label("Shade by phase").uncheck()
        eventually(lambda: share_of_colour(section, second) > 0.2)
        drawn = share_of_colour(section, "#000000")
        page.get_by_label("Draw horizons").uncheck()
        eventually(lambda: share_of_colour(section, "#000000") < drawn - 5e-4)

        page.get_by_label("Second picture").select_option("Slice along top")
        eventually(lambda: share_of_colour(cut, first) > 0.5)
        page.get_by_label("Below the horizon").fill("30")
        page.keyboard.press("Enter")
        expect(status).to_contain_text("along top +30 m")
        eventually(lambda: share_of_colour(cut, second) > 0.5)
        said = pointed_at(cut, page.locator(".cut-readout"))
        place = dict(
            zip(
                ("inline", "crossline", "depth"),
                map(float, re.findall(r"[\d.]+", said)),
                strict=True,
            )
        )
        assert bounded.volume("domains", 3).sel(place, method="nearest") == 2
        assert said.endswith("domain II")

        page.get_by_label("Second picture").select_option("Arbitrary line")
        for points, said in (("007; B", "The wells are 007"), ("007; 10 204; 21 204", "60 traces")):
            page.get_by_label("Through points or wells").fill(points)
            page.keyboard.press("Enter")
            expect(status).to_contain_text(said)
        eventually(lambda: share_of_colour(cut, first) > 0.03)
        expect(status).to_have_css("border-left-style", "none")
        section.dblclick()
        expect(status).to_contain_text("21 204, 16 2")
