"""The settings of a magnetotelluric workflow: read from a file and `--set`, and written back."""

import copy
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import PositiveInt, model_validator

from texture_dask.attributes.options import Options
from texture_dask.errors import InputError
from texture_dask.files import check_format_version
from texture_dask.mt.options import (
    DataOptions,
    HoleOptions,
    InversionOptions,
    MeshOptions,
    ModemOptions,
    PriorOptions,
)
from texture_dask.settings_files import Lines, read_settings, validate
from texture_dask.workflow.settings import (
    _absolute,
    _assign,
    _change_paths,
    _Dumper,
    _relative_if_inside,
    is_workflow_file,
)

FORMAT_VERSION = 1

_PATHS = {
    "data": ("files", "positions"),
    "mesh": ("file", "covariance"),
    "prior": ("table",),
    "holes": ("collars", "surveys", "tracks", "intervals", "las"),
}


class MtWorkflow(Options):
    """Every setting of the loop. Paths are absolute."""

    format_version: int = FORMAT_VERSION
    run: Path | None = None
    k: PositiveInt | None = None
    datum: float | None = None
    velocity: float | None = None
    data: DataOptions
    mesh: MeshOptions = MeshOptions()
    inversion: InversionOptions = InversionOptions()
    prior: PriorOptions = PriorOptions()
    holes: HoleOptions = HoleOptions()
    modem: ModemOptions = ModemOptions()
    site: str = "local"

    @model_validator(mode="after")
    def _is_consistent(self) -> "MtWorkflow":
        if self.run is None and self.prior != PriorOptions():
            raise InputError("prior needs domains. Set run to the folder of a finished run")
        return self

    def to_yaml(self, folder: Path) -> str:
        """Write every setting out. Paths inside `folder` are relative, so that it can move."""
        settings = self.model_dump(mode="json")
        _change_all_paths(settings, lambda path: _relative_if_inside(path, folder))
        return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def load_mt_workflow(source: Any, changes: Mapping[str, Any] | None = None) -> MtWorkflow:
    """Read a workflow file, or make a workflow of data files or of a mapping of settings."""
    origin, lines = "the settings", Lines()
    if isinstance(source, Mapping):
        settings = copy.deepcopy(dict(source))
    elif is_workflow_file(source):
        path = Path(source).expanduser()
        origin, (settings, lines) = str(source), read_settings(path)
        if isinstance(version := settings.get("format_version"), int):
            check_format_version(path, version, FORMAT_VERSION)
        _change_all_paths(settings, lambda given: _absolute(given, path.parent))
    else:
        settings = {"data": {"files": source}}
    for key, value in (changes or {}).items():
        changed = _assign(settings, key, value)
        for known in [known for known in lines if known[: len(changed)] == changed]:
            del lines[known]
    _change_all_paths(settings, lambda given: _absolute(given, Path()))
    return validate(MtWorkflow, settings, origin, lines)


def _change_all_paths(settings: dict[str, Any], change: Callable[[Any], Any]) -> None:
    _change_paths(settings, change)  # The site.
    places = [(settings.get(section), name) for section, names in _PATHS.items() for name in names]
    modem = settings.get("modem")
    if isinstance(modem, dict) and os.sep in str(modem.get("program")):
        modem["program"] = os.path.join(os.curdir, change(modem["program"]))
    for holder, name in [(settings, "run"), *places]:
        if isinstance(holder, dict) and (value := holder.get(name)) is not None:
            many = isinstance(value, list | tuple)
            holder[name] = list(map(change, value)) if many else change(value)
