import json
import os
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from support.slurm import write_site
from texture_dask.errors import InputError
from texture_dask.sites.jobs import cancel_jobs, job_scripts, queue_status, submit_driver
from texture_dask.sites.profiles import load_site
from texture_dask.sites.queues import refusal

AWKWARD = 'it\'s a "run" $HOME `touch oops` ; #5'


def scripts_for(folder="site", command=("true",), **settings):
    site = load_site(write_site(Path("site.yaml"), **settings))
    return job_scripts(site, list(command), Path(folder))


def program(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path.absolute()


@pytest.mark.parametrize("name", ["slurm", "pbs", "xc40-slurm", "xc40-pbs"])
def test_scripts_need_no_scheduler_and_write_nothing(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        scripts = job_scripts(load_site(name), ["true"], Path("site"))
    assert {"driver", "worker"} <= scripts.keys()
    assert not list(Path().iterdir())
    for script in scripts.values():
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_a_site_without_a_queue_has_no_jobs():
    assert job_scripts(load_site("local"), ["true"], Path("site")) == {}
    with pytest.raises(InputError, match="no queue"):
        submit_driver(load_site("local"), ["true"], Path("site"))
    assert queue_status(Path("site")) is None
    assert cancel_jobs(Path("site")) == []
    assert not list(Path().iterdir())


def test_a_missing_scheduler_is_explained(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="qsub is not installed here"):
        submit_driver(load_site("pbs"), ["true"], Path("site"))


def test_an_allocation_on_a_cray_under_pbs():
    scripts = scripts_for(
        extends="xc40-pbs", scheduler="pbs", mode="allocation", nodes=10, cores=24, memory="60GiB"
    )
    directives = scripts["driver"].splitlines()
    assert "#PBS -l select=10:ncpus=24:mem=61440mb" in directives
    assert [line for line in directives if "place=" in line] == ["#PBS -l place=scatter:excl"]
    assert "exec aprun -b -n 10 -N 1 -d 24 -cc none /usr/bin/env bash " in scripts["worker"]
    assert "export DASK_DISTRIBUTED__WORKER__MEMORY__SPILL=False" in scripts["node"]


def test_the_driver_job_has_its_own_size_and_the_sites_account():
    driver = {"cores": 3, "memory": "4GiB", "queue": "long", "walltime": "2d"}
    scripts = scripts_for(account="a b", nodes=4, driver=driver, job_directives_skip=["--mem"])
    wanted = ["-p long", "-A 'a b'", "--cpus-per-task=3", "-t 48:00:00", "--nodes=1"]
    assert {f"#SBATCH {text}" for text in wanted} <= set(scripts["driver"].splitlines())
    assert "#SBATCH --nodes=4" in scripts["worker"]
    assert "--mem" not in scripts["driver"]


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_paths_reach_the_worker_as_text(scheduler, tmp_path):
    folder = tmp_path / AWKWARD
    (folder / "logs").mkdir(parents=True)
    python = program(folder / "python", 'printf "%s\\n" "$@" > arguments')
    scratch = f"$NODE_DISK/{AWKWARD}".replace("$HOME", "$(id)")
    scripts = scripts_for(folder, scheduler=scheduler, python=str(python), local_directory=scratch)

    environment = os.environ | {"NODE_DISK": "/my disk"}
    subprocess.run(["bash", "-c", scripts["worker"]], env=environment, check=True)

    words = Path("arguments").read_text().splitlines()
    after = dict(pairwise(words))
    assert after["--tls-key"] == str(folder / "keys" / "key.pem")
    assert after["--local-directory"] == scratch.replace("$NODE_DISK", "/my disk")
    assert after["--nthreads"] == "1"
    assert 400 < int(after["--lifetime"][:-1]) + int(after["--lifetime-stagger"][:-1]) < 600
    assert not Path("oops").exists()


@pytest.mark.parametrize(
    ("setting", "path"),
    [
        ("/scratch/$USER/$SLURM_JOB_ID", "/scratch/on the node/7"),
        ("/scratch/${USER}_dask", "/scratch/on the node_dask"),
        ("${NODE_DISK:-/tmp}/dask", "/tmp/dask"),
        ("~/scratch", "/home/there/scratch"),
    ],
)
def test_variables_in_the_local_directory_are_expanded_on_the_node(setting, path):
    python = program(Path("python"), 'printf "%s\\n" "$@"')
    script = scripts_for(python=str(python), local_directory=setting)["worker"]
    node = {"USER": "on the node", "SLURM_JOB_ID": "7", "HOME": "/home/there"}
    words = subprocess.check_output(["bash", "-c", script], env=os.environ | node, text=True)
    assert dict(pairwise(words.splitlines()))["--local-directory"] == path


@pytest.mark.parametrize(
    ("scheduler", "theirs", "ours"),
    [
        ("slurm", "--mem-per-cpu=3G", "--mem="),
        ("slurm", "--mem-per-gpu 8G", "--mem="),
        ("slurm", "--cpus-per-gpu=4", "--cpus-per-task"),
        ("pbs", "-l nodes=1:ppn=8", "select="),
        ("pbs", "-l select=1:ncpus=8:model=big", "mem="),
    ],
)
def test_a_directive_displaces_the_one_that_it_may_not_stand_beside(scheduler, theirs, ours):
    assert ours in scripts_for(scheduler=scheduler)["worker"]
    for script in scripts_for(scheduler=scheduler, job_extra_directives=[theirs]).values():
        assert theirs in script
        assert ours not in script


def test_loading_dask_jobqueue_leaves_ctrl_c_alone():
    script = """
import signal
before = signal.getsignal(signal.SIGINT)
import texture_dask.sites.jobqueue
assert signal.getsignal(signal.SIGINT) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_thread_that_cannot_load_dask_jobqueue_is_told_a_remedy_that_works():
    script = """
import importlib
from concurrent.futures import ThreadPoolExecutor
def fault():
    loading = ThreadPoolExecutor().submit(importlib.import_module, "texture_dask.sites.jobqueue")
    return loading.exception()
first = fault()
assert first is None or "Put `import dask_jobqueue` before" in str(first), first
import dask_jobqueue
assert fault() is None
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_arguments_reach_the_driver_as_text():
    command = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    arguments = [AWKWARD, "--", "--job", ""]
    script = scripts_for(AWKWARD, command + arguments)["driver"]
    environment = os.environ | {"SLURM_JOB_ID": "1"}
    output = subprocess.check_output(["bash", "-c", script], env=environment)
    assert json.loads(output) == arguments


@pytest.mark.parametrize("where", [{"folder": "a\nb"}, {"command": ["echo", "a\rb"]}])
def test_control_characters_are_refused(where):
    with pytest.raises(InputError, match="control character"):
        scripts_for(**where)


# The layout of OpenPBS's `qstat -f`: four spaces before an attribute, a tab before its overflow.
QSTAT = """Job Id: 41.pbs01.cluster
    Job_Name = {name}
    job_state = Q
    comment = Can Never Run: Insufficient amount of resource: ncpus (R: 2 A: 1
\t T: 1)
    Resource_List.ncpus = 2
"""


def test_pbs_as_openpbs_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    program(Path("qsub"), f'echo "$2" > {shlex.quote(str(tmp_path))}/name; echo 41.pbs01')
    assert submit_driver(load_site("pbs"), ["true"], Path("site")) == "41.pbs01"

    Path("answer").write_text(QSTAT.format(name=Path("name").read_text().strip()))
    program(Path("qstat"), "cat answer; echo 'qstat: Unknown Job Id 40.pbs01' >&2; exit 153")
    status = queue_status(Path("site"))
    assert status.state == "queued"
    assert "(R: 2 A: 1 T: 1). Fit cores" in status.reason

    program(Path("qstat"), "echo 'qstat: cannot connect to server pbs01' >&2; exit 1")
    with pytest.raises(RuntimeError, match="cannot connect"):
        queue_status(Path("site"))

    program(Path("qstat"), "echo 'qstat: 41.pbs01 Job has finished, use -x or -H' >&2; exit 35")
    assert queue_status(Path("site")).state == "cancelled"


def test_a_job_gets_only_what_it_needs_and_what_the_site_names(tmp_path, monkeypatch):
    wanted = {"SLURM_MPI_TYPE": "pmix", "LD_LIBRARY_PATH": "/l", "LICENCE_KEY": "k", "MINE": "/m"}
    secrets = dict.fromkeys(("DEPLOY_PRIVATE_KEY", "GH_PAT", "ANY", "DASK_X__TOKEN"), "private")
    secrets |= dict.fromkeys(("DATABASE_URL", "https_proxy"), "https://me:private@host/")
    for name, value in (wanted | secrets).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    program(Path("squeue"), "true")
    program(Path("sbatch"), f"env > {shlex.quote(str(tmp_path))}/seen; echo 7")
    named = {"environment": "LICENCE_*", "job_script_prologue": ". $MINE/setup.sh"}
    submit_driver(load_site(write_site(Path("site.yaml"), **named)), ["true"], Path("site"))

    seen = Path("seen").read_text()
    assert {f"{name}={value}" for name, value in wanted.items()} <= set(seen.splitlines())
    assert "private" not in seen + Path("site/driver.sh").read_text()


@pytest.mark.parametrize(
    ("answer", "is_final"),
    [
        ("sbatch: error: project has expired. Please contact the help desk", True),
        ("sbatch: error: your account is temporarily suspended; connect to the portal", True),
        (
            "Batch job submission failed: Unable to contact slurm controller (connect failure)",
            False,
        ),
        ("Batch job submission failed: Socket timed out on send/recv operation", False),
        ("Batch job submission failed: Resource temporarily unavailable", False),
        ("qsub: cannot connect to server pbs01 (errno=15010)", False),
    ],
)
def test_only_a_scheduler_that_is_out_of_reach_is_asked_again(answer, is_final):
    error = refusal("sbatch", "worker.sh", answer)
    assert isinstance(error, InputError) == is_final
    assert answer in str(error)
