"""A workflow's settings: read from a file and `--set`, checked, and written back in full."""

import copy
import itertools
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from texture_dask.attributes.options import (
    AnisotropyOptions,
    AntOptions,
    DipOptions,
    GainOptions,
    GlcmOptions,
    Names,
    Options,
    SemblanceOptions,
    WindowSetting,
    as_list,
)
from texture_dask.domains.options import MODE_WINDOW, Ks, SweepOptions
from texture_dask.errors import InputError
from texture_dask.files import check_format_version, read_json
from texture_dask.settings_files import Lines, normal_key, parse_value, read_settings, validate
from texture_dask.survey.options import Region, SegyOptions

FORMAT_VERSION = 1
MODEL_VERSION = 1
MOST_VARIANTS = 64
ATTRIBUTE_SECTIONS = ("condition", "dip", "glcm", "features", "anisotropy", "semblance", "ants")

_WORKFLOW_SUFFIXES = (".yaml", ".yml")
_PATHS = (
    ("source",),
    ("region", "top"),
    ("region", "base"),
    ("region", "polygon"),
    ("dip", "files"),
    ("domains", "model"),
    ("site",),
)
_OF_ONE_SURVEY = ("glcm.limits", "dip.files", "dip.units", "domains.model", "domains.picks")
_MAY_DIFFER = (
    "domains.k",
    "domains.seed",
    "domains.mode_filter",
    "dip.velocity",
    "anisotropy.velocity",
)
_COMPARABLE = (*ATTRIBUTE_SECTIONS, "domains")


def _switch(on: Any) -> BeforeValidator:
    """Let a setting be switched off, or on with a default value, by a word."""
    words = dict.fromkeys(("true", "yes", "on"), on)
    words |= dict.fromkeys(("false", "no", "off", "none"))
    return BeforeValidator(lambda value: words.get(str(value).lower(), value))


def _or_none(word: str) -> BeforeValidator:
    return BeforeValidator(lambda value: None if str(value).lower() == word else value)


class DomainOptions(SweepOptions):
    """The `domains` section."""

    mode_filter: Annotated[WindowSetting | None, _switch(MODE_WINDOW)] = None
    model: Path | None = None


class LegendEntry(Options):
    """One domain's name and colour. Domains of one name are merged."""

    name: Annotated[str, Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")] | None = (
        None
    )
    colour: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_just_a_name(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {"name": str(given)}
        return {"colour" if key == "color" else key: value for key, value in given.items()}


class Storage(Options):
    """What is kept on disk. Only `attributes` can change a result."""

    attributes: Literal["float32", "float16"] = "float32"
    dip: bool = True
    labels: Annotated[Ks | None, _or_none("all")] = None


class Workflow(Options):
    """Every setting of a run. Paths are absolute."""

    format_version: int = FORMAT_VERSION
    source: Annotated[tuple[Path, ...], BeforeValidator(as_list), Field(min_length=1)]
    segy: SegyOptions = SegyOptions()
    region: Region = Region()
    condition: GainOptions = GainOptions()
    dip: DipOptions = DipOptions()
    glcm: GlcmOptions = GlcmOptions()
    features: Names = ()
    overlays: Names = ()
    anisotropy: AnisotropyOptions = AnisotropyOptions()
    semblance: SemblanceOptions = SemblanceOptions()
    ants: AntOptions = AntOptions()
    domains: DomainOptions = DomainOptions()
    legend: dict[int, dict[int, LegendEntry]] = Field(default={})
    compare: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    storage: Storage = Storage()
    chunk_traces: Annotated[
        Annotated[
            tuple[PositiveInt, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)
        ]
        | None,
        _or_none("auto"),
    ] = None
    site: str = "local"

    @model_validator(mode="after")
    def _is_consistent(self) -> "Workflow":
        if unswept := set(self.storage.labels or ()) - set(self.domains.k):
            raise InputError(
                f"storage.labels has k = {min(unswept)}, which domains.k lacks. Add it"
            )
        for k, entries in self.legend.items():
            if k not in self.domains.k or not set(entries) <= set(range(1, k + 1)):
                raise InputError(
                    f"legend.{k} must be a k of domains.k, and number its domains from 1 to {k}"
                )
        for name in self.features:
            if name == "strike" or name.endswith(("_azimuth", "_dip")):
                raise InputError(
                    f"{name} is an angle, which cannot be clustered. List it under overlays"
                )
        return self

    @property
    def stored_ks(self) -> tuple[int, ...]:
        return self.storage.labels or self.domains.k

    def variants(self, origin: str = "compare") -> dict[str, "Workflow"]:
        """Return a workflow for each combination in `compare`, by name; without any, {"": self}."""
        if not self.compare:
            return {"": self}
        for key in self.compare:
            if key.partition(".")[0] not in _COMPARABLE or ("." in key) == (key == "features"):
                raise InputError(
                    f"{origin}: {key} cannot be compared. Name one setting of "
                    f"{', '.join(_COMPARABLE)}, such as glcm.levels."
                )
        if (count := math.prod(map(len, self.compare.values()))) > MOST_VARIANTS:
            raise InputError(
                f"{origin} makes {count} variants; the limit is {MOST_VARIANTS}. List fewer."
            )
        variants: dict[str, Workflow] = {}
        for values in itertools.product(*self.compare.values()):
            changes = dict(zip(self.compare, values, strict=True))
            settings: dict[str, Any] = self.model_dump(mode="json") | {"compare": {}}
            for key, value in changes.items():
                _assign(settings, key, value)
            variant = validate(Workflow, settings, origin)
            if variant not in variants.values():
                name = _variant_name(changes)
                variants[f"{name}_{len(variants)}" if name in variants else name] = variant
        return variants

    def to_yaml(self, folder: Path) -> str:
        """Write every setting out. Paths inside `folder` are relative, so that it can move."""
        settings = self.model_dump(mode="json")
        for section in ("segy", "region"):
            settings[section] = {
                k: v for k, v in settings[section].items() if v is not None and v is not False
            }
        _change_paths(settings, lambda path: _relative_if_inside(path, folder))
        for holder, key in ((settings, "source"), (settings["glcm"], "window")):
            if len(holder[key]) == 1:
                holder[key] = holder[key][0]
        return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    """Lists on one line, and quotes round any text that would be read back as something else."""

    def represent_list(self, data: Any) -> Any:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_str(self, data: str) -> Any:
        bare = re.fullmatch(r"[\w./-]+", data) and parse_value(data) == data
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if bare else "'")


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)


