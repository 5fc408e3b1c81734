import asyncio
import http.client
import re
import shlex
import signal
import subprocess

import numpy as np
import psutil
import pytest
import tornado.httpclient
import tornado.websocket
from playwright.sync_api import expect

import texture_dask as td
from support.browser import eventually, share_of_colour
from support.runs import COMMAND, QUICK
from texture_dask.pipeline.preview import SectionTrial
from texture_dask.pipeline.settings import Workflow
from texture_dask.views.panels import SectionPanel
from texture_dask.views.planes import Plane
from texture_dask.views.tuner import _windows


@pytest.fixture
def viewer(run):
    with td.view(run) as viewer:
        yield viewer


def status(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request("GET", path)
        return connection.getresponse().status
    finally:
        connection.close()


def enter(field, value):
    field.fill(str(value))
    field.press("Enter")


def test_nothing_is_served_without_the_token(viewer):
    token = viewer.url.split("/")[-2]
    for path in ("/", "/static/js/bokeh.min.js", "/metadata"):
        assert status(viewer.port, f"/{token}{path}") == 200
        assert status(viewer.port, path) == status(viewer.port, f"/{token[:-1]}{path}") == 403

    assert status(viewer.port, f"/{token}") == 302

    async def connect():
        await tornado.websocket.websocket_connect(f"ws://127.0.0.1:{viewer.port}/ws")

    with pytest.raises(tornado.httpclient.HTTPClientError, match="403"):
        asyncio.run(connect())


def test_it_listens_on_loopback_until_closed(run, viewer, monkeypatch):
    def hosts():
        listening = (c for c in psutil.Process().net_connections() if c.status == "LISTEN")
        return [c.laddr.ip for c in listening if c.laddr.port == viewer.port]

    assert hosts() == ["127.0.0.1"]
    with pytest.raises(td.InputError, match="cannot be used"):
        td.view(run, port=viewer.port)
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/a/")
    assert f'src="/user/a/proxy/{viewer.port}/' in viewer._repr_html_()
    viewer.close()
    assert hosts() == []


def test_zooming_into_a_strided_plane_shows_every_sample(run):
    from bokeh.events import MouseMove, RangesUpdate

    panel = SectionPanel()
    panel.show(Plane(run, "inline", 12, most_pixels=15), "amplitude", 2, [1, 2])
    panel.figure._trigger_event(RangesUpdate(panel.figure, x0=2015, x1=2025, y0=130, y1=90))
    panel.figure._trigger_event(MouseMove(panel.figure, x=2021, y=105))
    value = float(run.volume("amplitude")[12].sel(crossline=2021, depth=105))
    assert panel.readout.text == f"crossline 2021, depth 105 m: amplitude {value:.5g}"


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
    advice = [trial.save({"glcm.levels": "12"}, tmp_path / "a b.yaml") for _ in range(2)]
    with pytest.raises(td.InputError, match="Nothing was saved"):
        trial.save({}, tmp_path / "a b.yaml")
    assert cli(*shlex.split(advice[1].partition("texture-dask ")[2]))[0] == 0
    assert td.open_run(tmp_path / "a b").settings["glcm"]["levels"] == 12


@pytest.mark.browser
def test_the_command_serves_a_viewer_whose_controls_work(run, page, markup):
    with subprocess.Popen(
        [*COMMAND, "view", run.folder], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            page.goto(server.stdout.readline().split()[1])
            work_the_viewer(run, page, markup)
            page.goto("about:blank")
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


def work_the_viewer(run, page, markup):
    line, picture = page.locator(".status"), page.locator(".section")
    expect(page.locator(".heading")).to_have_text(f"{markup}.sgy", use_inner_text=False)
    page.get_by_label("Number of domains").select_option("4")
    enter(page.locator(".inline input"), 1007)
    expect(line).to_contain_text("Domains at k = 4, inline 1007")

    colour = run.palette.colours[4][1]
    eventually(lambda: share_of_colour(picture, colour) > 0.01)
    page.get_by_label(re.compile(r"^II \(")).uncheck()
    eventually(lambda: share_of_colour(picture, colour) == 0)
    page.get_by_label(re.compile(r"^II \(")).check()
    eventually(lambda: share_of_colour(picture, colour) > 0.01)

    page.get_by_label("Show").select_option("contrast")
    for button, dim in (("Crossline", "crossline"), ("Depth", "depth")):
        page.get_by_role("button", name=button, exact=True).click()
        expect(line).to_contain_text(f"Contrast, {dim}")
    page.get_by_role("slider").locator("visible=true").press("ArrowRight")
    expect(line).to_contain_text("depth 155 m")
    picture.hover(position={"x": 400, "y": 300})
    readout = page.locator(".readout").get_by_text(re.compile("crossline.*inline.*contrast"))
    crossline, inline, value = map(float, re.findall(r"[\d.]+", readout.inner_text()))
    stored = run.volume("contrast").sel(inline=inline, crossline=crossline, depth=155)
    assert value == pytest.approx(float(stored), rel=1e-4)

    page.reload()
    expect(line).to_contain_text("Contrast, depth 155 m")
    enter(page.locator(".depth input"), 9000)
    expect(line).to_contain_text("depth 9000 is outside the survey")
    expect(page.locator(".warning").first).to_contain_text(run.warnings[0])

    page.get_by_role("button", name="3D").click()
    expect(line).to_contain_text("cutaway from azimuth 32")
    page.get_by_label("Style").select_option("bodies")
    expect(line).to_contain_text("bodies")
    before = (scene := page.locator(".scene")).screenshot()
    ends = {"source_position": {"x": 400, "y": 200}, "target_position": {"x": 600, "y": 200}}
    scene.drag_to(scene, steps=10, **ends)
    expect(line).not_to_contain_text("azimuth 32.")
    eventually(lambda: scene.screenshot() != before)


@pytest.mark.browser
def test_the_preview_follows_its_settings_and_saves_them(run, page, tmp_path):
    with td.preview(run.settings["source"], settings=QUICK) as preview:
        page.goto(preview.url)
        message, picture = page.locator(".message"), page.locator(".section")
        expect(message).to_contain_text("5 domains in")
        eventually(lambda: share_of_colour(picture, "#e69f00") > 0.01)
        before = share_of_colour(picture, "#e69f00")
        enter(page.get_by_label("Window"), "4x4x9")
        expect(message).to_contain_text("no centre")
        expect(message).to_have_css("color", "rgb(160, 16, 16)")
        enter(page.get_by_label("Window"), "[7, 7, 15]")
        enter(page.get_by_label("Number of domains"), 100)
        expect(message).to_contain_text("k must be from 2")
        enter(page.get_by_label("Levels"), 16)
        page.get_by_label("Steer by dip").uncheck()
        page.get_by_role("button", name=re.compile("Remove item.*energy")).click()
        enter(page.get_by_label("Number of domains"), 3)
        expect(message).to_contain_text("3 domains in")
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
        expect(page.locator(".message")).to_contain_text("5 domains in")
        page.goto("about:blank")
