import os
import stat
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import psutil

import texture_dask as td
from support.ports import assert_needs_the_key, listening_ports
from texture_dask.jobs.driver import drive
from texture_dask.jobs.folder import RunFolder
from texture_dask.sites.clients import dashboard_address, open_site
from texture_dask.sites.profiles import load_site

PAGES = ["health", "json/identity.json", "info/main/logs.html", "metrics"]


def status_of(address):
    try:
        with urlopen(address, timeout=30) as page:
            return page.status
    except HTTPError as error:
        return error.code


def test_by_default_no_port_answers_without_the_key():
    Path("site.yaml").write_text("scheduler: local\nworkers: 1")
    before = listening_ports(psutil.Process())
    with open_site("site.yaml") as client:
        worker = psutil.Process(client.submit(os.getpid).result())
        ports = listening_ports(psutil.Process(), worker) - before
        assert len(ports) == 2
        assert_needs_the_key(ports)
        assert dashboard_address(client) is None


def test_the_dashboard_needs_a_token_that_only_the_owner_can_read(monkeypatch):
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", "/user/someone/")
    Path("site.yaml").write_text("scheduler: local\nworkers: 1\ndashboard: true")
    folder = RunFolder.at("run")
    with drive(folder, "domains", load_site("site.yaml"), False) as driver:
        driver.start_workers()
        link = td.status("run")["dashboard"]
        port, token, _ = link.removeprefix("/user/someone/proxy/").split("/")
        root = f"http://127.0.0.1:{port}"
        for page in ["", "status", *PAGES]:
            assert status_of(f"{root}/{page}") == status_of(f"{root}/{'0' * 48}/{page}") == 403
            assert status_of(f"{root}/{token}/{page}") == 200
        assert status_of(f"{root}/{token}/proxy/{port}/127.0.0.1/{token}/health") == 404
        files = (path for path in folder.path.rglob("*") if path.is_file())
        holders = [path for path in files if token.encode() in path.read_bytes()]
        assert [stat.S_IMODE(path.stat().st_mode) for path in holders] == [0o600]
    assert td.status("run")["dashboard"] is None