def load_workflow(source: Any, changes: Mapping[str, Any] | None = None) -> Workflow:
    """Read a workflow file, or make a workflow of a survey's path or a mapping of settings.

    `changes` maps dotted keys to values. Its paths start from the current folder, and a file's from
    the file's own.
    """
    origin, lines = "the settings", Lines()
    if isinstance(source, Mapping):
        settings = copy.deepcopy(dict(source))
    elif is_workflow_file(source):
        origin, (settings, lines) = str(source), read_settings(Path(source).expanduser())
        if isinstance(version := settings.get("format_version"), int):
            check_format_version(Path(source), version, FORMAT_VERSION)
        _change_paths(settings, lambda path: _absolute(path, Path(source).expanduser().parent))
    else:
        settings = {"source": source}
    for key, value in (changes or {}).items():
        changed = _assign(settings, key, value)
        for known in [known for known in lines if known[: len(changed)] == changed]:
            del lines[known]
    _change_paths(settings, lambda path: _absolute(path, Path()))
    workflow = validate(Workflow, settings, origin, lines)
    if workflow.domains.model:
        workflow = _with_settings_of(workflow.domains.model, workflow)
    workflow.variants(f"{origin}: compare")
    return workflow


def _with_settings_of(model: Path, workflow: Workflow) -> Workflow:
    """Make the attributes as the model's were made, and refuse a setting that says otherwise."""
    made_by = read_json(model, MODEL_VERSION).get("settings")
    if not isinstance(made_by, dict):
        raise InputError(f"{model} is not a model. Name the model.json of a finished run.")
    given = workflow.model_dump(mode="json", exclude_unset=True)
    settings = made_by | given
    for section, theirs in made_by.items():
        ours = given.get(section, theirs)
        if isinstance(theirs, dict):
            theirs = {k: v for k, v in theirs.items() if f"{section}.{k}" not in _OF_ONE_SURVEY}
            ours = given.get(section, {})
            differing = [f"{section}.{k}" for k in theirs if ours.get(k, theirs[k]) != theirs[k]]
            settings[section] = theirs | ours
        else:
            differing = [section] * (ours != theirs)
        if clashes := [key for key in differing if key not in _MAY_DIFFER]:
            raise InputError(
                f"{clashes[0]} differs from the setting that {model} was made with. Remove it."
            )
    return validate(Workflow, settings, str(model))


def is_workflow_file(source: Any) -> bool:
    return (
        isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _WORKFLOW_SUFFIXES
    )


def parse_changes(assignments: list[str]) -> dict[str, Any]:
    """Read the KEY=VALUE of each `--set`."""
    changes = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} is not KEY=VALUE. Write it as glcm.levels=16.")
        changes[key] = parse_value(value)
    return changes


def _assign(settings: dict[str, Any], dotted: str, value: Any) -> tuple[str, ...]:
    name = normal_key(dotted)
    # The keys of `compare` have dots of their own.
    key = tuple(name.split(".", 1 if name.startswith("compare.") else -1))
    for part in key[:-1]:
        if not isinstance(settings.get(part), dict):
            settings[part] = {}
        settings = settings[part]
    settings[key[-1]] = value
    return key


def _change_paths(settings: dict[str, Any], change: Any) -> None:
    for *sections, name in _PATHS:
        holder = settings.get(sections[0]) if sections else settings
        value = holder.get(name) if isinstance(holder, dict) else None
        if holder is None or value is None:
            continue
        if name == "site":  # A name or an address, unless it leads to a file.
            is_file = Path(str(value)).suffix.lower() in (*_WORKFLOW_SUFFIXES, ".json")
            holder[name] = change(value) if is_file else str(value)
        else:
            holder[name] = (
                list(map(change, value)) if isinstance(value, list | tuple) else change(value)
            )


def _absolute(path: Any, folder: Path) -> Any:
    is_path = isinstance(path, str | os.PathLike)
    return os.path.abspath(folder / Path(path).expanduser()) if is_path else path


def _relative_if_inside(path: str, folder: Path) -> str:
    inside = Path(path).is_relative_to(folder)
    return str(Path(path).relative_to(folder)) if inside else path


def _variant_name(changes: Mapping[str, Any]) -> str:
    def spelled(value: Any) -> str:
        if not isinstance(value, list | tuple):
            return str(value)
        return ("x" if all(isinstance(part, int) for part in value) else "+").join(
            map(spelled, value)
        )

    name = "_".join(f"{key.rpartition('.')[2]}-{spelled(value)}" for key, value in changes.items())
    return re.sub(r"[^\w.+-]", "", name)[:120]
