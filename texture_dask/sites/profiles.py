"""What a site is, and how one is read from a name, a file or an address."""

import os
import re
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from texture_dask.errors import InputError, suggest
from texture_dask.settings_files import Key, Lines, normal_key, read_settings, validate
from texture_dask.sites.values import Bytes, Count, Seconds, Text, TextLines, WallTime

_BUILT_IN = Path(__file__).with_name("builtin")
_ADDRESS = re.compile(r"(tcp|tls)://\S+|[\w.-]+:\d+")
_LEAST_WORKER_MEMORY = 2**30
_ONE_JOB = "set jobs or nodes for more workers"
_OWN_NAME = "let the run name its jobs"
_RESERVED_DIRECTIVES = {
    "slurm": {
        r"-M|--clusters?\b(?!-)": "export SLURM_CLUSTERS",
        r"-t|--time\b(?!-)": "set walltime",
        r"-[oe]|--output|--error": "set log_directory",
        r"-a|--ar": _ONE_JOB,
        r"-J|--job": _OWN_NAME,
        r"-W|--wait\b(?!-)|--wrap|--test-only": "let the run submit and follow its jobs",
    },
    "pbs": {r"-l.*\bwalltime=": "set walltime", r"-[Jt]": _ONE_JOB, r"-N": _OWN_NAME},
}
_FOLDERS = ("log_directory", "shared_temp_directory")
_OLD_JOBQUEUE_NAMES = {
    "project": "account",
    "extra": "worker_extra_args",
    "env_extra": "job_script_prologue",
    "job_extra": "job_extra_directives",
    "header_skip": "job_directives_skip",
}


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _Site(_Settings):
    queued: ClassVar[bool] = False
    name: str


