import asyncio
import http.client
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import tornado.httpclient
import tornado.websocket
from playwright.sync_api import expect

import texture_dask as td
from support.browser import drag, enter, eventually, pointed_at, press, share_of_colour
from support.drawn_runs import small_run, survey
from support.runs import served
from texture_dask.views.address import Address
from texture_dask.views.planes import Plane
from texture_dask.views.section_panel import Display, SectionPanel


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


def test_contacts_lie_between_the_samples_of_two_domains(run):
    from bokeh.document import Document

    labels = np.ones(run.seismic.shape)
    labels[:, :, 20:], labels[:, 30:, 20:], labels[:, :5] = 2, 3, 0
    drawn, panel = td.open_run(run.folder), SectionPanel(Address(Document()))
    drawn._indexed["domain"] = drawn._indexed["domain"].copy(data=np.uint8([labels] * 3))
    panel.show(Plane(drawn, "inline", 3), Display("amplitude", 3, (3,), contacts=True))
    steps = np.column_stack([*panel._contacts.data_source.data.values()]).round(3).tolist()
    top = [[x - 0.5, 97.5, x + 0.5, 97.5] for x in range(2031, 2041)]
    assert steps == top + [[2030.5, z - 2.5, 2030.5, z + 2.5] for z in range(100, 300, 5)]


def test_zooming_into_a_strided_plane_shows_every_sample(run):
    from bokeh.document import Document
    from bokeh.events import MouseMove, RangesUpdate

    panel = SectionPanel(Address(Document()))
    panel.show(Plane(run, "inline", 12, most_pixels=15), Display("amplitude", 2, (1, 2)))
    panel.figure._trigger_event(RangesUpdate(panel.figure, x0=2015, x1=2025, y0=130, y1=90))
    panel.figure._trigger_event(MouseMove(panel.figure, x=2021, y=105))
    value = float(run.volume("amplitude")[12].sel(crossline=2021, depth=105))
    assert panel.readout.text.startswith(
        f"inline 1013, crossline 2021, depth 105 m: amplitude {value:.5g}, domain I"
    )


@pytest.mark.browser
def test_the_command_serves_a_viewer_whose_controls_work(run, page, markup):
    with served("view", run.folder) as address:
        page.goto(address)
        work_the_viewer(run, page, markup)
        page.goto("about:blank")


def assert_true_of(run, readout, k, name=None):
    """Check what the page says of a place against the stores, and return the domain's name."""
    where, what = readout.split(": ")
    place = {dim: float(at) for dim, at in re.findall(r"(\w+) ([\d.]+)", where)}
    assert list(place) == ["inline", "crossline", "depth"]
    domain = run.palette.names[k][int(run.volume("domains", k).sel(place)) - 1]
    value = [f"{name} {float(run.volume(name).sel(place)):.5g}"] if name else []
    assert what.split(", ") == [*value, f"domain {domain}"]
    return domain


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
    page.get_by_role("slider").locator("visible=true").last.press("ArrowRight")
    expect(line).to_contain_text("depth 155 m")
    assert_true_of(run, pointed_at(picture, page.locator(".readout")), 4, "contrast")

    page.reload()
    expect(line).to_contain_text("Contrast, depth 155 m")
    enter(page.locator(".depth input"), 9000)
    expect(line).to_contain_text("depth 9000 is outside the survey")
    expect(page.locator(".warning").first).to_contain_text(run.warnings[0])

    page.get_by_role("button", name="3D").click()
    expect(line).to_contain_text("Contrast, cutaway from azimuth 32")
    page.get_by_label("Style").select_option("bodies")
    expect(line).to_contain_text("bodies")
    before = (scene := page.locator(".scene")).screenshot()
    drag(scene, (0.4, 0.4), (0.6, 0.4), pause=600)
    expect(line).not_to_contain_text("azimuth 32.")
    eventually(lambda: scene.screenshot() != before)


