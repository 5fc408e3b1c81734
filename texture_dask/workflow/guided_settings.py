"""The workflows of the jobs that an interpreter guides."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from texture_dask.attributes.options import Options, as_list
from texture_dask.errors import InputError
from texture_dask.files import check_format_version
from texture_dask.settings_files import Lines, read_settings, validate
from texture_dask.supervised.options import (
    BodyOptions,
    LabellingOptions,
    Numbers,
    Seed,
    VoteOptions,
)
from texture_dask.survey.options import Region, SegyOptions
from texture_dask.workflow.settings import (
    FORMAT_VERSION,
    _absolute,
    _assign,
    _change_paths,
    _Dumper,
    _or_none,
    _relative_if_inside,
    is_workflow_file,
)

_INTERPRETATIONS = ("masks", "exemplars", "truth", "model")

Paths = Annotated[tuple[Path, ...], BeforeValidator(as_list)]
Traces = Annotated[
    tuple[PositiveInt, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)
]


class GuidedWorkflow(Options):
    """What both jobs have. Paths are absolute."""

    format_version: int = FORMAT_VERSION
    source: Annotated[Paths, Field(min_length=1, max_length=1)]
    segy: SegyOptions = SegyOptions()
    region: Region = Region()
    model: Path | None = None
    chunk_traces: Annotated[Traces | None, _or_none("auto")] = None
    site: str = "local"

    @classmethod
    def load(cls, source: Any, changes: Mapping[str, Any]) -> Self:
        """Read a workflow file, a mapping or a survey's path, as `load_workflow` does."""
        origin, lines = "the settings", Lines()
        if is_workflow_file(source):
            origin, path = str(source), Path(source).expanduser()
            settings, lines = read_settings(path)
            if isinstance(version := settings.get("format_version"), int):
                check_format_version(path, version, FORMAT_VERSION)
            _change_all_paths(settings, lambda named: _absolute(named, path.parent))
        else:
            given = source if isinstance(source, Mapping) else {"source": source}
            settings = copy.deepcopy(dict(given))
        for key, value in changes.items():
            lines.pop(_assign(settings, key, value), None)
        _change_all_paths(settings, lambda named: _absolute(named, Path()))
        return validate(cls, settings, origin, lines)

    def to_yaml(self, folder: Path) -> str:
        settings = self.model_dump(mode="json", exclude_none=True)
        settings["segy"] = self.segy.model_dump(mode="json", exclude_defaults=True)
        _change_all_paths(settings, lambda path: _relative_if_inside(path, folder))
        return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class SaltWorkflow(GuidedWorkflow):
    """Every setting of `consensus`."""

    masks: Paths = ()
    inlines: Numbers = ()
    method: Literal["published", "boosted"] = "published"
    consensus: VoteOptions = VoteOptions()
    body: BodyOptions = BodyOptions()
    seed: Seed = 0

    @model_validator(mode="after")
    def _has_a_teacher(self) -> Self:
        if not self.masks and not self.model:
            raise InputError("there is nothing to learn from. Give --mask, or an earlier --model")
        return self


class LabelWorkflow(GuidedWorkflow):
    """Every setting of `label`."""

    exemplars: Path | None = None
    classes: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    truth: Path | None = None
    labelling: LabellingOptions = LabellingOptions()

    @model_validator(mode="after")
    def _has_one_teacher(self) -> Self:
        if bool(self.exemplars) == bool(self.model):
            raise InputError("give either --exemplars or an earlier --model")
        return self


def _change_all_paths(settings: dict[str, Any], change: Any) -> None:
    _change_paths(settings, change)
    for name in _INTERPRETATIONS:
        if value := settings.get(name):
            listed = isinstance(value, list | tuple)
            settings[name] = list(map(change, value)) if listed else change(value)
