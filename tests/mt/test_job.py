import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import texture_dask as td
from support.mt import edi_text, write_stand_in
from support.runs import QUICK, flags, worked_steps
from support.slurm import slurm, wait_until, write_site  # noqa: F401
from texture_dask.mt.meshes import design_mesh
from texture_dask.mt.modem_data import data_text
from texture_dask.mt.synthetic import Earth, measured, stations
from texture_dask.sites.mpi import launch_words, mpi_script
from texture_dask.sites.profiles import load_site
from texture_dask.synthetic.hard_rock import hard_rock_survey

WORKFLOW = Path(__file__).parents[2] / "workflows" / "mt.yaml"
ARRAY = stations(np.zeros(1), np.linspace(-200, 200, 5), np.array([1e-4, 2e-3]))


@pytest.fixture(scope="module")
def field(tmp_path_factory, client):
    """The folder that workflows/mt.yaml expects: a run, and EDI files with their positions."""
    folder, truth = tmp_path_factory.mktemp("field"), hard_rock_survey((24, 40, 60), seed=3)
    td.export(truth["amplitude"], folder / "survey.sgy")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)
        td.run(folder / "survey.sgy", folder / "domains", settings=QUICK | {"domains.k": 3})
    earth, mesh = Earth.of(truth, 3), design_mesh(ARRAY, 2, cell=25)
    data = measured(mesh, earth.on(mesh), ARRAY, 3)
    (folder / "edi").mkdir()
    for n, name in enumerate(data.names):
        tensor = np.nan_to_num(data.values[:, n, :4], nan=1e-9)
        text = edi_text(f"<{name}>", data.periods, tensor, turned=earth.frame.azimuth)
        (folder / "edi" / f"{name}.edi").write_text(text)
    places = pd.DataFrame(earth.frame.to_map(data.places), columns=["x", "y", "z"])
    places.assign(station=[f"<{name}>" for name in data.names]).to_csv(
        folder / "at.csv", index=False
    )
    places[1:2].assign(hole="H").to_csv(folder / "collars.csv", index=False)
    (folder / "log.csv").write_text("hole,from,to,sigma\nH,0,280,4\n")
    shutil.copy(WORKFLOW, folder)
    return folder


def invert(field, output, step="guided", **changes):
    settings = {"data.positions": field / "at.csv", "inversion.half_spaces": 100, "datum": 0}
    settings |= {key.replace("__", "."): value for key, value in changes.items()}
    return td.invert_mt(field / "mt.yaml", output, settings=settings, step=step, progress=False)


@pytest.fixture
def modem(tmp_path):
    """The arguments of a blind job for a stand-in ModEM."""
    (tmp_path / "data.dat").write_text(data_text(ARRAY))
    program = write_stand_in(tmp_path / "Mod2DMT")
    settings = {"inversion.engine": "modem", "modem.program": str(program), "modem.processes": 1}
    return {"workflow": tmp_path / "data.dat", "output": tmp_path / "a $b", "settings": settings}


@pytest.mark.slow
def test_the_workflow_file_by_steps_and_again(field, tmp_path, cli):
    job = ["mt", field / "mt.yaml", "-o", tmp_path, "--set", f"data.positions={field / 'at.csv'}"]
    status, _, _ = cli(*job, "--step", "blind")
    assert (status, worked_steps(tmp_path)) == (0, {"domains to mesh", "blind-100", "blind-40"})

    status, output, _ = cli(*job)
    assert status == 0
    assert worked_steps(tmp_path) == {f"{a}-{b}" for a in ("guided", "control") for b in (100, 40)}
    assert "of a uniform earth's misfit" in output
    assert (pd.read_csv(tmp_path / "scores.csv")["guided_rms"] <= 1.3).all()
    assert (tmp_path / "report.html").read_text().count("<img") == 11

    assert cli("mt", tmp_path / "workflow.yaml", "-o", tmp_path, "--step", "guided")[0] == 0
    assert not worked_steps(tmp_path)
    assert (tmp_path / "report.html").exists()
    scores = (tmp_path / "scores.csv").read_bytes()
    assert cli(*job, "--step", "blind")[0] == 0
    assert (tmp_path / "guided-100/model.rho").exists()
    assert (tmp_path / "scores.csv").read_bytes() == scores
    assert td.status(tmp_path)["state"] == "done"


