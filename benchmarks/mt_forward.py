"""The embedded engine's responses beside ModEM's on BLOCK2, and beside SimPEG's in 2D.

BLOCK2 needs TEXTURE_DASK_TEST_DATA. SimPEG is no dependency, and is timed only if installed.
"""

import importlib.util
import os
import time
from pathlib import Path

import numpy as np

from texture_dask.mt import forward2d, forward3d
from texture_dask.mt.meshes import Mesh, design_mesh
from texture_dask.mt.modem_data import read_data
from texture_dask.mt.modem_models import read_model
from texture_dask.mt.operators import air_layers, factorise
from texture_dask.mt.soundings import XY, YX, Soundings
from texture_dask.mt.synthetic import stations


def block2(folder: Path) -> None:
    """fwd.dat is the response to m1.ws. d1.dat is from another run, with unlike blocks."""
    mesh, model = read_model(folder / "m1.ws")
    halved = np.repeat(mesh.widths[2] / 2, 2)
    mesh, model = Mesh((*mesh.widths[:2], halved), mesh.origin), np.repeat(model, 2, axis=2)
    for name, n in [("fwd.dat", 0), ("fwd.dat", 1), ("fwd.dat", 2), ("fwd.dat", 3), ("d1.dat", 3)]:
        theirs, started = read_data(folder / name), time.process_time()
        period, expected = theirs.periods[n], theirs.values[n]
        ours, _ = forward3d.respond(mesh, model, theirs.places, None, period)
        apart = 100 * np.abs(ours / expected - 1)[:, [XY, YX]]
        print(
            f"{name} at {period:g} s: ZXY and ZYX differ by {np.median(apart):.1f}% (median), "
            f"{apart.max():.1f}% (most); tippers by {np.abs(ours - expected)[:, 4:].max():.3f}; "
            f"{time.process_time() - started:.1f} s"
        )


def simpeg_response(mesh: Mesh, model: np.ndarray, array: Soundings) -> np.ndarray:
    """Return TE and TM as (period, station, mode), with our own choice of factorisation."""
    import discretize
    from pymatsolver import wrap_direct
    from simpeg.electromagnetics import natural_source as nsem

    air = air_layers(mesh.widths, 2.0)
    upward = np.append(air, mesh.widths[2])[::-1]
    grid = discretize.TensorMesh([mesh.widths[1], upward], (mesh.origin[1], -mesh.widths[2].sum()))
    sigma = np.pad(np.exp(-model[0]), ((0, 0), (len(air), 0)), constant_values=1e-8)
    modes = []
    for orientation, kind in (
        ("yx", nsem.simulation.Simulation2DMagneticField),
        ("xy", nsem.simulation.Simulation2DElectricField),
    ):
        receivers = [
            nsem.receivers.Impedance(array.places[:, 1:], orientation=orientation, component=part)
            for part in ("real", "imag")
        ]
        survey = nsem.Survey([nsem.sources.Planewave(receivers, 1 / p) for p in array.periods])
        solver = wrap_direct(lambda matrix: factorise(matrix), factorize=True)
        simulation = kind(grid, survey=survey, sigma=sigma[:, ::-1].ravel("F"), solver=solver)
        parts = simulation.dpred().reshape(len(array.periods), 2, -1)
        modes.append(parts[:, 0] + 1j * parts[:, 1])
    return np.stack(modes, axis=-1)


def against_simpeg() -> None:
    array = stations(np.zeros(1), np.linspace(-1000, 1000, 21), np.geomspace(1e-4, 1, 9))
    mesh = design_mesh(array, 2)
    y, z = np.meshgrid(mesh.centres(1), mesh.centres(2), indexing="ij")
    model = np.log(np.where((np.abs(y - 200) < 400) & (z > 300) & (z < 900), 10, 100))[np.newaxis]
    responses, seconds = {}, {}
    for name, respond in 3 * [
        ("SimPEG", lambda: simpeg_response(mesh, model, array)),
        (
            "ours",
            lambda: np.array(
                [forward2d.respond(mesh, model, array.places, None, p)[0] for p in array.periods]
            )[..., [XY, YX]],
        ),
    ]:
        started = time.process_time()
        responses[name] = respond()
        seconds[name] = min(seconds.get(name, np.inf), time.process_time() - started)
    ratio = responses["ours"] / responses["SimPEG"]
    apart = 100 * np.abs(ratio * np.sign(ratio.real) - 1)  # SimPEG's z is up.
    print(
        f"2D, {mesh.shape[1:]} cells: ours {seconds['ours']:.2f} s, SimPEG {seconds['SimPEG']:.2f}"
        f" s, ratio {seconds['SimPEG'] / seconds['ours']:.1f}. They differ by "
        f"{np.median(apart):.1f}% (median), {apart.max():.1f}% (most)"
    )


if __name__ == "__main__":
    if folder := os.environ.get("TEXTURE_DASK_TEST_DATA"):
        block2(Path(folder, "mt", "block2"))
    if importlib.util.find_spec("simpeg"):
        against_simpeg()
