"""The run folder: its layout, its manifest and its lock."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import locket

from texture_dask import __version__, migrations
from texture_dask.errors import InputError
from texture_dask.files import PARTIAL_SUFFIX, Json, read_json, write_json

FORMAT_VERSION = 1
SET_ASIDE = "-earlier-"

_IGNORED = (".DS_Store", ".ipynb_checkpoints", "Thumbs.db", "lost+found")


@dataclass(frozen=True)
class RunFolder:
    """A job's output folder. Its manifest, `run.json`, names the kind of job and what it made."""

    path: Path

    @classmethod
    def at(cls, path: str | Path) -> "RunFolder":
        return cls(Path(path).expanduser().resolve())

    @classmethod
    def existing(cls, path: str | Path) -> "RunFolder":
        folder = cls.at(path)
        if not folder.is_ours:
            raise InputError(f"{path} is not a run folder. Name the folder that followed -o.")
        return folder

    @property
    def work(self) -> Path:
        """Journals, caches and the lock: nothing that a user needs to open."""
        return self.path / "work"

    @property
    def site(self) -> Path:
        return self.path / "site"

    @property
    def dashboard(self) -> Path:
        """The dashboard's address, with its token. Only the run's owner can read it."""
        return self.work / "dashboard.txt"

    @property
    def log(self) -> Path:
        return self.path / "run.log"

    @property
    def workflow(self) -> Path:
        return self.path / "workflow.yaml"

    @property
    def stale_mark(self) -> Path:
        return self.path / "OUT_OF_DATE.txt"

    @property
    def is_set_aside(self) -> bool:
        """Whether it keeps a result whose place a later one has taken."""
        return SET_ASIDE in self.path.name

    @property
    def is_ours(self) -> bool:
        return self._mentions_us("run.json") or (
            self.work.is_dir() and self._mentions_us("run.log")
        )

    @property
    def is_finished(self) -> bool:
        """Whether it holds whole results, which a rerun must not touch until it has new ones."""
        return self.is_ours and "key" in self.manifest()

    def _mentions_us(self, name: str) -> bool:
        try:
            with (self.path / name).open("rb") as stream:
                return b"texture-dask" in stream.read(4096)
        except OSError:
            return False

    def is_usable(self, kind: str) -> bool:
        try:
            self.check_usable(kind)
        except InputError:
            return False
        return True

    def check_usable(self, kind: str) -> None:
        """Refuse a folder that holds anything but a job of this kind."""
        if self.is_ours:
            if (found := self.manifest()["kind"]) not in (kind, None):
                raise InputError(
                    f"{self.path} holds the results of {found}, not of {kind}. "
                    "Choose another folder."
                )
        elif self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Choose a new or empty output folder.")
        elif self.path.exists():
            for entry in self.path.iterdir():
                if entry.name not in _IGNORED and entry.suffix != PARTIAL_SUFFIX:
                    raise InputError(
                        f"{self.path} holds other files, such as {entry.name}, and is not a run "
                        "folder. Choose a new or empty output folder."
                    )

    def claim(self, kind: str) -> None:
        """Make the folder ours, if it is not yet."""
        self.check_usable(kind)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not self.is_ours or self.manifest()["kind"] is None:
                self.write_manifest(kind)
            self.work.mkdir(exist_ok=True)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{self.path} cannot be written to: {error.strerror}. Choose another output folder."
            ) from error

    def manifest(self) -> Json:
        """Read `run.json`. If it is lost or cut, it is empty, and the job counts as unfinished."""
        try:
            json.loads((self.path / "run.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return {"kind": None}
        stored = read_json(self.path / "run.json", FORMAT_VERSION)
        return migrations.manifest(stored, self.stale_mark.exists())

    def write_manifest(self, kind: str, **content: object) -> None:
        stamp = {"format_version": FORMAT_VERSION, "software": f"texture-dask {__version__}"}
        write_json(self.path / "run.json", stamp | {"kind": kind} | content)

    def keep_only(self, kind: str, written: list[str], **content: object) -> None:
        """Remove what only an earlier call wrote, so that the folder holds one set of results."""
        for name in set(self.manifest().get("files", [])) - set(written):
            if (path := (self.path / name).resolve()).is_relative_to(self.path):
                path.unlink(missing_ok=True)
                with suppress(OSError):
                    path.parent.rmdir()
        self.write_manifest(kind, files=written, **content)
        self.stale_mark.unlink(missing_ok=True)

    @contextmanager
    def locked(self, wait: float = 0) -> Iterator[bool]:
        """Yield whether the lock was had. The system frees it when its holder dies."""
        lock = locket.lock_file(str(self.work / "lock"), timeout=wait)
        try:
            lock.acquire()
        except locket.LockError:
            yield False
        except OSError:
            yield True  # This file system has no locks, and the heartbeat has to do.
        else:
            try:
                yield True
            finally:
                lock.release()
