"""ModEM itself, if a serial Mod2DMT or Mod3DMT is on the PATH."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import texture_dask as td
from support.mt import layered_impedance
from texture_dask.mt import modem_runs
from texture_dask.mt.meshes import design_mesh
from texture_dask.mt.modem_data import data_text, read_data, read_predicted
from texture_dask.mt.modem_models import model_text, read_model
from texture_dask.mt.synthetic import measured, stations

pytestmark = pytest.mark.slow

SERIAL = {"inversion.engine": "modem", "modem.processes": 1}
PERIODS = np.array([1e-3, 0.1])


def program(dimensions):
    name = f"Mod{dimensions}DMT"
    return shutil.which(name) or pytest.skip(f"ModEM's {name} is not on the PATH")


def inputs_for(data, tmp_path, dimensions):
    """The folder of files that the product makes for ModEM, on cells of 100 m."""
    (tmp_path / "data.dat").write_text(data_text(data))
    settings = SERIAL | {"mesh": {"cell": 100, "first_layer": 20, "dimensions": dimensions}}
    results = td.invert_mt(tmp_path / "data.dat", tmp_path / "out", settings=settings, step="mesh")
    return results.folder / "blind-100"


def forward(folder, mesh, model, dimensions):
    (folder / "earth.rho").write_text(model_text(mesh, model))
    files = ["earth.rho", "observed.dat", "predicted.dat", "fields", "forward.ctl"]
    subprocess.run([program(dimensions), "-F", *files], cwd=folder, check=True, timeout=200)
    return folder / "predicted.dat"


def with_a_conductor(mesh):
    x, y, z = np.meshgrid(*map(mesh.centres, range(3)), indexing="ij")
    return np.log(np.where((abs(x) < 200) & (y > 0) & (y < 300) & (z < 200), 5, 100))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_mesh_is_deep_enough_over_resistive_rock(tmp_path, dimensions):
    array = stations(np.array([-100.0, 100]), np.array([-100.0, 100]), PERIODS)
    folder = inputs_for(array, tmp_path, dimensions)
    mesh, _ = read_model(folder / "prior.rho")
    model = np.log(np.where(np.arange(mesh.shape[2]) < 7, 100, 5000)) + np.zeros(mesh.shape)

    found = read_predicted(forward(folder, mesh, model, dimensions), array)

    exact = layered_impedance((100, 5000), [mesh.edges(2)[7]], PERIODS[1])
    np.testing.assert_allclose(found[1, :, 1:3], [[exact, -exact]] * 4, rtol=0.03)


def test_the_air_is_as_high_as_the_mesh_is_wide_and_the_solver_converges(tmp_path, capfd):
    folder = inputs_for(stations(*[np.array([-100.0, 100])] * 2, PERIODS), tmp_path, 3)
    mesh, _ = read_model(folder / "prior.rho")
    forward(folder, mesh, with_a_conductor(mesh), 3)
    lines = capfd.readouterr().out.splitlines()
    top = float(next(line for line in lines if "top of the air" in line).split()[-2])
    assert top == pytest.approx(mesh.widths[1].sum() / 1000, rel=0.01)
    assert max(float(line.split()[-1]) for line in lines if "finished solving:" in line) < 1e-6


def test_the_datas_angle_means_what_it_does_in_modem(tmp_path):
    array = stations(np.array([-100.0, 100]), np.array([-100.0, 100]), PERIODS[:1])
    folder = inputs_for(array, tmp_path, 3)
    mesh, _ = read_model(folder / "prior.rho")
    text = data_text(replace(array, values=np.nan_to_num(array.values) + 1e-3).floored(0.1, 0.1))
    found = []
    for angle in ("0", "35"):
        (folder / "observed.dat").write_text(text.replace("> 0.000000\n", f"> {angle}\n"))
        path = forward(folder, mesh, with_a_conductor(mesh), 3)
        path.write_text("#\n" + path.read_text())
        found.append(read_data(path))
    straight, turned = found
    assert not np.allclose(turned.values, straight.values, atol=0.01)
    np.testing.assert_allclose(turned.turned(-turned.turn).values, straight.values, atol=1e-4)
    np.testing.assert_array_equal(turned.places, straight.places)


def test_a_western_inversion_that_is_killed_loses_no_ground(tmp_path):
    array = stations(np.zeros(1), np.linspace(-400, 400, 9), np.geomspace(1e-3, 1, 6))
    fine = design_mesh(array, 2, cell=25)
    data = measured(fine, with_a_conductor(fine), array, 0)
    (tmp_path / "a.dat").write_text(
        data_text(replace(data, degrees=np.tile([44.5, -123.3], (9, 1))))
    )
    # Kills ModEM once, an iteration after it has first lowered lambda.
    (killer := tmp_path / "killer").write_text(
        f'#!/bin/bash\n[ -e run001_NLCG.log ] && exec {program(2)} "$@"\n{program(2)} "$@" &\n'
        "until grep -sA99 ' to:' run001_NLCG.log | grep -q ' with:' || ! kill -0 $!; do :; done\n"
        "kill -9 $!; exit 137\n"
    )
    killer.chmod(0o755)
    limits = {"inversion.target_rms": 0.1, "inversion.iterations": 60}
    job = {"settings": SERIAL | limits | {"modem.program": str(killer)}, "step": "blind"}
    with pytest.raises(td.RunError, match="status 137"):
        td.invert_mt(tmp_path / "a.dat", tmp_path / "out", **job)
    before = modem_runs.history(next(tmp_path.glob("out/modem/*")))

    td.invert_mt(tmp_path / "a.dat", tmp_path / "out", **job)

    rms = pd.read_csv(tmp_path / "out/blind-100/rms.csv")["rms"]
    assert len(before) < len(rms) <= 61
    assert rms[len(before) :].max() < 1.01 * before[-1]
