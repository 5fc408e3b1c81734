"""Drivers on other hosts, whose locks do not reach this one and whose clocks are wrong."""

import json
import threading
import time
from contextlib import contextmanager

import pytest

import texture_dask as td
from texture_dask.files import write_json
from texture_dask.jobs import heartbeat
from texture_dask.jobs.driver import drive
from texture_dask.jobs.folder import RunFolder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(heartbeat, "_BEAT_SECONDS", 0.05)
    monkeypatch.setattr(heartbeat, "_LISTEN_SECONDS", 0.02)
    monkeypatch.setattr(heartbeat, "_SILENT_SECONDS", 1)
    folder = RunFolder.at(tmp_path / "run")
    folder.claim("run")
    return folder


def beat(folder, skew):
    record = {"state": "running", "job": None, "host": "far", "pid": 7, "time": time.time() + skew}
    write_json(folder.work / "status.json", {"format_version": 1} | record)


@contextmanager
def driver_elsewhere(folder, skew):
    def keep_beating():
        while not stop.wait(0.05):
            beat(folder, skew)

    stop, thread = threading.Event(), threading.Thread(target=keep_beating)
    beat(folder, skew)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("skew", [-300, 40, 300])
def test_a_live_driver_is_known_whatever_its_clock(folder, skew):
    with driver_elsewhere(folder, skew):
        assert td.status(folder.path)["state"] == "running"
        with pytest.raises(td.InputError, match="process 7 on far"):
            td.cancel(folder.path)
        with pytest.raises(td.InputError, match="Another driver"), heartbeat.sole_driver(folder):
            pass


@pytest.mark.parametrize("skew", [-300, 300])
def test_a_dead_driver_is_listened_for_once(folder, skew, monkeypatch):
    beat(folder, skew)
    assert td.status(folder.path)["state"] == "failed"
    monkeypatch.setattr(heartbeat.time, "sleep", pytest.fail)
    assert td.status(folder.path)["state"] == "failed"
    with heartbeat.sole_driver(folder):
        pass


def test_a_driver_gives_way_to_one_that_got_in_too(folder):
    def work():
        with drive(folder, "run", None, False):
            for _ in range(200):
                beat(folder, 0)
                time.sleep(0.03)

    with pytest.raises(td.InputError, match=r"Another driver \(process 7 on far"):
        work()
    assert json.loads((folder.work / "status.json").read_text())["host"] == "far"
