import html
import re
import zlib

import numpy as np
import pytest
from matplotlib.figure import Figure

import texture_dask as td
from support.browser import share_of_colour
from support.runs import QUICK
from texture_dask.synthetic.hard_rock import hard_rock_survey
from texture_dask.views import pages, report
from texture_dask.views.palette import Palette


def test_the_report_holds_the_evidence_and_users_text_is_escaped(run, markup):
    text = (run.folder / "report.html").read_text()
    assert markup not in text + run._repr_html_()
    assert html.escape(markup) in run._repr_html_()
    for fact in (
        run.sweep.reason,
        "32 levels",
        "Haralick",
        "Map of the survey",
        "Each domain alone",
    ):
        assert fact in html.unescape(text)
    assert f"{run.sweep.scores.loc[3, 'davies_bouldin']:.3f}" in text
    assert {"domains.png", "entropy.png"} <= {
        path.name for path in (run.folder / "figures").iterdir()
    }


def test_pictures_shrink_until_the_page_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "PICTURE_BYTES", 40_000)
    page, figure = pages.Page(tmp_path), Figure()
    figure.figimage(np.random.default_rng(0).random((500, 700)))
    picture = page.picture(figure, "noise", photo=True)
    assert len(picture.encoded) > 40_000
    page.write("base.html", title="")
    assert 10_000 < len(picture.encoded) <= 40_000


@pytest.mark.slow
def test_a_large_survey_is_shown_by_its_middle(run, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "SHOWN_TRACES", 100)
    monkeypatch.setattr(report, "RENDERED_VOXELS", 6000)
    monkeypatch.setattr(report, "Page", lambda folder: pages.Page(tmp_path))
    assert "the middle of this large survey" in report.write_report(run).read_text()


@pytest.mark.slow
def test_a_comparison_on_a_line_without_coordinates_links_to_each_report(tmp_path):
    np.save(tmp_path / "line.npy", hard_rock_survey((8, 60, 60))["amplitude"].values[4])
    settings = QUICK | {"segy.sample_interval": 5, "compare.glcm.levels": [8, 16]}
    run = td.run(tmp_path / "line.npy", tmp_path / "run", settings=settings, progress=False)
    for name in run.variants:
        assert f'href="variants/{name}/report.html"' in (run.folder / "report.html").read_text()
        assert "no map coordinates" in (run.variants[name].folder / "report.html").read_text()
        assert name in run._repr_html_()


@pytest.mark.browser
def test_the_selectors_change_the_pictures(run, page, markup):
    page.goto((run.folder / "report.html").as_uri())
    assert page.locator("h1").inner_text() == f"{markup}.sgy"
    assert f"</pre>{markup}" in page.locator("details pre").text_content()
    newest = (set(run.palette.colours[4]) - set(run.palette.colours[3])).pop()
    for k in (2, 4):
        page.get_by_label("Number of domains").select_option(str(k))
        assert page.locator("table.domains:visible tr").count() == k + 1
        picture = page.locator("[data-k] img:visible").first
        assert (share_of_colour(picture, newest) > 0.002) == (k == 4)
    page.get_by_label("Show").select_option("Entropy")
    assert page.locator("[data-volume] img:visible").get_attribute("alt") == "Entropy"


def test_the_3d_picture_has_every_domain(run, tmp_path, monkeypatch):
    drawn, names = [], tuple(map(str, range(11)))
    run.palette = Palette({11: ("#000000",) * 11}, {11: (*names[:10], "3")})
    monkeypatch.setattr(
        report.Scene, "render", lambda *given: drawn.extend(given[4]) or np.zeros((2, 2, 4))
    )
    report._bodies(pages.Page(tmp_path), run, 11)
    assert drawn == list(range(1, 11))


@pytest.mark.browser
def test_in_print_swatches_keep_their_colours_and_no_line_is_cut(run, page):
    page.goto((run.folder / "report.html").as_uri())
    streams = re.findall(rb"stream\n(x.*?)\nendstream", page.pdf(), re.DOTALL)
    drawing = b"".join(zlib.decompressobj().decompress(stream) for stream in streams)
    fills = np.array(re.findall(rb"([\d.]+) ([\d.]+) ([\d.]+) rg\b", drawing), float)
    for colour in run.palette.table(report.chosen_k(run))[1:, :3]:
        assert np.abs(fills - colour).max(axis=1).min() < 0.01

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})
    page.locator("summary").click()
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.tagName)"
    assert page.locator("html, body, pre, table, p").evaluate_all(cut) == []
