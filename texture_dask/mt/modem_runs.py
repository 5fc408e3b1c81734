"""The files that start a ModEM inversion, and those that it leaves.

An inversion that was cut short goes on from its last iteration as a new attempt, whose files have
a prefix of their own.
"""

import re
from pathlib import Path

import numpy as np

from texture_dask.errors import RunError
from texture_dask.formats.text import read_text
from texture_dask.mt.meshes import AIR, Mesh
from texture_dask.mt.modem_data import data_text, read_predicted
from texture_dask.mt.modem_models import (
    AIR_MASK,
    DOMAIN_MASKS,
    FREE_MASK,
    FROZEN_MASK,
    Covariance,
    covariance_text,
    model_text,
    read_model,
)
from texture_dask.mt.problems import Inversion, Problem
from texture_dask.mt.soundings import Soundings

ARGUMENTS = ("-I", "NLCG", "prior.rho", "observed.dat", "inverse.ctl", "forward.ctl", "domains.cov")
"""Bare names, since ModEM takes a control file's name for a number unless a letter starts it."""

_FORWARD = {
    "QMR iterations per divergence correction": "40",
    "Most divergence corrections": "20",
    "Most iterations in a divergence correction": "100",
    "Forward solver tolerance": "1.0e-7",
    "Adjoint solver tolerance": "1.0e-7",
    "Divergence correction tolerance": "1.0e-5",
}
_SMOOTHING_3D, _PASSES_3D = 0.3, 1
_DIFFUSION_2D, _PASSES_2D = 0.05, 10


def observed_text(mesh: Mesh, data: Soundings) -> str:
    return data_text(data, mesh.origin[1] if mesh.is_2d else None)


def input_files(problem: Problem, smoothing: float | None, attempt: int = 1) -> dict[str, str]:
    """Return the text of each file in `ARGUMENTS`."""
    inverse = {
        "Prefix of the output files": _prefix(attempt),
        "First lambda": "10.0",
        "Divide lambda by": "10.0",
        "First step, in model units": "20.0",
        "Divide when the RMS gains under": "2.0e-3",
        "Target RMS": f"{problem.target_rms:.4f}",
        "Give up at a lambda of": "1.0e-4",
        "Most iterations": str(problem.iterations),
    }
    return {
        "prior.rho": model_text(problem.mesh, problem.prior),
        "observed.dat": observed_text(problem.mesh, problem.data),
        "inverse.ctl": "".join(f"{label:<34}: {value}\n" for label, value in inverse.items()),
        "forward.ctl": "".join(f"{label:<46}: {value}\n" for label, value in _FORWARD.items()),
        "domains.cov": covariance_text(_covariance(problem, smoothing)),
    }


def read_log(path: Path) -> list[float]:
    """Return the RMS at the start and after each iteration, of the last run in a log."""
    last_run = "START:" + read_text(path).rpartition(" START:")[2]
    found = re.findall(r"(?m)^\s*(?:START|with): f=.*? rms=\s*(\S+) lambda", last_run)
    return [float(rms) if "*" not in rms else np.inf for rms in found]


def history(folder: Path) -> list[float]:
    """Return the RMS through all attempts."""
    logs = [read_log(path) for path in sorted(folder.glob("run???_NLCG.log"))]
    started = list(filter(None, logs))
    return [rms for n, log in enumerate(started) for rms in log[bool(n) :]]


def latest(folder: Path, suffix: str) -> Path | None:
    return max(folder.glob(f"run???_NLCG_???{suffix}"), default=None)


def attempts(folder: Path) -> int:
    return len(list(folder.glob("run???_NLCG.log")))


def read_inversion(folder: Path, problem: Problem) -> Inversion:
    path, rms = latest(folder, ".rho"), history(folder)
    if path is None or not rms:
        raise RunError(f"ModEM ended without a model. See modem.log in {folder}, then delete that.")
    predicted = read_predicted(path.with_suffix(".dat"), problem.data)
    return Inversion(problem.prior, read_model(path)[1], predicted, np.array(rms))


def _prefix(attempt: int) -> str:
    return f"run{attempt:03}"


def _covariance(problem: Problem, smoothing: float | None) -> Covariance:
    mask_of = np.append(FREE_MASK, DOMAIN_MASKS + np.arange(1, 256))
    masks = mask_of[problem.labels]
    masks[problem.frozen] = FROZEN_MASK
    masks[problem.prior > AIR] = AIR_MASK
    usual, passes = (
        (_DIFFUSION_2D, _PASSES_2D) if problem.mesh.is_2d else (_SMOOTHING_3D, _PASSES_3D)
    )
    layers = np.full(masks.shape[2], usual if smoothing is None else smoothing)
    rules = tuple((int(mask_of[a]), int(mask_of[b]), 0.0) for a, b in problem.relaxed)
    return Covariance(masks, layers, layers, float(layers[0]), passes, rules)
