"""Runs on three hosts under a real SLURM, while hosts, links, clocks and locks fail."""

import os
import re
import shutil
import subprocess
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import psutil
import pytest

import texture_dask as td
from support.runs import COMMAND, assert_same_results, command, journalled, wait_for_blocks
from support.slurm import wait_until, write_site

pytestmark = pytest.mark.slurm

ATTRIBUTES = "attributes.zarr/journal/blocks.log"


@pytest.fixture(autouse=True)
def _impatient_dask(monkeypatch, tmp_path):
    """Both are 30 s by default."""
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "11s")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "6s")
    monkeypatch.chdir(tmp_path)


def needs(program):
    if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
        pytest.skip(f"{program} is not installed")


def clock_on(host, offset):
    """A line of shell that sets a host's clock for the programs that follow."""
    needs("cc")
    source, library = (
        Path(__file__).parents[1] / "support/wrong_clock.c",
        Path("clock.so").absolute(),
    )
    if not library.exists():
        subprocess.run(
            ["cc", "-shared", "-fPIC", f"-DSKEW={offset}", source, "-o", library], check=True
        )
    return f'[ "$(uname -n)" != {host} ] || export LD_PRELOAD={library}'


def lock_within_each_host(hosts, folder):
    """A FUSE mount keeps its locks to itself, as Lustre's localflock does."""
    needs("bindfs")
    if not Path("/dev/fuse").exists():
        pytest.skip("this machine has no FUSE")
    for host in ("n1", "n2", "n3"):
        hosts("on", host, "bindfs", "-o", "nonempty,attr_timeout=0,entry_timeout=0", folder, folder)


def bar(hosts, host, packets):
    needs("nft")
    chain = "add table inet f; add chain inet f out { type filter hook output priority 0; }"
    hosts("on", host, "nft", f"{chain}; add rule inet f out {packets} drop")


def site(**settings):
    """Each job has a host to itself. By default, the login node can hold the scheduler."""
    usual = {"interface": os.environ["SANDBOX_INTERFACE"], "job_extra_directives": ["--exclusive"]}
    return write_site(Path("site.yaml").absolute(), **usual | settings)


def ending(folder):
    wait_until(lambda: td.status(folder)["state"] not in ("queued", "running"), 180)
    return td.status(folder)


def workers_on(host):
    def is_worker(process):
        with suppress(psutil.Error):
            variables = process.environ()
            here = (variables.get("SLURM_CONF"), variables.get("SLURMD_NODENAME"))
            return here == (os.environ["SLURM_CONF"], host) and "spawn_main" in str(
                process.cmdline()
            )

    return list(filter(is_worker, psutil.process_iter()))


def test_an_allocation_with_a_slow_node_and_a_slow_clock(hosts, many_blocks):
    folder = Path("run").absolute()
    where = site(
        mode="allocation", nodes=3, interface="ipogif0", job_script_prologue=clock_on("n2", -300)
    )
    assert command("submit", *many_blocks[0], "-o", folder, "--site", where).returncode == 0
    (slow,) = wait_until(lambda: workers_on("n3"))
    wait_for_blocks(folder, ATTRIBUTES)
    with suppress(psutil.NoSuchProcess):
        while journalled(folder, ATTRIBUTES) < 80 and td.status(folder)["state"] == "running":
            slow.suspend()
            time.sleep(1.5)
            slow.resume()
            time.sleep(0.3)

    assert ending(folder)["state"] == "done"
    log = next(folder.glob("site/logs/worker-*.log")).read_text()
    assert len(set(re.findall(r"Start worker at: +tls://(198\.19\.[\d.]+)", log))) == 3
    assert log.count("Registered to") == 3
    times = [
        datetime.fromisoformat(text) for text in re.findall(r"(?m)^(.{19}).*Registered to", log)
    ]
    assert (max(times) - min(times)).seconds > 270
    assert_same_results(folder, many_blocks[1])


def test_a_host_is_lost_in_mid_stage(hosts, many_blocks):
    folder = Path("run").absolute()
    where = site(jobs=2, interface="ipogif0", driver={"job_extra_directives": ["-w n1"]})
    assert command("submit", *many_blocks[0], "-o", folder, "--site", where).returncode == 0
    wait_for_blocks(folder, ATTRIBUTES)
    assert workers_on("n3")

    hosts("lose", "n3")

    assert journalled(folder, ATTRIBUTES) < 80
    assert ending(folder)["state"] == "done"
    assert_same_results(folder, many_blocks[1])