class LocalSite(_Site):
    """This machine: a single-threaded worker for each core that memory allows."""

    scheduler: Literal["local"] = "local"
    workers: Count
    memory: Bytes
    dashboard: bool = False
    start_timeout: ClassVar[int] = 600

    @model_validator(mode="before")
    @classmethod
    def _fit_the_machine(cls, settings: dict[str, Any]) -> dict[str, Any]:
        from dask.system import cpu_count
        from distributed.system import memory_limit

        memory = memory_limit()
        workers = max(1, min(cpu_count(), memory // _LEAST_WORKER_MEMORY))
        return {"workers": workers, "memory": f"{memory // 1024}KiB"} | settings

    @property
    def cores(self) -> int:
        return self.workers

    @property
    def memory_per_worker(self) -> int:
        return self.memory // self.workers


class ExistingSite(_Site):
    """A dask scheduler that someone else starts and stops."""

    workers: ClassVar[None] = None
    cores: ClassVar[None] = None
    memory_per_worker: ClassVar[None] = None
    address: str | None = None
    scheduler_file: Path | None = None


class JobRange(_Settings):
    minimum: int = Field(default=0, ge=0)
    maximum: Count

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if self.minimum > self.maximum:
            raise ValueError("the minimum is above the maximum")
        return self


class DriverJob(_Settings):
    """The job that `submit` queues. What is not set here is as for worker jobs."""

    cores: Count = 2
    memory: Bytes = 8 * 2**30
    queue: Text | None = None
    walltime: WallTime | None = None
    resource_spec: Text | None = None
    job_extra_directives: TextLines | None = None
    successors: int = Field(default=10, ge=0)


class SchedulerOptions(_Settings):
    host: Text | None = None
    interface: Text | None = None
    port: int = Field(default=0, ge=0, le=65535)
    contact_address: Text | None = None
    dashboard_address: Text = "127.0.0.1:0"


class QueueSite(_Site):
    """A machine with a batch queue. Most keys are dask-jobqueue's, and describe one node."""

    queued: ClassVar[bool] = True
    scheduler: Literal["slurm", "pbs"]
    mode: Literal["jobs", "allocation"] = "jobs"
    jobs: JobRange = JobRange(minimum=1, maximum=1)
    nodes: Count = 1
    launcher: Text | None = None
    driver: DriverJob = DriverJob()
    spill: bool = True
    dashboard: bool = False
    start_timeout: Seconds = 600
    environment: TextLines = []

    node_cores: Count = Field(default=8, alias="cores")
    processes: Count | None = None
    memory: Bytes = 16 * 2**30
    walltime: WallTime = 3600
    queue: Text | None = None
    account: Text | None = None
    interface: Text | None = None
    python: Text | None = None
    shebang: Text = Field(default="#!/usr/bin/env bash", pattern="^#!")
    death_timeout: Seconds = 60
    local_directory: Text | None = None
    log_directory: Text | None = None
    shared_temp_directory: Text | None = None
    job_cpu: Count | None = None
    job_mem: Text | None = None
    resource_spec: Text | None = None
    job_script_prologue: TextLines = []
    job_extra_directives: TextLines = []
    job_directives_skip: TextLines = []
    worker_extra_args: TextLines = []
    scheduler_options: SchedulerOptions = SchedulerOptions()
    security: bool = True

    @field_validator("jobs", mode="before")
    @classmethod
    def _read_range(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        if match := re.fullmatch(r"(\d+)(?:\s*[-,\u2013]\s*(\d+))?", text):
            return {"minimum": int(match[1]), "maximum": int(match[2] or match[1])}
        raise ValueError("expected a number, or a range such as {minimum: 1, maximum: 8}")

    @model_validator(mode="before")
    @classmethod
    def _take_memory_from_directives(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Workers must know how much the job really has."""
        each = re.search(
            r"--mem-per-cpu[= ](\d+)([KMGT]?)", str(settings.get("job_extra_directives"))
        )
        cores = settings.get("job_cpu") or settings.get("cores", 8)
        if each and isinstance(cores, int):
            return {"memory": f"{int(each[1]) * cores}{each[2] or 'M'}iB"} | settings
        return settings

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.node_processes > self.node_cores:
            raise ValueError(f"processes is {self.processes}, more than cores ({self.node_cores})")
        if self.mode == "allocation" and self.jobs.maximum > 1:
            raise ValueError("mode: allocation is one job. Set its size with nodes, and jobs to 1")
        directives = self.job_extra_directives + (self.driver.job_extra_directives or [])
        for directive in directives:
            unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", directive)
            for pattern, instead in _RESERVED_DIRECTIVES[self.scheduler].items():
                if re.search(rf"(^|\s)({pattern})", unquoted):
                    raise ValueError(
                        f"the run could not follow a job with the directive {directive!r}. "
                        f"Remove it, and {instead}"
                    )
        for key in ("resource_spec",) if self.scheduler == "slurm" else ("job_cpu", "job_mem"):
            if getattr(self, key):
                raise ValueError(f"{key} does not apply to {self.scheduler}. Remove it")
        return self

    @property
    def named_variables(self) -> list[str]:
        """Those that `environment` lists, and those that the site's shell code refers to."""
        code = [self.launcher, self.python, self.local_directory]
        code += [*self.job_script_prologue, *self.worker_extra_args]
        used = re.findall(r"\$\{?([A-Za-z_]\w*)", " ".join(filter(None, code)))
        listed = re.findall(r"[^\s,]+", " ".join(self.environment))
        # The queue sets a job's own.
        return sorted({*listed, *(n for n in used if not n.startswith(("SLURM", "PBS_")))})

    @property
    def node_processes(self) -> int:
        return self.processes or self.node_cores

    @property
    def threads_per_worker(self) -> int:
        return self.node_cores // self.node_processes

    @property
    def workers_per_job(self) -> int:
        return self.nodes * self.node_processes

    @property
    def workers(self) -> int:
        return self.jobs.maximum * self.workers_per_job

    @property
    def cores(self) -> int:
        return self.jobs.maximum * self.nodes * self.node_cores

    @property
    def memory_per_worker(self) -> int:
        return self.memory // self.node_processes

    @property
    def driver_walltime(self) -> int:
        return self.driver.walltime or self.walltime


Site = LocalSite | ExistingSite | QueueSite


def load_site(spec: str | Path, relative_to: Path | None = None) -> Site:
    """Read a site.

    Parameters
    ----------
    spec : str or Path
        A built-in name, a site file, or a running scheduler's address or scheduler file.
    relative_to : Path, optional
        The folder that a relative path starts from.

    Returns
    -------
    Site
        Its ``name`` loads the same site again from any folder. ``workers`` and ``cores`` are the
        most that it uses in all; they and ``memory_per_worker`` are None for a running scheduler.
    """
    folder = relative_to or Path()
    if _ADDRESS.fullmatch(str(spec)):
        return ExistingSite(name=str(spec), address=str(spec))
    path = _find(spec, folder)
    name = path.stem if path.parent == _BUILT_IN else str(path)
    settings, lines = _read_with_bases(path, ())
    if settings.get("type") == "Scheduler" and "address" in settings:
        return ExistingSite(name=name, scheduler_file=path)
    scheduler = str(settings.get("scheduler") or "").lower()
    if scheduler not in ("local", "slurm", "pbs"):
        line = lines.get(("scheduler",))
        fault = f", line {line}: scheduler is {scheduler!r}" if line else ": scheduler is missing"
        raise InputError(f"{name}{fault}. {suggest(scheduler, ['local', 'slurm', 'pbs'])}")
    for key in settings.keys() & {"name", "job_name"}:
        where = f"{name}, line {lines[key,]}" if (key,) in lines else name
        raise InputError(f"{where}: remove {key}. A run finds its jobs by names of its own.")
    settings |= {"name": name, "scheduler": scheduler}
    if scheduler == "local":
        return validate(LocalSite, settings, name, lines)
    return validate(QueueSite, _merge(_jobqueue_config(scheduler, settings), settings), name, lines)


def _find(spec: str | Path, folder: Path) -> Path:
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("*.yaml"))}
    if str(spec).lower() in built_in:
        return built_in[str(spec).lower()]
    path = (folder / Path(spec).expanduser()).absolute()
    if path.is_file():
        return path
    if path.suffix or len(Path(spec).parts) > 1:
        raise InputError(f"The site file {path} does not exist. Check the path.")
    raise InputError(f"'{spec}' is neither a built-in site nor a file. {suggest(spec, built_in)}")


def _read_with_bases(path: Path, children: tuple[Path, ...]) -> tuple[dict[str, Any], Lines]:
    if path.resolve() in children:
        raise InputError(f"{path} extends itself. Remove one 'extends'.")
    settings, lines = read_settings(path)
    _rename_old_keys(settings, (), lines, path)
    if isinstance(settings.get("driver"), dict):
        _rename_old_keys(settings["driver"], ("driver",), lines, path)
    for key in _FOLDERS:
        if settings.get(key):
            where = f"{path}, line {lines[key,]}"
            settings[key] = str(path.parent / _expanded(settings[key], where))
    if "extends" not in settings:
        return settings, lines
    try:
        base = _find(str(settings.pop("extends")), path.parent)
    except InputError as error:
        raise InputError(f"{path}, line {lines['extends',]}: {error}") from None
    return _merge(_read_with_bases(base, (*children, path.resolve()))[0], settings), lines


def _rename_old_keys(settings: dict[str, Any], at: Key, lines: Lines, path: Path) -> None:
    for old in settings.keys() & _OLD_JOBQUEUE_NAMES.keys():
        new, value = _OLD_JOBQUEUE_NAMES[old], settings.pop(old)
        if value and settings.get(new):
            raise InputError(f"{path}, line {lines[*at, old]}: {old} repeats {new}. Keep one.")
        if not settings.get(new):
            settings[new], lines[*at, new] = value, lines[*at, old]
            if (*at, old) in lines.spellings:
                lines.spellings[*at, new] = lines.spellings[*at, old]


def _expanded(folder: object, where: str) -> str:
    """A folder that this host writes in, so its variables must be known here."""
    text = os.path.expandvars(os.path.expanduser(str(folder)))
    if unset := re.search(r"\$\{?\w+\}?", text):
        raise InputError(f"{where}: {unset[0]} in {folder} is not set. Export it, or write it out.")
    return text


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = base | changes
    for key in base.keys() & changes.keys():
        if isinstance(base[key], dict) and isinstance(changes[key], dict):
            merged[key] = base[key] | changes[key]
    return merged


def _jobqueue_config(scheduler: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """What the user's jobqueue.yaml sets and the site does not."""
    import dask.config

    section = (dask.config.collect().get("jobqueue") or {}).get(scheduler) or {}
    known = {field.alias or name for name, field in QueueSite.model_fields.items()} - {"name"}
    settings = {normal_key(key): value for key, value in section.items() if value is not None}
    for old, new in _OLD_JOBQUEUE_NAMES.items():
        if settings.get(old) and not settings.get(new):
            settings[new] = settings[old]
    settings = {key: value for key, value in settings.items() if key in known - overrides.keys()}
    if "cores" in overrides:  # A count of processes belongs with the cores that it was set for.
        settings.pop("processes", None)
    required = {"name": scheduler, "scheduler": scheduler, "cores": settings.get("processes", 1)}
    origin = f"jobqueue.{scheduler} in dask's configuration (jobqueue.yaml)"
    for key, value in settings.items():
        if key in _FOLDERS and value:
            settings[key] = _expanded(value, origin)
        elif key in _OLD_JOBQUEUE_NAMES.values() and isinstance(value, dict):
            # YAML reads {-C big} as a mapping with no values.
            settings[key] = value if any(value.values()) else [*value]
    validate(QueueSite, required | settings, origin)
    return settings
