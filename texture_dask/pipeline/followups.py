"""Jobs on a finished run, each of which keeps its results in a folder of its own inside it.

No result is lost to another. One with other arguments gets the next folder, such as `maps-2`. One
that is made again from other data first has its forerunner moved to such as `maps-earlier-1`.
"""

import itertools
import logging
import os
import shutil
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError
from texture_dask.files import key_of
from texture_dask.jobs.folder import SET_ASIDE, RunFolder
from texture_dask.jobs.protocol import Job, Result
from texture_dask.pipeline.origins import WHOLE, Origin, origins_in, record_origins
from texture_dask.pipeline.runs import Run, open_run
from texture_dask.pipeline.staleness import mark
from texture_dask.sites.profiles import load_site
from texture_dask.store.fingerprint import fingerprint

logger = logging.getLogger(__name__)

RunLike = Run | str | os.PathLike[str]

_OF_THE_FOLDER = ("work", "site", "run.log", "run.json")


def as_run(run: RunLike) -> Run:
    if not isinstance(run, Run | str | os.PathLike):
        raise InputError(
            f"Expected a finished run or its folder, and got a {type(run).__name__}. Make one "
            "with run(), or open one with open_run()."
        )
    return run.up_to_date() if isinstance(run, Run) else open_run(run)


@dataclass
class FollowUp(Job[Result]):
    """A subclass lists its arguments as further fields, writes in `draft`, and calls `publish`."""

    source: Run
    where: str | Path | None

    def __post_init__(self) -> None:
        super().__init__(self.choose_folder(), load_site(self.where) if self.where else None)

    @abstractmethod
    def arguments(self) -> Any:
        """The JSON-able options that tell this result from another of the same run."""

    @abstractmethod
    def parts(self) -> Iterable[str]:
        """The `Run.parts` that the result is made from."""

    def inputs(self) -> Any:
        """Whatever else, as JSON, would make it differ: other files' contents, and names."""
        return None

    @property
    def name(self) -> str:
        """Results of different names share a folder."""
        return WHOLE

    def choose_folder(self) -> RunFolder:
        """The folder that has this result already, or else the first with room for it."""
        run, arguments = self.source.folder, key_of(self.arguments())
        for folder in map(RunFolder, (run / self.KIND, *run.glob(f"{self.KIND}-[0-9]*"))):
            if (found := origins_in(folder).get(self.name)) and found.arguments == arguments:
                return folder
        names = itertools.chain([self.KIND], (f"{self.KIND}-{n}" for n in itertools.count(2)))
        return next(
            folder
            for folder in (RunFolder(run / name) for name in names)
            if folder.is_usable(self.KIND) and self.name not in origins_in(folder)
        )

    @cached_property
    def origin(self) -> Origin:
        made_from = {part: self.source.version(part) for part in self.parts()}
        return Origin(made_from, key_of(self.arguments()), key_of(self.inputs()))

    @cached_property
    def draft(self) -> Path:
        """Where the result is written until it is whole. A stopped job finds its work there."""
        path = self.folder.work / f"next-{key_of(self.name, vars(self.origin))}"
        for abandoned in set(self.folder.work.glob("next-*")) - {path}:
            shutil.rmtree(abandoned)
        path.mkdir(exist_ok=True)
        return path

    def supersedes(self, earlier: Origin) -> bool:
        """Whether nothing is lost if this result takes the place of an earlier one."""
        return replace(earlier, files=[]) == self.origin

    def publish(self, **manifest: Any) -> None:
        """Move the draft into place. `manifest` is what else the folder's run.json is to say."""
        self.source.check_unchanged()
        folder, origins = self.folder, origins_in(self.folder)
        if (earlier := origins.pop(self.name, None)) and not self.supersedes(earlier):
            self._set_aside(earlier)
            record_origins(folder, origins, kind=self.KIND)
        files = sorted(path.name for path in self.draft.iterdir())
        replaced = self.draft / ".replaced"
        replaced.mkdir(exist_ok=True)
        for name in set(files) - {replaced.name}:
            if (folder.path / name).is_dir():
                (folder.path / name).rename(replaced / name)
            (self.draft / name).replace(folder.path / name)
        origins[self.name] = replace(self.origin, files=files)
        record_origins(folder, origins, kind=self.KIND, **manifest)
        mark(folder, self.source)
        shutil.rmtree(self.draft)
        del self.draft

    def _set_aside(self, earlier: Origin) -> None:
        folder = self.folder
        paths = (f"{folder.path}{SET_ASIDE}{n}" for n in itertools.count(1))
        aside = RunFolder(Path(next(path for path in paths if not os.path.lexists(path))))
        aside.path.mkdir()
        record_origins(aside, {self.name: earlier}, **folder.manifest())
        everything = {path.name for path in folder.path.iterdir()} - set(_OF_THE_FOLDER)
        for name in everything if self.name == WHOLE else everything & set(earlier.files):
            (folder.path / name).rename(aside.path / name)
        mark(aside, self.source)
        logger.warning("What %s held before is kept in %s.", folder.path.name, aside.path)


def named(given: Any) -> Any:
    """Make arguments JSON-able. A file is known by its name, so that a run can move."""
    if isinstance(given, os.PathLike):
        return Path(given).name
    if isinstance(given, list | tuple):
        return [named(one) for one in given]
    return {str(k): named(v) for k, v in given.items()} if isinstance(given, dict) else given


def contents(given: Any) -> list[str]:
    """Return the fingerprints of the files among some arguments."""
    if isinstance(given, os.PathLike):
        return [fingerprint(given)]
    within = given.values() if isinstance(given, dict) else given
    is_nested = isinstance(given, list | tuple | dict)
    return [found for one in within for found in contents(one)] if is_nested else []
