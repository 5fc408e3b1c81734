import json

import numpy as np
import pytest

import texture_dask as td
from support.runs import QUICK, write_survey
from texture_dask.parallel import blocks
from texture_dask.pipeline.costs import Step
from texture_dask.pipeline.wall_time import Machine

TERABYTE = "9000x9000x3000"


@pytest.fixture
def cray(tmp_path):
    (tmp_path / "cray.yaml").write_text("scheduler: pbs\ncores: 24\nmemory: 60GB\njobs: 100\n")
    return tmp_path / "cray.yaml"


@pytest.mark.parametrize("preset", ["facies", "units", "published"])
def test_a_terabyte_fits_a_quota_of_files_and_a_nodes_memory(cli, cray, tmp_path, preset):
    options = "--site", cray, "--preset", preset, "--set", "domains.k=2-30", "-o", tmp_path / "run"
    status, printed, _ = cli("plan", "--shape", TERABYTE, *options, "--json")

    plan = json.loads(printed)
    assert status == 0
    assert 50_000 < plan["files"] + plan["folders"] < 300_000
    assert plan["worker_memory"] < plan["memory_per_worker"]
    assert plan["wall_seconds"] == pytest.approx(sum(plan["seconds"].values()))
    assert plan["wall_seconds"] > plan["core_hours"] * 3600 / 2400
    assert not (tmp_path / "run").exists()


def test_a_site_that_is_too_large_for_the_work_is_named(cli, cray):
    assert td.plan(shape=TERABYTE, site=cray, preset="published")["warnings"] == []
    status, printed, _ = cli("plan", "--shape", "400 X 700 x 250", "--site", cray)
    assert status == 0
    assert "too large for this work: its 100 nodes" in printed
    assert all(word in printed for word in ("wall time", "  measures", "useful nodes"))


@pytest.mark.parametrize("shape", ["9000", "9x9x9x9", "0x9x9", "9.5x9x9", "ax9x9", "9x9x9999999"])
def test_a_shape_that_is_none_is_refused(cli, shape):
    status, _, error = cli("plan", "--shape", shape)
    assert (status, "9000x9000x3000" in error) == (2, True)


def test_plan_takes_a_survey_or_a_shape_and_a_workflow_with_either(tmp_path):
    for arguments in ({}, {"workflow": tmp_path / "s.sgy", "shape": (9, 9, 9)}):
        with pytest.raises(td.InputError, match="either a survey, or a shape"):
            td.plan(**arguments)
    (tmp_path / "w.yaml").write_text("source: elsewhere.sgy\npreset: published\n")
    plan = td.plan(tmp_path / "w.yaml", shape=(5000, 2000))
    assert plan["shape"] == {"cdp": 5000, "time": 2000}
    assert "dip.zarr" in plan["disk"]


@pytest.mark.usefixtures("no_site", "no_report")
@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.slow
@pytest.mark.parametrize("preset", ["facies", "published"])
def test_shards_of_several_blocks_change_nothing_and_are_planned(tmp_path, monkeypatch, preset):
    source = write_survey(tmp_path / "s.sgy", (40, 60, 40))
    settings = QUICK | {"preset": preset, "chunk_traces": [8, 16], "domains.k": 3}
    usual = td.run(source, tmp_path / "usual", settings=settings, progress=False)
    monkeypatch.setattr(blocks, "MOST_SHARDS", 6)

    plan = td.plan(source, tmp_path / "few", settings=settings)
    few = td.run(source, tmp_path / "few", settings=settings, progress=False)

    np.testing.assert_array_equal(few.domains(), usual.domains())
    assert few.sweep.scores.equals(usual.sweep.scores)
    assert few.dip_clipped == usual.dip_clipped
    assert len(list(few.folder.glob("domains.zarr/domain/c.*"))) == 6
    assert 0.8 < (plan["files"] + plan["folders"]) / len(list(few.folder.rglob("*"))) < 1.25
    again = td.plan(source, tmp_path / "few", settings=settings)
    assert set(again["seconds"]) == {"start", "report"}


def test_more_cores_help_until_each_task_has_one_or_the_disk_is_the_limit():
    step = Step("work", core_seconds=48_000, tasks=480, read=1e12)

    assert Machine().seconds(step, 1) == pytest.approx(48_000, rel=0.01)
    assert Machine(speed=2).seconds(step, 240) == pytest.approx(100, rel=0.01)
    assert Machine().efficiency([step], 960) == pytest.approx(0.5, rel=0.01)
    assert Machine().useful_nodes([step], 24) == 20
    assert Machine(disk=(2e9, 2e9)).useful_nodes([step], 24) == 4
