"""The files that start a ModEM inversion, and those that it leaves.

An inversion that was cut short goes on from its last iteration as a new attempt, whose files have
a prefix of their own. ModEM remembers nothing, so the attempt is given the last lambda and what is
left of the iterations.
"""

import re
from pathlib import Path

import numpy as np

from texture_dask.errors import RunError, warn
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
from texture_dask.mt.problems import InverseProblem, Inversion
from texture_dask.mt.soundings import Soundings

ARGUMENTS = ("-I", "NLCG", "prior.rho", "observed.dat", "inverse.ctl", "forward.ctl", "domains.cov")
"""Bare names, since ModEM takes a control file's name for a number unless a letter starts it."""
OUTPUT = "modem.log"

_FORWARD = {
    "QMR iterations per divergence correction": "40",
    "Most divergence corrections": "100",
    "Most iterations in a divergence correction": "100",
    "Forward solver tolerance": "1.0e-7",
    "Adjoint solver tolerance": "1.0e-7",
    "Divergence correction tolerance": "1.0e-5",
}
_AIR_LAYERS = 12
_UNCONVERGED = 1e-5
_SMOOTHING_3D, _PASSES_3D = 0.3, 1
_DIFFUSION_2D, _PASSES_2D = 0.05, 10


def observed_text(mesh: Mesh, data: Soundings) -> str:
    return data_text(data, mesh.origin[1] if mesh.is_2d else None)


def input_files(
    problem: InverseProblem, smoothing: float | None, folder: Path | None = None
) -> dict[str, str]:
    """Return the text of each file in `ARGUMENTS`, to go on from the attempts in `folder`."""
    logs = _logs(folder) if folder else []
    done = len(history(folder)[1:]) if folder else 0
    # Under its default 1000 km of air, ModEM's solver stops early on small cells. The air's lines
    # count only after one for a nested model, which # turns off.
    height = max(widths.sum() for widths in problem.mesh.widths[:2]) / 1000
    forward = _FORWARD | {
        "# Nested model": "#",
        "Air layers": "fixed height",
        "Their number, and their height in km": f"{_AIR_LAYERS} {height:.3f}",
    }
    inverse = {
        "Prefix of the output files": f"run{len(logs) + 1:03}",
        "First lambda": _last_lambda(logs) if done else "10.0",
        "Divide lambda by": "10.0",
        "First step, in model units": "1.0" if done else "20.0",
        "Divide when the RMS gains under": "2.0e-3",
        "Target RMS": f"{problem.target_rms:.4f}",
        "Give up at a lambda of": "1.0e-4",
        "Most iterations": str(max(problem.iterations - done, 0)),
    }
    return {
        "prior.rho": model_text(problem.mesh, problem.prior),
        "observed.dat": observed_text(problem.mesh, problem.data),
        "inverse.ctl": "".join(f"{label:<34}: {value}\n" for label, value in inverse.items()),
        "forward.ctl": "".join(f"{label:<46}: {value}\n" for label, value in forward.items()),
        "domains.cov": covariance_text(_covariance(problem, smoothing)),
    }


def read_log(path: Path) -> list[float]:
    """Return the RMS at the start and after each iteration, of the last run in a log."""
    last_run = "START:" + read_text(path).rpartition(" START:")[2]
    found = re.findall(r"(?m)^\s*(?:START|with): f=.*? rms=\s*(\S+) lambda", last_run)
    return [float(rms) if "*" not in rms else np.inf for rms in found]


def history(folder: Path) -> list[float]:
    """Return the RMS through all attempts, up to the last iteration that each one saved."""
    logs = [read_log(path)[: _saved(path) + 1] for path in _logs(folder)]
    started = list(filter(None, logs))
    return [rms for n, log in enumerate(started) for rms in log[bool(n) :]]


def restart_file(folder: Path) -> Path | None:
    last = max(folder.glob("run???_NLCG_???.res"), default=None)
    return last and last.with_suffix(".prm")


def read_inversion(folder: Path, problem: InverseProblem) -> Inversion:
    path, rms = max(folder.glob("run???_NLCG_???.rho"), default=None), history(folder)
    # ModEM's exit status is 0 after its own errors too.
    if path is None or not rms or "NLCG iterations:" not in read_text(_logs(folder)[-1]):
        raise RunError(f"ModEM did not finish. See {folder / OUTPUT}, then delete that folder.")
    residuals = re.findall(r"finished solving: +\d+ +(\S+)", read_text(folder / OUTPUT))
    if poor := [text for text in residuals if not float(text) < _UNCONVERGED]:
        warn(
            f"ModEM's solver did not converge in {len(poor)} of {len(residuals)} solutions (see "
            f"{folder / OUTPUT}). Set a larger mesh.cell, or leave out long periods."
        )
    predicted = read_predicted(path.with_suffix(".dat"), problem.data)
    return Inversion(problem.prior, read_model(path)[1], predicted, np.array(rms))


def _logs(folder: Path) -> list[Path]:
    return sorted(folder.glob("run???_NLCG.log"))


def _saved(log: Path) -> int:
    """An iteration is logged first. Its residuals are the last file that it writes."""
    return len(list(log.parent.glob(f"{log.stem}_???.res")))


def _last_lambda(logs: list[Path]) -> str:
    return re.findall(r"(?m)^\s*(?:with|to): f=.* lambda=(\S+)", "".join(map(read_text, logs)))[-1]


def _covariance(problem: InverseProblem, smoothing: float | None) -> Covariance:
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
