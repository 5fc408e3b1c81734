import json
import os
from pathlib import Path

import dask.config
import pytest

from texture_dask.errors import InputError
from texture_dask.sites.profiles import load_site

EXAMPLES = sorted((Path(__file__).parents[2] / "slurm").glob("*.yaml"))


def load(text):
    Path("site.yaml").write_text(text)
    return load_site("site.yaml")


@pytest.fixture
def jobqueue_yaml(monkeypatch):
    path = Path("jobqueue.yaml").absolute()
    collect = dask.config.collect
    monkeypatch.setattr(dask.config, "collect", lambda: collect(paths=[path], env={}))
    return path


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_local_site_keeps_to_the_cores_it_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        site = load_site("local")
    finally:
        os.sched_setaffinity(0, allowed)
    assert (site.name, site.queued, site.workers, site.cores) == ("local", False, 1, 1)


def test_local_memory_is_shared_between_workers():
    assert load("scheduler: local\nworkers: 3\nmemory: 6GB").memory_per_worker == 2 * 10**9


def test_a_file_extends_a_built_in_site():
    site = load("extends: xc40-pbs\njobs: 2-10\naccount: 0123\nwalltime: 1:30:00\nDeath-Timeout: 9")
    assert (site.queued, site.workers, site.cores) == (True, 240, 240)
    assert site.memory_per_worker == 2_500_000_000
    assert (site.account, site.walltime, site.death_timeout) == ("0123", 5400, 9)
    assert (site.jobs.minimum, site.interface) == (2, "ipogif0")


def test_a_sites_name_loads_it_from_any_folder(tmp_path, monkeypatch):
    Path("sub").mkdir()
    Path("sub/base.yaml").write_text("scheduler: slurm\ndriver: {cores: 4}")
    Path("sub/mine.yaml").write_text("extends: base.yaml\ndriver: {queue: long}")
    site = load_site("mine.yaml", relative_to=Path("sub"))
    assert (site.driver.cores, site.driver.queue) == (4, "long")
    monkeypatch.chdir("/")
    assert load_site(site.name) == site


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90min", 5400), ("1,5 h", 5400), ("1-00:00:30", 86430), ("2 days", 172800)],
)
def test_wall_times(text, seconds):
    assert load(f"scheduler: slurm\nwalltime: {text}").walltime == seconds


def test_jobqueue_yaml_fills_in_what_the_site_leaves_out(jobqueue_yaml):
    jobqueue_yaml.write_text(
        "jobqueue: {slurm: {name: x, cores: 32, processes: 16, queue: long, project: p1,"
        " job-script-prologue: [module load python]}}"
    )
    site = load_site("slurm")
    assert (site.name, site.workers, site.cores, site.queue) == ("slurm", 16, 32, "long")
    assert (site.account, site.job_script_prologue) == ("p1", ["module load python"])
    site = load("scheduler: slurm\ncores: 4\nqueue: null")
    assert (site.workers, site.queue) == (4, None)


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("job-extra", "job_extra_directives", ["-C big"]),
        ("env-extra", "job_script_prologue", ["module load a"]),
        ("header-skip", "job_directives_skip", ["--mem"]),
        ("extra", "worker_extra_args", ["--resources", "big=1"]),
        ("project", "account", "p1"),
    ],
)
def test_dask_jobqueues_older_names_are_taken_anywhere(jobqueue_yaml, old, new, value):
    Path("base.yaml").write_text(f"scheduler: slurm\n{new}: other")
    assert getattr(load(f"extends: base.yaml\n{old}: {json.dumps(value)}"), new) == value
    with pytest.raises(InputError, match=f"line 2: .* repeats {new}"):
        load(f"scheduler: slurm\n{old}: a\n{new}: b")
    jobqueue_yaml.write_text(json.dumps({"jobqueue": {"slurm": {old: value}}}))
    assert getattr(load_site("slurm"), new) == value


def test_a_list_in_braces_is_read_from_jobqueue_yaml(jobqueue_yaml):
    jobqueue_yaml.write_text("jobqueue:\n  slurm:\n    job-extra: {-C big, --qos=Long}")
    assert load_site("slurm").job_extra_directives == ["-C big", "--qos=Long"]


