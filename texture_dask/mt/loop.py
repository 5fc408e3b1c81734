"""Running the blind, guided and control inversions, and caching each by its inputs."""

import functools
import hashlib
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from texture_dask.files import check_format_version, key_of, whole_file
from texture_dask.jobs.driver import Driver
from texture_dask.jobs.folder import RunFolder
from texture_dask.mt.bridge import check_thickness, displaced, majority, prior_model
from texture_dask.mt.problems import Comparison, Engine, InverseProblem, Inversion
from texture_dask.mt.study import Guide, Study

_FORMAT_VERSION = 1

NamedArrays = dict[str, np.ndarray]


class Loop:
    """Runs a study's inversions, and reuses those that are already in the job's folder."""

    def __init__(self, study: Study, engine: Engine, driver: Driver) -> None:
        self.study, self._engine, self._driver = study, engine, driver

    def labels(self, guide: Guide) -> np.ndarray:
        """Return the domains on the mesh."""
        run, layout = guide.run, self.study.layout
        made = {name: RunFolder(run.folder).manifest()[name] for name in ("key", "stores")}
        key = key_of(made, guide.k, run.palette.merged(guide.k), _digest(*guide.bridge.arrays))

        def count() -> dict[str, np.ndarray]:
            volume = run.volume("domains", guide.k)
            return {"shares": guide.bridge.shares(volume, guide.k, self._driver.progress)}

        shares = self._kept("domains", key, count)["shares"]
        labels = majority(shares) * ~layout.frozen
        check_thickness(shares, labels, guide.names)
        return labels

    def blind(self) -> dict[float, Inversion]:
        """Invert from each half-space."""
        starts = list(dict.fromkeys(self.study.workflow.inversion.half_spaces))
        problems = {
            name_of("blind", start): self.study.problem(self.study.layout.half_space(start))
            for start in starts
        }
        return dict(zip(starts, self.solve(problems), strict=True))

    def guided_problem(
        self, blind: Inversion, labels: np.ndarray, given: dict[int, float]
    ) -> InverseProblem:
        labels = labels * ~self.study.layout.frozen
        return self.study.problem(prior_model(labels, blind.model, given), labels)

    def trials(
        self, blind: dict[float, Inversion], labels: np.ndarray, given: dict[int, float]
    ) -> list[Comparison]:
        """Invert with the domains, and with the same ones displaced."""
        kinds = {"guided": labels, "control": displaced(labels)}
        problems = {
            name_of(kind, start): self.guided_problem(one, domains, given)
            for start, one in blind.items()
            for kind, domains in kinds.items()
        }
        solved = iter(self.solve(problems))
        return [Comparison(start, one, next(solved), next(solved)) for start, one in blind.items()]

    def solve(self, problems: dict[str, InverseProblem]) -> list[Inversion]:
        jobs = [functools.partial(self._solve, *pair) for pair in problems.items()]
        return self._driver.side_by_side(list(jobs))

    def key(self, problem: InverseProblem) -> str:
        """Return a digest of all that the problem's solution depends on."""
        workflow, data, mesh = self.study.workflow, problem.data, problem.mesh
        return key_of(
            workflow.inversion.model_dump(exclude={"half_spaces"}),
            workflow.modem.smoothing,
            problem.relaxed,
            _digest(*mesh.widths, mesh.origin, data.places, data.periods, data.values, data.errors),
            _digest(problem.prior, problem.labels, problem.frozen),
        )

    def _solve(self, name: str, problem: InverseProblem) -> Inversion:
        key = self.key(problem)

        def tick(rms: list[float]) -> None:
            self._driver.progress(name, _percent_done(rms, problem.target_rms), 100)

        def invert() -> dict[str, np.ndarray]:
            inversion = self._engine.invert(problem, f"{name}-{key}", tick)
            self._driver.progress(name, 100, 100)
            return asdict(inversion)

        return Inversion(**self._kept(name, key, invert))

    def _kept(self, name: str, key: str, compute: Callable[[], NamedArrays]) -> NamedArrays:
        """A stage whose result is arrays."""
        path = self._driver.folder.work / f"{name}-{key}.npz"

        def ensure() -> str:
            if _read(path) is None:
                arrays: dict = compute()
                with whole_file(path) as partial, partial.open("wb") as stream:
                    np.savez_compressed(stream, format_version=_FORMAT_VERSION, **arrays)
            return path.name

        self._driver.stage(name, key, ensure, always=True)
        return _read(path) or {}


def name_of(kind: str, half_space: float) -> str:
    return f"{kind}-{half_space:.10g}"


def _percent_done(rms: list[float], target: float) -> int:
    """How far the RMS has come towards its target, since no one knows how many steps are left."""
    if not rms or not target < rms[0] < np.inf:
        return 0
    return min(int(100 * np.log(rms[0] / max(min(rms), target)) / np.log(rms[0] / target)), 99)


def _read(path: Path) -> NamedArrays | None:
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    check_format_version(path, int(arrays.pop("format_version")), _FORMAT_VERSION)
    return arrays


def _digest(*arrays: ArrayLike) -> str:
    """Single precision hides the last bits, in which two machines may differ."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.nan_to_num(np.asarray(array, np.complex64)).tobytes())
    return digest.hexdigest()