@pytest.mark.slow
def test_given_values_make_the_prior_and_redo_no_blind_inversion(field, tmp_path):
    def levels(**changes):
        models = invert(field, tmp_path / "out", "prior", **changes).models.isel(half_space=0)
        outside = models["domain"].values == 0
        np.testing.assert_allclose(models["prior"].values[outside], models["blind"].values[outside])
        by_domain = models["prior"].groupby(models["domain"]).max()
        return by_domain.sel(domain=[1, 2, 3]).values.round(6).tolist()

    (tmp_path / "rho.csv").write_text("Domain;Resistivity (ohm m)\nII;2,5\n3;70\n")
    table = {"prior__table": tmp_path / "rho.csv"}
    assert levels(**table, prior__resistivity={1: 11, 3: 33}) == [11, 2.5, 33]
    holes = {"collars": field / "collars.csv", "intervals": field / "log.csv", "log": "sigma"}
    assert 250 in levels(prior__from_logs=True, holes=holes | {"unit": "mS/m"})
    assert not worked_steps(tmp_path / "out")

    results = invert(field, tmp_path / "out", "prior", prior__resistivity={1: 10, 2: 20, 3: 40})
    labels = td.open_run(field / "domains").domains(3).values
    agree = np.isclose(results.conductivity("prior"), np.array([0, 0.1, 0.05, 0.025])[labels])
    assert agree[labels > 0].mean() > 0.6
    with pytest.raises(td.InputError, match=r"no model 'guided'.*'blind'"):
        results.conductivity()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data__positions": None}, "names no coordinate system"),
        ({"data__positions": None, "data__crs": "EPSG:28354", "mesh__cell": 50}, "do not overlap"),
        ({"datum": 9000}, "fills no layer"),
        ({"prior__relax": [[1, 4]]}, "names domain 4"),
        ({"mesh__cel": 5}, "Did you mean 'cell'"),
    ],
)
def test_faults_with_a_run_are_refused_before_any_work(field, tmp_path, changes, message):
    with pytest.raises(td.InputError, match=message):
        invert(field, tmp_path / "out", **changes)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_time_survey_needs_a_velocity(field, tmp_path, no_report):
    settings = QUICK | {"segy.vertical": "time", "domains.k": 2}
    td.run(field / "survey.sgy", tmp_path / "time", settings=settings)
    with pytest.raises(td.InputError, match="is in time, and the mesh is in depth"):
        invert(field, tmp_path / "out", run=tmp_path / "time")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"modem.program": "no-such-modem"}, "ModEM's no-such-modem was not found"),
        ({"modem.launcher": "no-such-mpi"}, "no-such-mpi was not found"),
        (
            {"inversion.engine": "embedded", "mesh.dimensions": 3, "mesh.cell": 4},
            r"unknowns, and the embedded engine takes 80,000.* inversion.engine to modem",
        ),
        ({"data.periods": [5, 9]}, "No impedance is left"),
    ],
)
def test_what_no_engine_could_do_is_refused_at_once(modem, cli, changes, message):
    arguments = flags(modem["settings"] | changes)
    status, _, errors = cli("mt", modem["workflow"], "-o", modem["output"], *arguments)
    assert status == 2
    assert re.search(message, errors)
    assert not modem["output"].exists()


def test_modems_files_are_written_where_it_is_missing(modem):
    modem["settings"] |= {"modem.program": "Mod2DMT", "modem.processes": None}
    folder = td.invert_mt(**modem, step="mesh", site="xc40-pbs").folder / "blind-100"
    assert "aprun -n 5 Mod2DMT -I NLCG prior.rho observed.dat" in (folder / "job.sh").read_text()
    assert (folder / "observed.dat").read_text().count("> TM_Impedance") == 1


def test_modem_is_read_back_and_goes_on_after_being_killed(modem, tmp_path):
    (tmp_path / "die").touch()
    with pytest.raises(td.RunError, match=r"status 137. See .*modem.log"):
        td.invert_mt(**modem, step="blind", progress=False)
    results = td.invert_mt(**modem, step="blind", progress=False)
    np.testing.assert_allclose(results.models["blind"], 100 / np.e**2, 1e-5)
    assert pd.read_csv(results.folder / "blind-100" / "rms.csv")["rms"].tolist() == [3, 2, 1]


def test_modem_is_given_only_the_iterations_that_are_left(modem, tmp_path):
    modem["settings"] |= {"inversion.target_rms": 0.01, "inversion.iterations": 2}
    (tmp_path / "die").touch()
    with pytest.raises(td.RunError):
        td.invert_mt(**modem, step="blind", progress=False)
    results = td.invert_mt(**modem, step="blind", progress=False)
    assert len(pd.read_csv(results.folder / "blind-100" / "rms.csv")) == 3


def test_a_western_profile_is_read_back(modem):
    modem["workflow"].write_text(data_text(replace(ARRAY, degrees=np.tile([44.5, -123.3], (5, 1)))))
    results = td.invert_mt(**modem, step="blind", progress=False)
    assert "44.500-123.300" in next(results.folder.glob("modem/*/run*.dat")).read_text()
    assert results.scores["blind_rms"].item() == 1


