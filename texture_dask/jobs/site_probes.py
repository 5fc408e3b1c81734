"""The probes that `check_site` runs on a site's workers."""

import importlib.metadata
import os
import platform
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict, TypeVar

from texture_dask import __version__
from texture_dask.jobs.folder import RunFolder

if TYPE_CHECKING:
    from distributed import Client

Ask = Callable[..., dict[str, Any]]
"""Calls a function on one worker of each host, and returns the answers by host."""

Result = TypeVar("Result")

_LIBRARIES = ("dask", "distributed", "numpy", "numba", "scikit-learn", "xarray", "zarr")
_NETWORK_SECONDS = 30
_CLOCK_SECONDS = 5
_FILE_BYTES = 8 * 2**20
_MOST_BYTES = 2**31
_WRITE_SECONDS = 3


class Finding(TypedDict):
    """The outcome of one check. That of the file system has its rates, in bytes a second."""

    check: str
    state: str
    message: str
    read_rate: NotRequired[float]
    write_rate: NotRequired[float]


def finding(check: str, state: str, message: str) -> Finding:
    return {"check": check, "state": state, "message": message}


def probe(client: "Client", trial: RunFolder, lock_holder: str) -> Iterator[Finding]:
    """Check each thing in turn, until one fails. The host `lock_holder` has locked `trial`."""
    hosts = client.run(socket.gethostname)
    one_each = {host: worker for worker, host in sorted(hosts.items(), key=lambda pair: pair[1])}

    def ask(function: Callable[..., object], *arguments: object) -> dict[str, Any]:
        answers = client.run(function, *arguments, workers=list(one_each.values()))
        return {host: answers[worker] for host, worker in one_each.items()}

    for check in (
        lambda: _environment(ask),
        lambda: _network(client, one_each),
        lambda: _shared_folder(ask, trial.path),
        lambda: _locks(ask, trial, lock_holder),
        lambda: _clocks(ask),
        lambda: _rate(client, list(hosts), trial.path),
    ):
        yield (found := check())
        if found["state"] == "failed":
            return


def _versions() -> dict[str, str]:
    own = {"Python": ".".join(platform.python_version_tuple()[:2]), "texture-dask": __version__}
    return own | {name: importlib.metadata.version(name) for name in _LIBRARIES}


def _cores() -> int:
    from dask.system import cpu_count

    return cpu_count()


def _environment(ask: Ask) -> Finding:
    remedy = "Set python, or job_script_prologue, so that the nodes use the driver's environment."
    try:
        theirs = ask(_versions)
    except ImportError as error:
        return finding("environment", "failed", f"On the nodes: {error}. {remedy}")
    for name, ours in _versions().items():
        for host, versions in theirs.items():
            if versions[name] != ours:
                differs = f"{host} has {name} {versions[name]}, and the driver {ours}."
                return finding("environment", "failed", f"{differs} {remedy}")
    cores = ", ".join(f"{count} on {host}" for host, count in ask(_cores).items())
    return finding("environment", "ok", f"The versions match the driver's. Usable cores: {cores}.")


def _network(client: "Client", one_each: dict[str, str]) -> Finding:
    """The workers have reached the scheduler, and it them. They also pass results to each other."""
    hosts = list(one_each)
    for sender, receiver in pairwise([*hosts, hosts[0]]):
        sent = client.submit(bytes, 1000, workers=one_each[sender], pure=False)
        try:
            client.submit(len, sent, workers=one_each[receiver]).result(_NETWORK_SECONDS)
        except TimeoutError:
            closed = f"The way from {receiver} to the worker at {one_each[sender]} is closed."
            return finding("network", "failed", f"{closed} Set interface to one that nodes share.")
    between = ", and between nodes" * (len(hosts) > 1)
    return finding("network", "ok", f"Open from the scheduler to the workers and back{between}.")


def _answer(folder: Path) -> str | None:
    try:
        (folder / f"from-{socket.gethostname()}").write_text((folder / "question").read_text())
    except OSError as error:
        return error.strerror
    return None


def _shared_folder(ask: Ask, folder: Path) -> Finding:
    (folder / "question").write_text("Is this folder shared?")
    for host, fault in ask(_answer, folder).items():
        if fault or not (folder / f"from-{host}").exists():
            cause = f"{host} does not share {folder} ({fault or 'what it wrote is not seen'})."
            return finding(
                "shared folder", "failed", f"{cause} Keep runs where all nodes can write."
            )
    return finding("shared folder", "ok", "The nodes and the driver read what the other wrote.")


def _gets_lock(trial: RunFolder) -> bool:
    with trial.locked() as had:
        return had


def _locks(ask: Ask, trial: RunFolder, holder: str) -> Finding:
    answers = ask(_gets_lock, trial)
    if intruders := [host for host, had in answers.items() if had]:
        return finding(
            "locks",
            "note",
            f"A lock on {holder} does not hold on {', '.join(intruders)}. Runs are safe, but after "
            "a driver is killed, status and the next driver listen for it for half a minute.",
        )
    return finding("locks", "ok", f"A lock on {holder} holds on {', '.join(answers)}.")


def _clocks(ask: Ask) -> Finding:
    before, theirs, after = time.time(), ask(time.time), time.time()
    ahead = {host: now - min(max(now, before), after) for host, now in theirs.items()}
    if off := [f"{host}: {by:+.0f} s" for host, by in ahead.items() if abs(by) > _CLOCK_SECONDS]:
        return finding(
            "clocks",
            "note",
            f"Some differ from the driver's ({', '.join(off)}). Runs do not depend on them, but "
            "the times in logs will disagree. Tell the machine's administrators.",
        )
    return finding("clocks", "ok", f"Within {_CLOCK_SECONDS} s of the driver's.")


def _write(stem: Path, most: int) -> list[Path]:
    """Write files the size of shards, of bytes that no file system can compress."""
    content, started = os.urandom(_FILE_BYTES), time.monotonic()
    paths: list[Path] = []
    while len(paths) < most and time.monotonic() - started < _WRITE_SECONDS:
        paths.append(stem.with_suffix(f".{len(paths)}"))
        with paths[-1].open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise"):  # So that reading measures the disk, not the memory.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return paths


def _read(paths: list[Path]) -> int:
    return sum(len(path.read_bytes()) for path in paths)


def _rate(client: "Client", workers: list[str], folder: Path) -> Finding:
    def timed(
        function: Callable[..., Result], *columns: Sequence[object]
    ) -> tuple[list[Result], float]:
        started, rows = time.monotonic(), zip(workers, *columns, strict=True)
        futures = [client.submit(function, *row, workers=worker) for worker, *row in rows]
        return client.gather(futures), time.monotonic() - started

    stems = [folder / f"rate-{number}" for number in range(len(workers))]
    most = max(_MOST_BYTES // _FILE_BYTES // len(workers), 1)
    try:
        files, writing = timed(_write, stems, [most] * len(workers))
        sizes, reading = timed(_read, files[::-1])
    except OSError as error:
        cause = f"Writing in {folder} failed: {error.strerror}."
        return finding("file system", "failed", f"{cause} Make room, or choose another folder.")
    finally:
        for path in folder.glob("rate-*"):
            path.unlink()
    read, write = sum(sizes) / reading, sum(sizes) / writing
    message = f"The workers together write {write / 1e6:,.0f} MB/s and read {read / 1e6:,.0f} MB/s."
    return finding("file system", "ok", message) | {"read_rate": read, "write_rate": write}
