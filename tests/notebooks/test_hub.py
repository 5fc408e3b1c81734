"""The queue notebook, worked in Chromium through a real JupyterHub, on the SLURM sandbox."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

import texture_dask as td
from support.browser import browser, drag, eventually, pointed_at, watched_page  # noqa: F401
from support.hub import hub  # noqa: F401
from support.runs import QUICK, write_survey
from support.slurm import live_jobs, slurm, wait_until, write_site  # noqa: F401

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "3-queue-from-jupyterhub.ipynb"

RUN_THROUGH = """async ([first, last]) => {
    const notebook = jupyterapp.shell.currentWidget.content;
    const holding = text => notebook.widgets.findIndex(
        cell => cell.model.type === "code" && cell.model.sharedModel.getSource().includes(text));
    for (let index = holding(first); index <= holding(last); index++) {
        notebook.activeCellIndex = index;
        await jupyterapp.commands.execute("notebook:run-cell");
    }
    return notebook.model.toJSON().cells.flatMap(cell => cell.outputs ?? []);
}"""
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"


def run_cells(page, first, last):
    """Run from the cell that holds one text to the cell that holds another."""
    page.wait_for_function(f"{KERNEL}?.connectionStatus === 'connected'")
    outputs = page.evaluate(RUN_THROUGH, [first, last])
    assert [o["traceback"] for o in outputs if o["output_type"] == "error"] == []
    return str(outputs)


def logged_in(hub, browser, outside, path):  # noqa: F811
    page = watched_page(browser, outside)
    page.goto(f"{hub.url}/hub/spawn?next=/user/user/{path}")
    page.get_by_label("Username").fill("user")
    page.get_by_label("Password").fill(hub.password)
    page.locator("#login_submit").click()
    return page


@pytest.mark.hub
def test_queue_notebook_dashboard_and_reattaching(hub, browser):  # noqa: F811
    shutil.copy(NOTEBOOK, hub.home)
    write_site(hub.home / "site.yaml", jobs=1, dashboard=True, driver={"memory": "4GB"})
    outside, before = [], live_jobs()
    page = logged_in(hub, browser, outside, f"lab/tree/{NOTEBOOK.name}")

    assert "Suggesting" in run_cells(page, "td.example", "td.sweep")
    assert live_jobs() - before
    link = page.get_by_role("link", name="Open the dashboard", include_hidden=True)
    path = link.get_attribute("href").removeprefix(hub.url)
    assert path.startswith("/user/user/proxy/")
    dashboard = page.context.new_page()
    dashboard.goto(hub.url + path)
    # The count of tasks comes over the dashboard's websocket.
    dashboard.wait_for_function(
        """() => [...(window.Bokeh?.documents[0]?.all_models ?? [])].some(
            model => model.data?.worker_thread?.length || model.data?.worker?.length)"""
    )
    dashboard.close()
    stranger = watched_page(browser, outside)
    stranger.goto(hub.url + path)
    assert "/hub/login" in stranger.url

    run_cells(page, "workers.close", "td.submit")
    page.evaluate(f"{KERNEL}.restart()")
    assert td.status(hub.home / "queued-run")["state"] in ("queued", "running")
    assert "done" in run_cells(page, "td.status", "td.view")
    page.locator("iframe").scroll_into_view_if_needed()
    page.frame_locator("iframe").get_by_text("Domains at k =").wait_for()
    assert outside == []
    wait_until(lambda: not live_jobs() - before)


@pytest.mark.hub
@pytest.mark.usefixtures("no_site", "no_report")
@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
def test_the_viewer_and_the_preview_through_the_proxy(hub, browser, monkeypatch):  # noqa: F811
    source, outside = write_survey(hub.home / "s.sgy", (8, 40, 60)), []
    run = td.run(source, hub.home / "run", settings=QUICK, progress=False)
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/user/")
    expect.set_options(timeout=60_000)
    page = logged_in(hub, browser, outside, "api/status")
    page.wait_for_url("**/user/user/api/status*")
    page.add_init_script(
        "window.WebSocket = class extends WebSocket {"
        "constructor(...a) { super(...a); window.socket = this } }"
    )
    with td.view(run) as viewer, td.preview(source, settings=QUICK) as preview:
        page.goto(f"{hub.url}{viewer.hub_path}?inline=1003&mode=paint&class=a%26b")
        page.get_by_label("Show").select_option("amplitude")
        page.wait_for_url("**show=amplitude*")
        page.evaluate("socket.close()")
        for count in (1, 0):
            expect(page.locator("#disconnected")).to_have_count(count)
        expect(page.locator(".status")).to_contain_text("Amplitude, inline 1003")
        pointed_at(page.locator(".section"), page.locator(".readout"))
        drag(page.locator(".section"), (0.3, 0.4), (0.7, 0.4))
        eventually((run.folder / "strokes.csv").exists)
        assert '"a&b"' in (run.folder / "strokes.csv").read_text()

        page.goto(f"{hub.url}{preview.hub_path}")
        page.get_by_label("Method").select_option("units")
        expect(page.locator(".message")).to_contain_text("domains by units")
        page.reload()
        expect(page.locator(".message")).to_contain_text("domains by units")
        page.goto("about:blank")
    assert outside == []