def test_a_solver_that_did_not_converge_is_reported(modem, tmp_path):
    (tmp_path / "stall").touch()
    with pytest.warns(td.DataWarning, match="did not converge in 2 of 2"):
        td.invert_mt(**modem, step="blind", progress=False)


def test_modems_own_error_is_noticed_though_its_status_is_0(modem, tmp_path):
    (tmp_path / "stop").touch()
    with pytest.raises(td.RunError, match="ModEM did not finish"):
        td.invert_mt(**modem, step="blind", progress=False)


@pytest.mark.slurm
def test_a_submitted_job_queues_modem_and_follows_a_killed_one(slurm, modem, tmp_path):  # noqa: F811
    (tmp_path / "die").touch()
    site = write_site(tmp_path / "site.yaml", driver={"cores": 1, "memory": "1GB"})
    td.submit(**modem, job="mt", step="blind", site=site)
    wait_until(lambda: td.status(modem["output"])["state"] not in ("queued", "running"))
    assert td.status(modem["output"])["state"] == "done"
    assert pd.read_csv(modem["output"] / "blind-100" / "rms.csv")["rms"].tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("scheduler", "lines"),
    [
        ("slurm", ["--nodes=2", "--ntasks=13", "--cpus-per-task=1", "srun --ntasks=13"]),
        ("pbs", ["select=2:ncpus=8:mpiprocs=7", "mpiexec -n 13"]),
    ],
)
def test_an_mpi_job_takes_only_the_nodes_it_needs(tmp_path, scheduler, lines):
    site = load_site(write_site(tmp_path / "site.yaml", scheduler=scheduler, cores=8, nodes=4))
    launcher, processes = launch_words(site, None, 13)
    script = mpi_script(site, tmp_path, tmp_path / "it's", [*launcher, "Mod3DMT"], processes, "log")
    assert all(line in script for line in lines)
    assert "ntasks-per-node" not in script
    assert launch_words(site, None, 99)[1] == 32
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


@pytest.mark.slow
def test_a_small_3d_problem_is_fitted_and_drawn(tmp_path, client):
    array = stations(np.array([-100.0, 100]), np.array([-100.0, 100]), np.array([1e-4]))
    mesh = design_mesh(array, 3, cell=200, growth=2)
    model = np.full(mesh.shape, np.log(100))
    model[mesh.centres(0) > 0] = np.log(30)
    (tmp_path / "data.dat").write_text(data_text(measured(mesh, model, array, 0)))
    settings = {"mesh": {"cell": 200, "growth": 2}}
    results = td.invert_mt(tmp_path / "data.dat", tmp_path / "out", settings=settings)
    top = results.models["blind"].isel(half_space=0, z=1).sel(y=100, method="nearest")
    assert top.sel(x=-150, method="nearest") > 2 * top.sel(x=150, method="nearest")
    assert results.scores["blind_rms"].item() <= 1.05
    assert (results.folder / "figures" / "cross-section-100.png").exists()


@pytest.mark.slow
def test_a_real_profile_inverts_blind(data, tmp_path, client):
    settings = {"data.per_decade": 1, "inversion.target_rms": 2, "mesh.growth": 1.3}
    results = td.invert_mt(data / "mt/paralana/edi", tmp_path, settings=settings, step="blind")
    assert results.scores["blind_rms"].item() <= 2
    # Paralana's sediments are conductive, and lie on resistive basement.
    column = np.log(results.models["blind"].sel(y=slice(-5000, 5000))).mean(
        ["half_space", "x", "y"]
    )
    assert np.exp(column.sel(z=200, method="nearest")) < 10
    assert np.exp(column.sel(z=4000, method="nearest")) > 30


@pytest.mark.slow
def test_the_demo_meets_its_marks(tmp_path, cli, client, no_report):
    assert cli("demo", "mt", "-o", tmp_path, "--set", "domains.k=3")[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["rms"] <= 1.1
    assert summary["error_ratio_true_domains"] <= 0.6
    assert summary["error_ratio"] <= 0.8
    assert summary["error_ratio_wrong_domains"] >= 0.85
    assert summary["start_ratio"] < summary["control_start_ratio"]
    assert "Did the domains help?" in (tmp_path / "report.html").read_text()


def test_stations_above_sea_level_need_a_datum(field, tmp_path):
    table = pd.read_csv(field / "at.csv").assign(z=300)
    table.to_csv(tmp_path / "high.csv", index=False)
    settings = {"data.positions": tmp_path / "high.csv"}
    with pytest.raises(td.InputError, match=r"states no datum.*mean elevation is 300"):
        td.invert_mt(field / "mt.yaml", tmp_path / "mt", settings=settings, step="mesh")
