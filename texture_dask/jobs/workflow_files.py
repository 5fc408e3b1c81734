"""Workflows: a job's settings, read from YAML and `--set`, and written back."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, Self, TypeGuard

import numpy as np
import yaml
from pydantic import BeforeValidator, Field, PositiveInt

from texture_dask import migrations
from texture_dask.attributes.options import AUTO, Options, as_list
from texture_dask.errors import InputError
from texture_dask.files import File, Json, check_format_version
from texture_dask.settings_files import Lines, normal_key, parse_value, read_settings, validate
from texture_dask.sites.profiles import load_site

FORMAT_VERSION = 1
SURVEY_PATHS = ("source", "region.top", "region.base", "region.polygon")

_WRITTEN_IN = "written_in"
_SUFFIXES = (".yaml", ".yml")


_Traces = Annotated[
    tuple[PositiveInt, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)
]
ChunkTraces = Annotated[_Traces | None, AUTO]
Overrides = Mapping[str, object]
"""Settings by dotted key, such as {"glcm.levels": 16}."""
WorkflowLike = File | Sequence[File] | Mapping[str, object]
"""A workflow file, the paths of a job's data, or a workflow's settings."""


class JobWorkflow(Options):
    """Every setting of one job. Paths are absolute."""

    PATHS: ClassVar[tuple[str, ...]]
    """The settings that hold paths. A path given in place of a workflow is the first of them."""

    METHOD: ClassVar[str | None] = None
    """The setting that chooses the method. A run folder keeps its own unless another is named."""

    format_version: int = FORMAT_VERSION
    site: str = "local"

    @classmethod
    def load(
        cls,
        source: WorkflowLike,
        changes: Overrides | None = None,
        site: str | Path | None = None,
        earlier: Path | None = None,
    ) -> Self:
        """Read a workflow file, or make a workflow of a mapping of settings or the data's path.

        `changes` maps dotted keys to values. Its paths start from the current folder, and a file's
        from the file's own. `earlier` is the workflow that the output folder has run before.
        """
        origin, lines = "the settings", Lines()
        if isinstance(source, Mapping):
            settings = _copied(source)
            settings.pop(_WRITTEN_IN, None)
        elif is_workflow_file(source):
            path = Path(source).expanduser()
            origin, (settings, lines) = str(source), read_settings(path)
            if isinstance(version := settings.get("format_version"), int):
                check_format_version(path, version, FORMAT_VERSION)
            moved = partial(_if_moved, settings.pop(_WRITTEN_IN, None), path.parent)
            cls._change_paths(settings, lambda named: moved(_absolute(named, path.parent)))
        else:
            assign(settings := {}, cls.PATHS[0], source)
        cls._before_changes(settings, {normal_key(k): v for k, v in (changes or {}).items()})
        chosen_site = {"site": load_site(site).name} if site else {}
        for key, value in {**(changes or {}), **chosen_site}.items():
            changed = assign(settings, key, value)
            for known in [known for known in lines if known[: len(changed)] == changed]:
                del lines[known]
        if cls.METHOD and earlier and earlier.exists() and not cls._names_its_method(settings):
            stored = migrations.settings(read_settings(earlier)[0], cls.METHOD)
            settings[cls.METHOD] = stored[cls.METHOD]
        cls._change_paths(settings, lambda named: _absolute(named, Path()))
        return validate(cls, cls._with_defaults(settings), origin, lines)._completed(origin)

    def to_yaml(self, folder: Path) -> str:
        """Write every setting out. Paths inside `folder` are relative, so that it can move."""
        settings = self._written()
        settings["site"] = settings.pop("site")
        for section in {"segy", "region"} & set(settings):
            settings[section] = {
                k: v for k, v in settings[section].items() if v is not None and v is not False
            }
        if len(settings.get("source", ())) == 1:
            (settings["source"],) = settings["source"]
        self._change_paths(settings, lambda path: _relative_if_inside(path, folder))
        settings[_WRITTEN_IN] = str(folder)
        return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)

    @classmethod
    def _before_changes(cls, settings: Json, changes: Overrides) -> None:
        """Drop any of a file's settings that the changes make void."""

    @classmethod
    def _names_its_method(cls, settings: Json) -> bool:
        return cls.METHOD in settings

    @classmethod
    def _with_defaults(cls, settings: Json) -> Json:
        return settings

    def _completed(self, origin: str) -> Self:
        return self

    def _written(self) -> Json:
        return self.model_dump(mode="json")

    @classmethod
    def _change_paths(cls, settings: Json, change: Callable[[File], File]) -> None:
        if (site := settings.get("site")) is not None:  # A name or an address, unless it is a file.
            is_file = Path(str(site)).suffix.lower() in (*_SUFFIXES, ".json")
            settings["site"] = change(site) if is_file else str(site)
        for dotted in cls.PATHS:
            section, _, name = dotted.rpartition(".")
            holder = settings.get(section) if section else settings
            if isinstance(holder, dict) and (value := holder.get(name)) is not None:
                many = isinstance(value, list | tuple)
                holder[name] = list(map(change, value)) if many else change(value)


def is_workflow_file(source: object) -> TypeGuard[File]:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _SUFFIXES


def parse_changes(assignments: list[str] | None) -> dict[str, object]:
    """Read the KEY=VALUE of each `--set`."""
    changes = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} is not KEY=VALUE. Write it as glcm.levels=16.")
        changes[key] = parse_value(value)
    return changes


def with_changes(settings: Overrides | None, **arguments: object) -> dict[str, object]:
    """Return the changes that a function's arguments ask for, beside its `settings`."""
    named = {name: v for name, v in arguments.items() if v is not None and np.asarray(v).size}
    return {**(settings or {}), **named}


def assign(settings: Json, dotted: str, value: object) -> tuple[str, ...]:
    """Set a value by its dotted key, and return the key's parts."""
    name = normal_key(dotted)
    # The keys of `compare` have dots of their own.
    key = tuple(name.split(".", 1 if name.startswith("compare.") else -1))
    for part in key[:-1]:
        if not isinstance(settings.get(part), dict):
            settings[part] = {}
        settings = settings[part]
    settings[key[-1]] = value
    return key


def _copied(settings: Mapping[str, object]) -> Json:
    """Copy the sections, but not the values, which may be whole volumes."""
    return {key: _copied(v) if isinstance(v, Mapping) else v for key, v in settings.items()}


def _absolute(path: File, folder: Path) -> File:
    """Leave what is no path for validation to refuse."""
    is_path = isinstance(path, str | os.PathLike)
    return os.path.abspath(folder / Path(path).expanduser()) if is_path else path


def _if_moved(written_in: object, folder: Path, path: File) -> File:
    """Look for a file that has gone where it would be had it moved along with the workflow."""
    if not (isinstance(path, str) and isinstance(written_in, str)) or os.path.exists(path):
        return path
    beside = os.path.abspath(folder / os.path.relpath(path, written_in))
    return beside if os.path.exists(beside) else path


def _relative_if_inside(path: File, folder: Path) -> str:
    inside = Path(path).is_relative_to(folder)
    return str(Path(path).relative_to(folder)) if inside else str(path)


class _Dumper(yaml.SafeDumper):
    """Lists on one line, and quotes round any text that would be read back as something else."""

    def represent_list(self, data: Iterable[object]) -> yaml.SequenceNode:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_str(self, data: str) -> yaml.ScalarNode:
        bare = re.fullmatch(r"[\w./-]+", data) and parse_value(data) == data
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if bare else "'")


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
