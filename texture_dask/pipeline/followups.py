"""Jobs on a finished run, each of which keeps its results in a folder of its own inside it."""

import os
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.protocol import Job, Result
from texture_dask.parallel.tasks import Progress
from texture_dask.pipeline.runs import Run, open_run
from texture_dask.pipeline.staleness import record_origin
from texture_dask.sites.profiles import load_site

RunLike = Run | str | os.PathLike[str]


def as_run(run: RunLike) -> Run:
    if not isinstance(run, Run | str | os.PathLike):
        raise InputError(
            f"Expected a finished run or its folder, and got a {type(run).__name__}. Make one "
            "with run(), or open one with open_run()."
        )
    return run if isinstance(run, Run) else open_run(run)


@dataclass
class FollowUp(Job[Result]):
    """Its folder is named after its kind. A subclass lists its arguments as further fields."""

    source: Run
    where: str | Path | None

    def __post_init__(self) -> None:
        folder = RunFolder(self.source.folder / self.KIND)
        super().__init__(folder, load_site(self.where) if self.where else None)

    def run(self, progress: bool | Progress = True) -> Result:
        result = super().run(progress)
        record_origin(self.folder, self.source.folder)
        return result
