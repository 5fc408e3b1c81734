"""The files that the manual calls complete name every setting."""

import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from texture_dask.mt.settings import MtWorkflow
from texture_dask.sites.profiles import QueueSite, load_site

ROOT = Path(__file__).parents[2]


def keys_of(model):
    for name, field in model.model_fields.items():
        yield field.alias or name
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from keys_of(field.annotation)


@pytest.mark.parametrize(
    ("model", "file", "internal"),
    [
        (QueueSite, "slurm/every-key.yaml", {"name", "minimum", "maximum"}),
        (MtWorkflow, "workflows/mt.yaml", {"format_version"}),
    ],
)
def test_an_example_file_names_every_key(model, file, internal):
    assert not set(keys_of(model)) - internal - set(re.findall(r"\w+", (ROOT / file).read_text()))


def test_the_site_with_every_key_has_the_defaults():
    given, default = load_site(ROOT / "slurm/every-key.yaml"), load_site("slurm")
    assert given.model_dump(exclude={"name"}) == default.model_dump(exclude={"name"})