@pytest.mark.browser
def test_a_link_restores_the_whole_view(run, viewer, page):
    page.goto(viewer.url)
    page.get_by_label("Number of domains").select_option("4")
    enter(page.locator(".inline input"), 1007)
    page.get_by_label("Shade by phase").uncheck()
    page.get_by_label(re.compile(r"^II \(")).uncheck()
    page.get_by_label("Second picture").select_option("Arbitrary line")
    enter(page.get_by_label("Through points or wells"), "1002 2002; 1020 2030")
    expect(page.locator(".cut-status")).to_contain_text("Domains at k = 4, line through")
    page.locator(".section").hover()
    page.mouse.wheel(0, -300)
    expect(page).to_have_url(re.compile("section-zoom"))
    pictures = [page.locator(name) for name in (".section", ".cut")]
    seen = [pointed_at(pictures[0], page.locator(".readout"), 0.2, 0.3)]
    seen.append(pointed_at(pictures[1], page.locator(".cut-readout")))
    assert_true_of(run, seen[1], 4)
    page.get_by_label("Number of domains").hover()
    link = page.url

    page.goto(viewer.url)
    expect(page.get_by_label("Shade by phase")).to_be_checked()
    page.goto(link)
    expect(page.get_by_label(re.compile(r"^II \("))).not_to_be_checked()
    expect(page.get_by_label("Shade by phase")).not_to_be_checked()
    assert pointed_at(pictures[0], page.locator(".readout"), 0.2, 0.3) == seen[0]
    assert pointed_at(pictures[1], page.locator(".cut-readout")) == seen[1]

    press(page, "3D")
    expect(line := page.locator(".status")).to_contain_text("azimuth 32.")
    drag(page.locator(".scene"), (0.4, 0.4), (0.5, 0.4))
    expect(page).to_have_url(re.compile("azimuth"))
    azimuth = re.search(r"azimuth=(\d+)", page.url)[1]
    page.reload()
    expect(line).to_contain_text(f"k = 4, cutaway from azimuth {azimuth}.")
    page.get_by_label("Number of domains").select_option("2")
    expect(page.locator(".cut-status")).to_contain_text("Domains at k = 2")

    page.goto(f"{viewer.url}?k=99&inline=nan&depth=1e9&view=up&hidden=x&opacity=7&section-zoom=1")
    expect(line).to_contain_text("inline 1013")
    page.goto("about:blank")


@pytest.mark.browser
def test_one_domain_alone_over_the_amplitudes_and_in_3d(run, viewer, page):
    page.goto(f"{viewer.url}?k=3&phase=&show=amplitude")
    picture, colours = page.locator(".section"), run.palette.colours[3]
    assert_true_of(run, pointed_at(picture, page.locator(".readout")), 3, "amplitude")
    black = share_of_colour(picture, "#000000")
    assert share_of_colour(picture, "#ffd400") == 0
    page.get_by_label("Draw contacts").check()
    eventually(lambda: share_of_colour(picture, "#ffd400") > 0.002)
    page.get_by_label("Draw contacts").uncheck()
    page.get_by_label("Show").select_option("domains")
    page.get_by_label("only").nth(1).check()
    eventually(lambda: [share_of_colour(picture, c) > 0 for c in colours] == [False, True, False])
    assert share_of_colour(picture, "#000000") < black / 2

    page.get_by_role("slider").first.press("Home")
    eventually(lambda: share_of_colour(picture, colours[1]) == 0)
    assert share_of_colour(picture, "#000000") == pytest.approx(black, rel=0.4)

    press(page, "3D")
    scene, readout, line = map(page.locator, (".scene", ".scene-readout", ".status"))
    page.get_by_label("Style").select_option("slices")
    press(page, "Tick all")
    expect(line).to_contain_text("slices")
    assert_true_of(run, said := pointed_at(scene, readout, 0.45, 0.45), 3)
    assert re.search("inline 1013|crossline 2021|depth 150", said)
    page.get_by_label("Show").select_option("entropy")
    expect(line).to_contain_text("Entropy, slices")
    assert_true_of(run, pointed_at(scene, readout), 3, "entropy")
    page.goto("about:blank")


@pytest.mark.browser
def test_a_line_is_painted_and_a_reload_follows_a_rerun(page, tmp_path):
    run = small_run(tmp_path, survey((2, 60, 50)).isel(inline=[0]))
    with td.view(run) as viewer:
        page.goto(f"{viewer.url}?view=3d&mode=paint&class=I")
        picture, line = page.locator(".section"), page.locator(".status")
        said = pointed_at(picture, page.locator(".readout"))
        assert re.fullmatch(r"cdp \d+, depth \d+ m: domain I+", said)
        drag(picture, (0.3, 0.3), (0.7, 0.3))
        expect(page.get_by_role("button", name="Delete class")).to_be_visible()

        with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(1) as thread:
            patch.setattr("texture_dask.pipeline.job.write_reports", lambda *_: None)
            changes = {"domains.k": 2}
            thread.submit(td.run, run.folder / "workflow.yaml", settings=changes).result()
        page.get_by_label("Show").select_option("amplitude")
        expect(line).to_contain_text("has been redone since it was opened")
        page.reload()
        expect(line).to_contain_text("Amplitude")
        expect(page.get_by_label("Number of domains")).to_have_value("2")
        page.goto("about:blank")
