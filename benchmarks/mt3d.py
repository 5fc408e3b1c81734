"""The magnetotelluric loop in 3D: does a prior of true domains lower the model's error?

The data are modelled on a finer mesh than the inversion's, with 3% noise.
"""

import time

import numpy as np

from texture_dask.mt.bridge import Bridge, displaced, majority, prior_model
from texture_dask.mt.embedded import Embedded
from texture_dask.mt.meshes import design_mesh
from texture_dask.mt.problems import InverseProblem
from texture_dask.mt.synthetic import Earth, measured, stations
from texture_dask.synthetic.hard_rock import hard_rock_survey

SEED = 1
EVERY_BOUNDARY = ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3))


def main() -> None:
    truth = hard_rock_survey(seed=SEED)
    earth = Earth.of(truth, SEED)
    periods = np.geomspace(1e-3, 0.1, 4)
    array = stations(np.linspace(-450, 450, 4), np.linspace(-900, 900, 7), periods)
    fine = design_mesh(array, 3, cell=100, first_layer=12, growth=1.2)
    data = measured(fine, earth.on(fine), array, SEED)
    mesh = design_mesh(data, 3)
    print(f"Data from {fine.shape} cells, inverted on {mesh.shape}")

    def error_from(name: str, prior: np.ndarray, labels: np.ndarray) -> tuple[float, np.ndarray]:
        problem = InverseProblem(mesh, data, prior, labels, EVERY_BOUNDARY, labels < 0, 1.05, 20)
        started = time.process_time()
        found = Embedded().invert(problem, name, lambda rms: None)
        error = earth.error(mesh, data, found.model)
        print(
            f"{name:<14} RMS {found.rms[0]:.2f} to {found.rms[-1]:.2f}, error {error:.3f}, "
            f"{time.process_time() - started:.0f} s of CPU",
            flush=True,
        )
        return error, found.model

    true = majority(Bridge(earth.space, mesh, earth.frame).shares(truth["unit"], 3))
    blind_error, blind = error_from("blind", np.full(mesh.shape, np.log(100)), 0 * true)
    for name, labels in {"true domains": true, "wrong domains": displaced(true)}.items():
        error, _ = error_from(name, prior_model(labels, blind, {}), labels)
        print(f"  error ratio {error / blind_error:.2f}")


if __name__ == "__main__":
    main()
