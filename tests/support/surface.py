"""The public surface as plain data. To pin a release: python tests/support/surface.py"""

import inspect
import json
import typing
from pathlib import Path
from types import ModuleType

import pydantic
import typer.main

import texture_dask as td
from texture_dask.cli.main import app
from texture_dask.workflow.settings import Workflow

PINNED = Path(__file__).parents[1] / "compatibility" / "surface.json"


def surface():
    """Map each public name, flag and setting to the list of its parts, in order."""
    found = {}
    for name in td.__all__:
        found |= _python(name, getattr(td, name))
    found |= _commands("texture-dask", typer.main.get_command(app))
    found["workflow"] = list(_settings("", Workflow))
    return found


def _python(name, thing):
    if isinstance(thing, ModuleType):
        members = {member: getattr(thing, member) for member in thing.__all__}
    elif inspect.isclass(thing):
        members = {member: value for member, value in vars(thing).items() if member[0] != "_"}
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


def _parameter(place, parameter):
    bare = str(parameter.replace(annotation=parameter.empty))
    return f"{place}: {bare}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else bare


def _commands(name, command):
    found = {name: [flag for parameter in command.params for flag in parameter.opts]}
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
