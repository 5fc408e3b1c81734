import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import dask
import dask.array as da
import psutil
import pytest
from distributed import Client, LocalCluster

from support.slurm import wait_until
from texture_dask.errors import InputError, RunError
from texture_dask.sites.clients import check_workers, open_site

# As users write scripts: with no `if __name__ == "__main__"`.
SCRIPT = """
import os, signal, time
from texture_dask.sites.clients import open_site

try:
    with open_site("site.yaml") as client:
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        print(client.submit(os.getpid).result(), flush=True)
        client.submit(time.sleep, 600).result()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def site():
    Path("site.yaml").write_text("scheduler: local\nworkers: 1\ndashboard: false")
    return Path("site.yaml")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_local_site_computes_privately_and_replaces_a_killed_worker(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "texture_dask")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    Path("site.yaml").write_text("scheduler: local\nworkers: 1")
    with open_site("site.yaml") as client:
        assert Client.current() is client
        assert da.arange(101, chunks=10).sum().compute() == 5050
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        assert client.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
        worker = psutil.Process(client.submit(os.getpid, pure=False).result())
        sockets = worker.net_connections() + psutil.Process().net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}

        logging.getLogger("distributed.scheduler").error("something of dask's")
        assert ("texture_dask.sites.clients", logging.INFO) in [
            (name, level) for name, level, text in caplog.record_tuples if "of dask's" in text
        ]

        worker.kill()
        replacement = psutil.Process(client.submit(os.getpid, pure=False).result(60))
        assert replacement != worker
        check_workers(client)
    assert is_gone(replacement)


@pytest.mark.parametrize(
    ("stop", "output"), [(signal.SIGINT, "interrupted\n"), (signal.SIGKILL, "")]
)
def test_a_stopped_script_is_quiet_and_leaves_no_worker(stop, output, site):
    Path("script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "script.py"], process_group=0, **pipes) as script:
        worker = psutil.Process(int(script.stdout.readline()))
        os.killpg(script.pid, stop)
        assert script.stdout.read() == output
    wait_until(lambda: is_gone(worker))


def test_workers_that_cannot_start_are_diagnosed(site, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", "/nowhere")
    with pytest.raises(RunError, match=r"(?s)cannot start.*No module named"), open_site(site):
        pass


@pytest.mark.slow
def test_workers_that_keep_dying_are_diagnosed(site):
    with open_site(site) as client:
        doomed = client.map(os._exit, [1, 2, 3])
        with pytest.raises(RunError, match="keep dying"):
            wait_until(lambda: check_workers(client))
        assert not any(future.status == "finished" for future in doomed)


@pytest.mark.slow
def test_a_computation_that_nobody_checks_on_ends_with_the_diagnosis(site, monkeypatch):
    monkeypatch.setattr("texture_dask.sites.supervisor._UNHEARD_AFTER", 0)
    monkeypatch.setattr("texture_dask.sites.supervisor.ATTEMPTS", 1)
    with pytest.raises(RunError, match="keep dying"), open_site(site) as client:
        client.submit(os._exit, 1).result(60)


def test_a_running_scheduler_is_used_and_left_running():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"scheduler_file": "scheduler.json", "dashboard": False}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        for site in (cluster.scheduler_address, "scheduler.json"):
            with open_site(site) as client:
                assert client.submit(abs, -3).result() == 3
                check_workers(client)
        address = cluster.scheduler_address
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "0.2s"})
    with impatient, pytest.raises(InputError, match="No dask scheduler"), open_site(address):
        pass


FORKING = """
import os, sys, psutil
from texture_dask.sites import preloading
from texture_dask.sites.clients import open_site

def describe():
    return os.getpid(), os.getppid(), "dask_ml" in sys.modules, os.getenv("OMP_NUM_THREADS")

preloading.preload_workers()
with open_site("site.yaml") as client:
    for victims in (1, 2, 0):
        found = client.submit(describe, pure=False).result(60)
        print(found[1] == os.getpid(), *found[2:])
        for pid in found[:victims][::-1]:
            psutil.Process(pid).kill()
preloading.stop_preloading()
print(len(psutil.Process().children(recursive=True)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks its workers.")
def test_preloaded_workers_are_replaced_even_once_their_parent_has_died(site):
    done = subprocess.run(
        [sys.executable, "-c", FORKING], capture_output=True, text=True, timeout=200
    )
    assert done.stdout.splitlines() == ["False True 1", "False True 1", "True False 1", "0"]
    assert done.stderr == ""