@pytest.mark.parametrize("key", ["log_directory", "shared_temp_directory"])
@pytest.mark.parametrize("text", ["/scratch/${WHO}/logs", "$SCRATCH/logs", "~/logs"])
def test_variables_in_shared_folders_are_expanded(jobqueue_yaml, monkeypatch, key, text):
    for name, value in {"WHO": "me", "SCRATCH": "/scratch/me", "HOME": "/scratch/me"}.items():
        monkeypatch.setenv(name, value)
    assert getattr(load(f"scheduler: slurm\n{key}: {text}"), key) == "/scratch/me/logs"
    jobqueue_yaml.write_text(json.dumps({"jobqueue": {"slurm": {key: text}}}))
    assert getattr(load_site("slurm"), key) == "/scratch/me/logs"


def test_memory_follows_mem_per_cpu_unless_it_is_set():
    text = "scheduler: slurm\ncores: 4\njob_extra_directives: [--mem-per-cpu=500]"
    assert load(text).memory_per_worker == 500 * 2**20
    assert load(f"{text}\nmemory: 1GB").memory == 10**9


def test_a_fault_in_jobqueue_yaml_is_blamed_on_it(jobqueue_yaml):
    jobqueue_yaml.write_text("jobqueue: {pbs: {walltime: 1:30:00}}")
    with pytest.raises(InputError, match=r"jobqueue.yaml.*walltime is 5400"):
        load_site("pbs")


def test_a_running_scheduler_is_a_site():
    assert load_site("tls://127.0.0.1:8786").address == "tls://127.0.0.1:8786"
    site = load(json.dumps({"type": "Scheduler", "address": "tcp://127.0.0.1:8786"}))
    assert (site.scheduler_file.name, site.workers, site.queued) == ("site.yaml", None, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores: 2", "scheduler is missing"),
        ("scheduler: slrum", "line 1: .*Did you mean 'slurm'"),
        ("extends: xc40slurm", "line 1: .*Did you mean 'xc40-slurm'"),
        ("extends: site.yaml", "extends itself"),
        ("extends: slurm\nwaltime: 1h", "line 2: .*Did you mean 'walltime'"),
        ("extends: slurm\ncore: 2", "line 2: .*Did you mean 'cores'"),
        ("extends: slurm\nwalltime: 1:30", "line 2: .*hours:minutes:seconds"),
        ("extends: slurm\nwalltime: 90", "line 2: .*hours:minutes:seconds"),
        ("extends: slurm\nmemory: 64", "line 2: .*with its unit"),
        ("extends: slurm\nmemory: 64000000", "line 2: .*with its unit"),
        ("extends: slurm\njobs: [4, 2]", "line 2: .*minimum is above"),
        ("extends: slurm\njobs: 0", "line 2: jobs"),
        ("extends: slurm\ncores: 2\nprocesses: 3", "more than cores"),
        ("extends: slurm\nmode: allocation\njobs: 2", "with nodes"),
        ("extends: slurm\njob_extra_directives: [-M magnus]", "SLURM_CLUSTERS"),
        ("extends: slurm\njob_extra_directives: [--time=9]", "set walltime"),
        ("extends: slurm\njob_extra_directives: [--array=1-4]", "set jobs"),
        ("extends: slurm\njob_extra_directives: [--exclusive -a 1-4]", "set jobs"),
        ("extends: slurm\ndriver: {job_extra_directives: [-J mine]}", "name its jobs"),
        ("extends: pbs\njob_extra_directives: [-J 1-4]", "set jobs"),
        ("extends: slurm\nresource_spec: select=1", "does not apply"),
        ("extends: slurm\njob_name: mine", "line 2: .*finds its jobs by name"),
        ("extends: slurm\nqueue: |\n  a\n  b", "line 2: .*control character"),
        ("extends: slurm\nlog_directory: /$NOT_SET/logs", r"line 2: \$NOT_SET .*not set"),
        ("extends: slurm\njob-extra: {-C big}", "line 2: .*list"),
        ("extends: local\nworkers: 0", "line 2: workers is 0"),
    ],
)
def test_a_bad_site_file_is_explained(text, message):
    with pytest.raises(InputError, match=rf"site\.yaml.*{message}"):
        load(text)


def test_a_missing_site_is_explained():
    with pytest.raises(InputError, match="Did you mean 'local'"):
        load_site("locl")
    with pytest.raises(InputError, match=r"mine\.yaml does not exist"):
        load_site("mine.yaml")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_sites_load(path):
    assert load_site(path).queued
