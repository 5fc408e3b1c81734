"""Job scripts. dask-jobqueue writes their directives and the worker's command line."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError
from texture_dask.sites.environment import worker_environment
from texture_dask.sites.profiles import QueueSite
from texture_dask.sites.site_folder import Role, SiteFolder, log_name
from texture_dask.sites.values import clock, plain_text, wall_time_margin

_LAUNCHERS = {
    "slurm": "srun --nodes={nodes} --ntasks={nodes} --cpus-per-task={cores} --export=ALL",
    "pbs": "pbsdsh --",
}
# SLURM's qsub sets only SLURM's variable.
_JOB_ID = {"slurm": "$SLURM_JOB_ID", "pbs": "${PBS_JOBID:-$SLURM_JOB_ID}"}
# sbatch would let these variables beat a script's directives, so they come before those instead.
_SBATCH_DEFAULTS = {
    f"SBATCH_{name.upper()}": name
    for name in ("account", "partition", "qos", "reservation", "constraint", "wckey")
}
_PASSED_ON = ("TEXTURE_DASK_CACHE", "PYTHONPATH", *_SBATCH_DEFAULTS)
# A scheduler refuses each of these directives of a user's beside the one of ours.
_EXCLUSIVE_DIRECTIVES = {
    r"--mem-per-[cg]pu": "--mem=",
    r"--cpus-per-gpu": "--cpus-per-task=",
    r"-l\s*(select|nodes)=": "-l select=",
}
_VARIABLE = re.compile(r"(\$\w+|\$\{\w+(?::-[\w/.-]*)?\})")
_NO_SPILL = {
    "DASK_DISTRIBUTED__WORKER__MEMORY__TARGET": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__SPILL": "False",
}


def log_folder(site: QueueSite, folder: SiteFolder) -> Path:
    if site.log_directory:
        return Path(site.log_directory).expanduser().absolute()
    return folder.path / "logs"


def driver_script(site: QueueSite, folder: SiteFolder, command: list[str]) -> str:
    """The job that runs `command` under `texture_dask.sites.driver_wrapper`."""
    driver = site.driver
    changes: dict[str, Any] = {
        "walltime": site.driver_walltime,
        "queue": driver.queue or site.queue,
    }
    if driver.job_extra_directives is not None:
        changes["job_extra_directives"] = driver.job_extra_directives
    if site.mode == "jobs":
        changes |= {"nodes": 1, "node_cores": driver.cores, "memory": driver.memory}
        changes |= {"job_cpu": None, "job_mem": None, "resource_spec": driver.resource_spec}
    wrapper = [
        f"exec {quoted(sys.executable)} -P -m texture_dask.sites.driver_wrapper",
        f"--folder {quoted(folder.path)}",
        f'--job "{_JOB_ID[site.scheduler]}" --successors {driver.successors}',
        f'--walltime {site.driver_walltime} --elapsed "$SECONDS"',
        *(f"--variable {quoted(name)}" for name in site.named_variables),
        "-- " + " ".join(map(quoted, command)),
    ]
    header = job_header(site.model_copy(update=changes), folder, "driver")
    return as_script(header, set_up_lines(site, {}), [" \\\n    ".join(wrapper)])


def worker_scripts(site: QueueSite, folder: SiteFolder, *, retire: bool) -> dict[str, str]:
    """The worker job and, if a launcher carries workers to the nodes, what it runs on each."""
    header = job_header(site, folder, "worker")
    variables = worker_environment(site.threads_per_worker) | ({} if site.spill else _NO_SPILL)
    node = [set_up_lines(site, variables), [f"exec {_worker_command(site, folder, retire)}"]]
    spread = site.nodes > 1 or site.mode == "allocation"
    launcher = site.launcher or (_LAUNCHERS[site.scheduler] if spread else None)
    if launcher is None:
        return {"worker": as_script(header, *node)}
    launcher = launcher.replace("{nodes}", str(site.nodes))
    launcher = launcher.replace("{cores}", str(site.job_cpu or site.node_cores))
    task = f"{site.shebang[2:].strip()} {quoted(folder.script('node'))}"
    launch, arrival = [f"exec {launcher} {task}"], []
    if launcher == _LAUNCHERS["pbs"]:
        # pbsdsh passes on no environment, keeps the output, and starts a task for each MPI rank.
        saved = f'{quoted(folder.keys)}/"environment-$PBS_JOBID"'
        launch = [
            f'(exec >{saved}; unset "${{!PBS_@}}" HOSTNAME; export -p; declare -f)',
            'ranks=$(wc -l <"$PBS_NODEFILE")',
            f"for ((node = 0; node < {site.nodes}; node++)); do",
            f"    pbsdsh -n $((node * ranks / {site.nodes})) -- {task} &",
            "done",
            "wait",
        ]
        arrival = [*_pbs_output(site, folder, "worker"), f". {saved}"]
    return {
        "worker": as_script(header, site.job_script_prologue, launch),
        "node": as_script([site.shebang], arrival, *node),
    }


def job_header(site: QueueSite, folder: SiteFolder, role: Role) -> list[str]:
    skip, extra = list(site.job_directives_skip), []
    options: dict[str, Any]
    if site.scheduler == "slurm":
        options = {"job_cpu": site.job_cpu, "job_mem": site.job_mem}
        skip.append("#SBATCH -n 1")
        given = {"account": site.account, "partition": site.queue}
        extra += [
            f"--{option}={quoted(os.environ[name])}"
            for name, option in _SBATCH_DEFAULTS.items()
            if os.environ.get(name) and not given.get(option)
        ]
        extra += [f"--nodes={site.nodes}", "--ntasks-per-node=1"]
        extra += [f"--output={_slurm_log(log_folder(site, folder), role)}", "--open-mode=append"]
        redirect = []
    else:
        size = f"ncpus={site.node_cores}:mem={-(-site.memory // 2**20)}mb"
        options = {"resource_spec": site.resource_spec or f"select={site.nodes}:{size}"}
        extra += ["-S /bin/bash", "-j oe", "-V"]
        if site.nodes > 1 and not any("place=" in line for line in site.job_extra_directives):
            extra.append("-l place=scatter")
        # Even with -V, the job's login shell may have replaced the PATH.
        redirect = ["", *_pbs_output(site, folder, role), 'PATH="${PBS_O_PATH:+$PBS_O_PATH:}$PATH"']
    extra = [line for line in extra if not any(text in line for text in site.job_directives_skip)]
    for theirs, ours in _EXCLUSIVE_DIRECTIVES.items():
        if any(re.match(theirs, line.strip()) for line in site.job_extra_directives):
            skip.append(ours)
    job = _jobqueue_job(
        site,
        job_name=folder.name(role),
        queue=site.queue and quoted(site.queue),
        account=site.account and quoted(site.account),
        walltime=clock(site.walltime),
        job_directives_skip=skip,
        job_extra_directives=extra + site.job_extra_directives,
        **options,
    )
    return [site.shebang, job.job_header, *redirect]


def _pbs_output(site: QueueSite, folder: SiteFolder, role: Role) -> list[str]:
    """PBS makes a job's files private, and hands over its output only when it has ended."""
    log = f'{quoted(log_folder(site, folder))}/"{log_name(role, _JOB_ID["pbs"])}"'
    return [f"umask {subprocess.getoutput('umask')}", f"exec >>{log} 2>&1"]


