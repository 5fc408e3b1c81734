"""The base classes of jobs: work in a folder that can be checked, followed and resumed."""

from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from texture_dask.jobs.driver import Driver, drive
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.limits import check_address_space
from texture_dask.jobs.logs import give_warnings
from texture_dask.jobs.workflow_files import JobWorkflow, Overrides, WorkflowLike, is_workflow_file
from texture_dask.parallel.pools import current_client
from texture_dask.parallel.tasks import Progress
from texture_dask.sites.preloading import stop_preloading
from texture_dask.sites.profiles import LocalSite, Site, load_site

Result = TypeVar("Result")
Settings = TypeVar("Settings", bound=JobWorkflow)


class Job(ABC, Generic[Result]):
    """Resumable work in a folder of its own.

    With no `site`, tasks go to the caller's own dask client, or else to threads.
    """

    KIND: ClassVar[str]
    """What its folder is marked as."""

    def __init__(self, folder: RunFolder, site: Site | None) -> None:
        folder.check_usable(self.KIND)
        self.folder, self.site = folder, site
        self.warnings: list[str] = []

    def check(self) -> None:
        """Refuse what can be refused quickly, before the folder is made or a job is queued."""

    def site_to_open(self) -> Site | None:
        """Return the site whose workers are to be started. It is called after `check`."""
        return self.site

    @abstractmethod
    def work(self, driver: Driver) -> Result:
        """Do what is left to do. It is called again if it meets a damaged shard."""

    def run(self, progress: bool | Progress = True) -> Result:
        check_address_space()
        self.check()
        if not isinstance(site := self.site_to_open(), LocalSite):
            stop_preloading()
        with drive(self.folder, self.KIND, site, progress) as driver:
            result = driver.mending(partial(self.work, driver))
        give_warnings(self.warnings)
        return result


class WorkflowJob(Job[Result], Generic[Settings, Result]):
    """A job whose settings are a workflow, so that it can be queued too."""

    WORKFLOW: type[Settings]
    STEPS: ClassVar[tuple[str, ...]] = ()
    """The steps after which it can be told to stop."""

    def __init__(
        self,
        source: WorkflowLike,
        output: str | Path | None,
        changes: Overrides | None,
        site: str | Path | None,
        step: str | None = None,
    ) -> None:
        folder = RunFolder.at(self.default_output(source) if output is None else output)
        is_rerun = folder.is_ours and folder.manifest()["kind"] == self.KIND
        earlier = folder.workflow if is_rerun else None
        self.workflow, self.step = self.WORKFLOW.load(source, changes, site, earlier), step
        self.file = Path(source).expanduser().resolve() if is_workflow_file(source) else None
        self.site_is_named = site is not None
        here = site is None and current_client()
        if self.file and self.file.parent == folder.work:  # It is what `submit` wrote.
            self.file = None
        super().__init__(folder, None if here else load_site(site or self.workflow.site))

    def check_queueable(self) -> None:
        """Refuse what only this process could run."""

    def default_output(self, source: WorkflowLike) -> str | Path:
        return self.KIND
