import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support.runs import COMMAND, QUICK, command, flags, write_survey
from support.segy import write_segy
from support.volumes import survey


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("source") / "survey.sgy")


def test_import_and_help_load_no_heavy_library():
    script = (
        "import sys, contextlib, texture_dask.cli.main as m\n"
        "with contextlib.suppress(SystemExit): m.main(['--help'])\n"
        "assert not {'numpy', 'dask', 'xarray', 'numba', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "submit" in done.stdout


def test_info_and_convert(cli, source, tmp_path):
    status, out, _ = cli("info", source, "--json", "--vertical", "depth")
    assert status == 0
    assert json.loads(out)["shape"] == [24, 40, 60]
    assert "0 to 295 by 5 m" in cli("info", source, "--vertical", "depth")[1]

    swapped = ["--inline-byte", 193, "--crossline-byte", 189]
    assert cli("convert", source, tmp_path / "s.zarr", *swapped)[0] == 0
    assert xr.open_zarr(tmp_path / "s.zarr").amplitude.shape == (40, 24, 60)


def test_a_name_that_the_terminal_cannot_show_is_escaped(source, tmp_path):
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    done = command("convert", source, tmp_path / "Ω.zarr", env=latin)
    assert done.returncode == 0, done.stderr
    assert r"\u03a9.zarr" in done.stdout


@pytest.mark.slow
def test_the_work_goes_on_when_no_one_reads_the_output(tmp_path):
    """The bytes left over earn a warning, which comes before any progress."""
    source = write_segy(tmp_path / "survey.sgy")
    source.write_bytes(source.read_bytes() + b"end")
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, "convert", source, tmp_path / "s.zarr"]
    status = subprocess.call(line, stdout=writer, stderr=writer, timeout=300)
    os.close(writer)

    assert status == 0
    assert xr.open_zarr(tmp_path / "s.zarr").amplitude.shape == (3, 4, 8)


def test_a_run_from_start_to_export(cli, source, tmp_path):
    folder = tmp_path / "run"
    done = command("run", source, "-o", folder, *flags(QUICK))

    assert done.returncode == 0, done.stderr
    assert "Suggested k" in done.stdout
    assert "attributes: 1 of 1, in" in done.stderr
    assert "\x1b" not in done.stderr
    assert (folder / "report.html").stat().st_size > 100_000
    assert json.loads(cli("status", folder, "--json")[1])["state"] == "done"
    assert "Nothing" in cli("cancel", folder)[1]
    assert cli("export", folder, "entropy", tmp_path / "entropy.sgy")[0] == 0
    exported = td.open_seismic(tmp_path / "entropy.sgy", vertical="depth")
    np.testing.assert_array_equal(exported, td.open_run(folder).attributes.entropy)
    assert "Did you mean 'entropy'" in cli("export", folder, "entrpy", tmp_path / "e.sgy")[2]
    assert cli("run", source, "-o", folder, *flags(QUICK))[0] == 0
    assert (folder / "run.log").read_text().count("INFO Site") == 1


def constant(value):
    return lambda path: td.export(survey(np.full((20, 20, 30), value, np.float32)), path)


@pytest.mark.parametrize(
    ("make", "change", "message"),
    [
        (lambda path: None, None, "in.sgy does not exist"),
        (lambda path: path.write_text("a letter\n" * 999), None, "in.sgy"),
        (constant(7), None, "in.sgy has the one value 7 throughout"),
        (constant(0), None, "in.sgy has no live sample"),
        (write_survey, "glcm.window=[5,6,9]", "a side of 6 has no centre"),
        (write_survey, "glcm.window=[103,5,9]", "too large"),
        (write_survey, "glcm.levels=300", "256"),
        (write_survey, "domains.k=2-99", "from 2 to 64"),
        (write_survey, "glmc.levels=8", "Did you mean 'glcm'"),
        (write_survey, "region.inline=[5,9]", "has none there"),
        (write_survey, "site=slrum", "Did you mean 'slurm'"),
        (write_survey, "levels", "KEY=VALUE"),
        (
            lambda path: td.export(survey(np.eye(3, dtype="f4") + 1), path),
            None,
            "than the 9 voxels",
        ),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path, make, change, message):
    make(tmp_path / "in.sgy")
    changes = ["--set", change] if change else []

    status, out, errors = cli("run", tmp_path / "in.sgy", "-o", tmp_path / "run", *changes)

    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("job", ["run", "demo", "submit"])
def test_a_folder_that_holds_something_else_is_left_alone(cli, source, tmp_path, job):
    (tmp_path / "report.html").write_text("mine")

    status, _, errors = cli(job, *([] if job == "demo" else [source]), "-o", tmp_path)

    assert status == 2
    assert "holds other files, such as report.html" in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_what_cannot_fit_the_disk_or_a_worker_is_refused(cli, source, tmp_path, monkeypatch):
    (tmp_path / "small.yaml").write_text("scheduler: local\nworkers: 2\nmemory: 200MB\n")
    status, _, errors = cli(
        "run", source, "-o", tmp_path / "run", "--site", tmp_path / "small.yaml"
    )
    assert status == 2
    assert "A worker needs about" in errors

    monkeypatch.setattr("texture_dask.pipeline.obstacles.free_bytes", lambda path: 100_000)
    status, _, errors = cli("run", source, "-o", tmp_path / "run")
    assert status == 2
    assert "100 kB is free" in errors


@pytest.mark.parametrize(("site", "launcher"), [("xc40-slurm", "srun"), ("xc40-pbs", "aprun")])
def test_plan_shows_the_job_scripts_with_no_scheduler(
    cli, source, tmp_path, monkeypatch, site, launcher
):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    status, out, _ = cli("plan", source, "-o", tmp_path / "run", "--site", site)
    assert status == 0
    assert all(word in out for word in ("core-hours", "memory per worker", "ipogif0", launcher))
    assert not (tmp_path / "run").exists()