def test_the_only_link_is_cut_and_restored(hosts, many_blocks):
    folder, where = Path("run").absolute(), site(job_extra_directives=["-w n2"])
    with subprocess.Popen([*COMMAND, "run", *many_blocks[0], "-o", folder, "--site", where]) as run:
        try:
            wait_for_blocks(folder, ATTRIBUTES)
            hosts("cut", "n2")
            wait_until(lambda: not workers_on("n2"))
            assert run.poll() is None
            hosts("restore", "n2")
            assert run.wait(180) == 0
        finally:
            run.kill()
    assert len(list(folder.glob("site/logs/worker-*.log"))) > 1
    assert_same_results(folder, many_blocks[1])


def test_a_scheduler_that_cannot_reach_its_workers_says_so(hosts, many_blocks):
    login = {"interface": os.environ["SANDBOX_INTERFACE"]}
    where = site(interface="ipogif0", scheduler_options=login)

    done = command("run", *many_blocks[0], "-o", "run", "--site", where)

    assert done.returncode == 1
    assert re.search(
        r"from the scheduler at \S+ to the worker at tls://198\.19\S+ is closed", done.stderr
    )
    assert "Traceback" not in done.stderr
    wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"]))


def test_workers_that_cannot_reach_their_scheduler_say_so(hosts, many_blocks):
    bar(hosts, "n1", "tcp dport 8786")
    options = {"port": 8786}
    where = site(jobs=3, job_extra_directives=["-w n1"], scheduler_options=options, death_timeout=3)

    done = command("run", *many_blocks[0], "-o", "run", "--site", where)

    assert done.returncode == 1
    assert "The way from the workers to the scheduler is closed" in done.stderr


def test_a_driver_is_known_across_hosts_without_locks_or_clocks(hosts, many_blocks):
    (shared := Path("shared").absolute()).mkdir()
    lock_within_each_host(hosts, shared)
    folder = shared / "run"
    run = ["run", *many_blocks[0], "-o", folder, "--site", site(job_extra_directives=["--hold"])]

    def on(host, *arguments):
        script = f'{clock_on("n1", -300)}; exec "$@"'
        line = [*hosts.command, "on", host, "bash", "-c", script, "-", *COMMAND, *arguments]
        return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def answer(host, *arguments):
        return on(host, *arguments).communicate(timeout=90)[0]

    with on("n1", *run) as driver:
        try:
            wait_until(lambda: list(folder.glob("site/jobs/*.job")))
            assert hosts("on", "n2", "flock", "--nonblock", folder / "work/lock", "echo") == "\n"
            assert re.search("state +running", answer("n2", "status", folder))
            assert re.search(r"Another driver \(process \d+ on n1\)", answer("n2", *run))
            assert "Stopped job" in answer("n2", "cancel", folder)
            assert "cancelled on request" in driver.communicate(timeout=60)[0]
        finally:
            hosts("lose", "n1")


def test_check_site_notes_clocks_and_locks(hosts, tmp_path, monkeypatch):
    monkeypatch.setenv("TEXTURE_DASK_CACHE", str(tmp_path / "cache"))
    (shared := Path("shared").absolute()).mkdir()
    lock_within_each_host(hosts, shared)
    driver = {"job_extra_directives": ["-w n1"]}
    where = site(
        jobs=9, interface="ipogif0", driver=driver, job_script_prologue=clock_on("n2", 300)
    )

    found = {one["check"]: one for one in td.check_site(where, shared)}

    notes = {name: one["message"] for name, one in found.items() if one["state"] != "ok"}
    assert notes.keys() == {"locks", "clocks"}, found
    assert "does not hold on n2, n3" in notes["locks"]
    assert re.search(r"\(n2: \+(29\d|300) s\)", notes["clocks"])
    assert "between nodes" in found["network"]["message"]
    assert not list(shared.iterdir())


def test_check_site_finds_a_firewall_between_nodes(hosts, monkeypatch):
    monkeypatch.setattr("texture_dask.jobs.site_probes._NETWORK_SECONDS", 5)
    for host in ("n1", "n2", "n3"):
        bar(hosts, host, "oifname != lo ip daddr != head")

    last = td.check_site(site(jobs=2), here=True)[-1]

    assert (last["check"], last["state"]) == ("network", "failed")
    assert re.search(r"The way from n\d to the worker at", last["message"])
