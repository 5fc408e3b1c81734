from pathlib import Path
from typing import Literal

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, ConfigDict, Field

from texture_dask.errors import InputError
from texture_dask.pipeline.settings import LegendEntry
from texture_dask.settings_files import parse_value, read_settings, validate


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Dip(Strict):
    method: Literal["scan", "structure_tensor"] = "scan"
    max: float = Field(default=1.0, gt=0)
    window: tuple[int, int, int] | list[tuple[int, int, int]] = (5, 5, 9)


class Workflow(Strict):
    source: Path
    account: str = ""
    keep: bool = True
    dip: Dip | None = None


class Legend(Strict):
    entries: dict[int, LegendEntry]


CLEAN = 'source: "Côte d\'Or.sgy"\ndip:\n  method: structure_tensor\n  max: 2.5 # ms\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "flow.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        mapping, lines = read_settings(path)
        return validate(Workflow, mapping, path, lines)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n"),
        CLEAN.replace("  ", "\t").replace(": ", ":\t").replace(" #", "\t#"),
        CLEAN.replace("  ", "\xa0\xa0").replace(": ", ":\xa0").replace(" #", "\xa0#"),
        CLEAN.replace('"C', "\u201cC").replace('y"', "y\u201d"),
        CLEAN.replace("dip", "DIP").replace("structure_tensor", "Structure tensor"),
        CLEAN.replace("2.5", "2,5"),
        CLEAN.replace("2.5", "25e-1"),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(content, load):
    dip = Dip(method="structure_tensor", max=2.5)
    assert load(content) == Workflow(source=Path("Côte d'Or.sgy"), dip=dip)


@pytest.mark.parametrize("text", ["0123", "123", "no", "1e3", "1.10", "2-11", "1:30:00", "TRUE"])
def test_text_keeps_its_spelling(text, load):
    workflow = load(f"source: {text}\naccount: {text}\nkeep: no")
    assert (str(workflow.source), workflow.account, workflow.keep) == (text, text, False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source: a\ndip:\n  metod: scan", r"line 3: dip.metod is not a setting.*'method'"),
        ("sorce: a", r"line 1: sorce is not a setting.*'source'"),
        ("keep: true", r"flow.yaml: source is missing"),
        ("source:", r"line 1: source is empty"),
        ("source: a\ndip: {max: -1}", r"line 2: dip.max is -1: expected greater than 0"),
        ("source: a\ndip:\n  max: 1,500", r"line 3: dip.max is '1,500'"),
        ("source: a\ndip:\n  max: yes", r"line 3: dip.max is 'yes'"),
        ("source: a\ndip:\n  max: true", r"line 3: dip.max is True"),
        ("source: a\ndip:\n  window: [5, x, 9]", r"line 3: dip.window\[1\] is 'x'"),
        ("source: a\ndip:\n  window: [5, 5]", r"line 3: dip.window is \[5, 5\]: expected more"),
        ("source: a\ndip: scan", r"line 2: dip is 'scan': expected settings"),
        ("source: a\nkeep: no\nSource: b", r"line 3: source was already set on line 1"),
        ("My workflow\n\nsource: a", r"line 1: cannot read 'My workflow'.*remark with #"),
        ("source: a\ndip: {max: 1\nkeep: no", r"line 2: cannot read"),
        ('source: "C:\\new.sgy"', r"line 1: .*single quotes"),
        ("source: a\nkeep: \x07", r"line 2: remove the control character"),
        ("- source", r"line 1: expected settings"),
        ("a: &a [*a]", r"nested without end"),
        (b"\xc3\x40\x00\x01\xff", r"not a file of settings"),
    ],
)
def test_a_fault_is_named_with_its_line(content, message, load):
    with pytest.raises(InputError, match=message) as error:
        load(content)
    assert "flow.yaml" in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("16", 16),
        ("1e3", 1000.0),
        ("2-11", "2-11"),
        ("none", "none"),
        ("false", False),
        ("[5,5,9]", [5, 5, 9]),
        ("{Max: 2}", {"max": 2}),
        ("'16'", "16"),
        ("line #3: final.sgy", "line #3: final.sgy"),
    ],
)
def test_a_value_on_the_command_line(text, value):
    assert repr(parse_value(text)) == repr(value)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.text("ab:-#[]{},'\"&*!|>?% \t\n\xa0\u201c\u201d01", max_size=20))
def test_any_text_is_read_or_refused_with_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(text)
    try:
        result = read_settings(path)[0]
    except InputError as error:
        result = str(error)
    assert isinstance(result, dict) or "any.yaml" in result


@pytest.mark.parametrize(
    "text", ["a,\xa0b.sgy", "a - \u2018b\u2019", "\u201cq\u201d", "it's: \u201cx\u201d, y", "1e3"]
)
@pytest.mark.parametrize("unicode", [True, False])
def test_what_pyyaml_writes_is_read_back_unchanged(text, unicode, load):
    content = yaml.safe_dump({"source": text}, allow_unicode=unicode, default_style='"')
    assert str(load(content).source) == text


def test_a_number_of_thousands_of_digits_is_refused_briefly(load):
    with pytest.raises(InputError, match=r"line 2: dip.window") as error:
        load("source: a\ndip: {window: [5, 5, " + "9" * 5000 + "]}")
    assert len(str(error.value)) < 500


def test_a_legend_keeps_what_was_typed(tmp_path):
    def legend(entries):
        (path := tmp_path / "legend.yaml").write_text(f"entries:\n{entries}")
        mapping, lines = read_settings(path)
        return [(e.name, e.colour) for e in validate(Legend, mapping, path, lines).entries.values()]

    typed = "  1: 1.10\n  2: {name: 007, colour: #ff0000}\n  3:\n    color: #00ff00 # green\n"
    assert legend(typed) == [("1.10", None), ("007", "#ff0000"), (None, "#00ff00")]
    with pytest.raises(InputError, match=r"line 2.*empty"):
        legend("  1:\n")
