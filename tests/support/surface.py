"""The public surface that the manual shows, as plain data. Run this file to pin it anew."""

import dataclasses
import inspect
import json
import re
import typing
from pathlib import Path
from types import ModuleType

import pydantic
import typer.main

import texture_dask as td
from texture_dask.attributes.scales import Scales
from texture_dask.cli.main import app
from texture_dask.mt.job import MtResults
from texture_dask.mt.settings import MtWorkflow
from texture_dask.pipeline.settings import Workflow
from texture_dask.sites.profiles import ExistingSite, LocalSite, QueueSite
from texture_dask.teaching.settings import LabelWorkflow, SaltWorkflow
from texture_dask.teaching.training_jobs import Interpreted
from texture_dask.views.palette import Palette
from texture_dask.views.server import Viewer
from texture_dask.wells.job import WellTies

ROOT = Path(__file__).parents[2]
PINNED = ROOT / "tests/compatibility/surface.json"
REFERENCE = (ROOT / "docs/reference.md").read_text()
SETTINGS = {
    "workflow": Workflow,
    "consensus workflow": SaltWorkflow,
    "label workflow": LabelWorkflow,
    "mt workflow": MtWorkflow,
    "local site": LocalSite,
    "existing site": ExistingSite,
    "queue site": QueueSite,
}
RESULTS = (Scales, Interpreted, WellTies, MtResults, Palette, Viewer)
"""Classes that functions return, and that have no name in the package."""


def surface():
    """Map each public name, flag and setting to the list of its parts, in order."""
    found = {}
    for name in td.__all__:
        found |= _python(name, getattr(td, name))
    found |= _commands("texture-dask", typer.main.get_command(app))
    for name, model in SETTINGS.items():
        found[name] = list(_settings("", model))
    for result in RESULTS:
        found |= _python(result.__name__, result)
    return found


def _python(name, thing):
    if isinstance(thing, ModuleType):
        members = {member: getattr(thing, member) for member in thing.__all__}
    elif inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        held = dict.fromkeys(field.name for field in fields) | dict(vars(thing))
        members = {n: v for n, v in held.items() if n in _documented_members(name)}
    elif inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return {name: [_parameter(place, one) for place, one in enumerate(parameters)]}
    else:
        members = {}
    return {name: []} | {
        k: v
        for member, value in members.items()
        for k, v in _python(f"{name}.{member}", value).items()
    }


def _documented_members(name):
    rows = re.findall(rf"^\| `{name}`[^|]*\|(.*)", REFERENCE, re.MULTILINE)
    return re.findall(r"`(\w+)", re.sub(r"[^.]*not for your programs", "", ". ".join(rows)))


def _parameter(place, parameter):
    bare = str(parameter.replace(annotation=parameter.empty))
    return f"{place}: {bare}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else bare


def _commands(name, command):
    found = {name: [flag for one in command.params for flag in one.opts if flag[0] == "-"]}
    for child, value in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {child}", value)
    return found


def _settings(prefix, model):
    for name, field in model.model_fields.items():
        kind = field.annotation
        if not typing.get_origin(kind) and issubclass(kind, pydantic.BaseModel):
            yield from _settings(f"{prefix}{name}.", kind)
        else:
            yield f"{prefix}{name}={field.default}"


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(parts)}" for name, parts in surface().items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
