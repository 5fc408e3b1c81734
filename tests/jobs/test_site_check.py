import re
from pathlib import Path

import pytest

import texture_dask as td
from support.runs import QUICK, write_survey
from support.slurm import live_jobs, slurm, write_site  # noqa: F401


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TEXTURE_DASK_CACHE", str(tmp_path / "cache"))


@pytest.mark.slow
def test_plan_uses_the_rate_that_the_check_measured(cli):
    Path("site.yaml").write_text("scheduler: local\nworkers: 1\ndashboard: false")
    source = write_survey(Path("survey.sgy"))
    assert td.plan(source, settings=QUICK, site="site.yaml")["disk_hours"] is None

    status, output, _ = cli("check-site", "site.yaml")

    assert status == 0
    assert re.findall(r"(?m)^\w[\w ]*?  +(\w+)", output) == ["ok"] * 7
    rates = re.search(r"write ([\d,]+) MB/s and read ([\d,]+) MB/s", output).groups()
    write, read = (1e6 * int(rate.replace(",", "")) for rate in rates)
    plan = td.plan(source, settings=QUICK, site="site.yaml")
    stored = sum(plan["disk"].values())
    assert stored / write < plan["disk_hours"] * 3600 < stored / write + 5 * stored / read
    assert td.plan(source, settings=QUICK, site="slurm")["disk_hours"] is None
    assert not list(Path().glob("texture-dask-check-*"))


@pytest.mark.slurm
@pytest.mark.usefixtures("slurm")
@pytest.mark.parametrize(
    ("settings", "check", "message"),
    [
        ({"queue": "nowhere"}, "submission", "sbatch refused .*nowhere"),
        ({"job_script_prologue": "exit 1"}, "submission", "check job_script_prologue"),
        ({"python": "/no/python"}, "workers", "Check python"),
    ],
)
def test_a_site_that_cannot_work_fails_its_check(cli, settings, check, message):
    others = live_jobs()
    status, output, errors = cli("check-site", write_site(Path("site.yaml"), **settings))
    assert status == 1
    assert re.search(f"(?m)^{check} +failed .*{message}", output)
    assert "not ready" in errors
    assert live_jobs() <= others


@pytest.mark.slurm
@pytest.mark.usefixtures("slurm")
def test_another_environment_on_the_nodes_is_named(tmp_path):
    (other := tmp_path / "other" / "zarr-2.0.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Name: zarr\nVersion: 2.0\n")
    prologue = f"export PYTHONPATH={other.parent}:$PYTHONPATH"
    last = td.check_site(write_site(Path("site.yaml"), job_script_prologue=prologue), here=True)[-1]
    assert (last["check"], last["state"]) == ("environment", "failed")
    assert "has zarr 2.0, and the driver 3" in last["message"]


def test_a_folder_that_is_not_there_is_refused():
    with pytest.raises(td.InputError, match="nowhere cannot be written to"):
        td.check_site("local", "nowhere")