def _slurm_log(folder: Path, role: Role) -> str:
    if "\\" in str(folder):
        raise InputError(f"SLURM cannot write logs in {folder}, which has a backslash. Rename it.")
    return quoted(Path(str(folder).replace("%", "%%"), log_name(role, "%j")))


def set_up_lines(site: QueueSite, variables: dict[str, str]) -> list[str]:
    """The prologue may add to what the submitter had, but not undo the limits on threads."""
    inherited = {name: os.environ[name] for name in _PASSED_ON if os.environ.get(name)}
    return [
        f"cd {quoted(Path.cwd())} || exit",
        *export_lines(inherited),
        *site.job_script_prologue,
        *export_lines(variables),
    ]


def export_lines(variables: dict[str, str]) -> list[str]:
    return [f"export {name}={quoted(value)}" for name, value in variables.items()]


def _worker_command(site: QueueSite, folder: SiteFolder, retire: bool) -> str:
    arguments = ["--no-dashboard", "--worker-class texture_dask.sites.ports.PrivateWorker"]
    if retire:
        margin = wall_time_margin(site.walltime)
        arguments.append(f'--lifetime "$(({site.walltime - margin} - SECONDS))s"')
        arguments.append(f"--lifetime-stagger {margin // 4}s")
    python = site.python or sys.executable
    certificate, key = quoted(folder.certificate), quoted(folder.key)
    if site.security:
        arguments.append(f"--tls-ca-file {certificate} --tls-cert {certificate} --tls-key {key}")
    job = _jobqueue_job(
        site,
        scheduler=f"--scheduler-file {quoted(folder.scheduler_file)}",
        name=f'"{_JOB_ID[site.scheduler]}/$(uname -n)/$$"',
        python=quoted(python) if os.path.exists(python) else python,
        protocol="tls" if site.security else "tcp",
        interface=site.interface and quoted(site.interface),
        death_timeout=site.death_timeout,
        local_directory=site.local_directory and _node_path(site.local_directory),
        worker_extra_args=arguments + site.worker_extra_args,
    )
    return job.job_script().splitlines()[-1]


def _jobqueue_job(site: QueueSite, **options: Any) -> Any:
    from texture_dask.sites.jobqueue import CLUSTERS, CONFIG_NAME

    return CLUSTERS[site.scheduler].job_cls(
        config_name=CONFIG_NAME,
        cores=site.node_cores,
        processes=min(site.node_processes, site.node_cores),
        memory=site.memory,
        **options,
    )


def _node_path(path: str) -> str:
    """A path whose variables, as in /scratch/$USER, are expanded on the compute node."""
    parts = filter(None, _VARIABLE.split(re.sub(r"^~(?=/|$)", "$HOME", path)))
    return "".join(f'"{part}"' if _VARIABLE.fullmatch(part) else quoted(part) for part in parts)


def quoted(text: object) -> str:
    try:
        return shlex.quote(plain_text(str(text)))
    except InputError as error:
        raise InputError(f"{error}. Rename it.") from None


def as_script(*paragraphs: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"
