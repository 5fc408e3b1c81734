"""Every command, flag and setting that a message advises exists, and the main ones work."""

import ast
import functools
import re
import shlex
from pathlib import Path

import pytest

import texture_dask as td
from support.segy import BINS, wiggle, write_segy
from support.surface import SETTINGS, surface
from texture_dask.errors import InputError
from texture_dask.geometry.options import SegyOptions
from texture_dask.jobs.workflow_files import parse_changes
from texture_dask.mt.measurements import SETTING_FOR_FLAG, resistivity_holes
from texture_dask.mt.settings import MtWorkflow
from texture_dask.pipeline.preview import SectionTrial
from texture_dask.pipeline.settings import Workflow
from texture_dask.synthetic.hard_rock import hard_rock_survey

ROOT = Path(td.__file__).parent
SURFACE = surface()
FLAGS = {name.split()[1]: set(v) for name, v in SURFACE.items() if name.startswith("texture-dask ")}
KEYS = {part.partition("=")[0] for name in SETTINGS for part in SURFACE[name]}
SECTIONS = {key.split(".")[0] for key in KEYS if "." in key}

SHOWN_BY = {
    "cli/": ["info"],
    "cli/surveys.py": [("info", "export")],
    "formats/segy/trace_headers.py": ["export"],
    "geometry/options.py": ["run"],
    "geometry/space.py": ["wells", "teach", "mt"],
    "jobs/": ["run", "plan", "submit", "mt", "consensus", "label"],
    "mapping/": ["bodies"],
    "mt/": ["mt"],
    "pipeline/plan.py": ["plan"],
    "pipeline/": ["run", "plan", "submit"],
    "presets/": ["run", "plan", "submit"],
    "survey/convert.py": ["convert"],
    "survey/export.py": ["export"],
    "teaching/": [("consensus", "label")],
    "teaching/picks.py": ["teach"],
    "teaching/teach_job.py": ["teach"],
    "wells/": ["wells", "teach", "mt"],
    "wells/las.py": ["wells", "mt"],
    **{f"wells/{name}.py": ["wells"] for name in ("command", "job", "shells")},
}
"""The commands that can print a file's messages, by the longest start of its path that is here.

Each of them must take the flags that are advised. Of those in a tuple, one is enough."""

NOT_OURS = ("sites/", "teaching/painting.py")  # Schedulers' and dask's flags, and JavaScript.
NOT_COMMANDS = {"did", "cannot", "reads", "source", "store"}
NOT_SETTINGS = re.compile(r".*\.(json|npz|zarr|yaml|csv|html|log|sgy)$")


@functools.cache
def syntax():
    """Return the nodes of each file, by its name."""
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(ROOT.rglob("*.py"))}
    return {path.relative_to(ROOT).as_posix(): list(ast.walk(t)) for path, t in trees.items()}


def texts():
    """Yield each file's name with each sentence in its code, or with a whole template."""
    for path in sorted(ROOT.rglob("*.html")):
        yield (
            path.relative_to(ROOT).as_posix(),
            " ".join(re.findall("<code>(.*?)<", path.read_text())),
        )
    for name, nodes in syntax().items():
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            text = getattr(node, "value", None) if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and " " in text and node not in docstrings:
                yield name, text


def faults_in(name, text):
    named = set(re.findall(r"texture-dask ([a-z][a-z-]+)", text)) - NOT_COMMANDS
    yield from named - set(FLAGS)
    if name.startswith(NOT_OURS):
        return
    starts = [start for start in SHOWN_BY if name.startswith(start)]
    commands = named or (SHOWN_BY[max(starts, key=len)] if starts else ["no known command"])
    for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*", text):
        for either in commands:
            either = [either] if isinstance(either, str) else either
            # A survey in time is refused by mt unless it has a velocity, so it needs no such table.
            as_setting = SETTING_FOR_FLAG.get(flag) in KEYS or flag == "--time-depth"
            if not any(
                flag in FLAGS.get(one, ()) or (one == "mt" and as_setting) for one in either
            ):
                yield f"{flag} for {either}"
    for key in re.findall(r"(?<![\w./-])[a-z_]+(?:\.[a-z_]+)+", text):
        is_setting = key.split(".")[0] in SECTIONS or f"--set {key}" in text
        if is_setting and key not in KEYS and not NOT_SETTINGS.match(key):
            yield key


@pytest.mark.slow
def test_what_the_messages_name_exists():
    assert not [(name, fault) for name, text in texts() for fault in faults_in(name, text)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pipeline/job.py", "Use --sample-interval 4."),
        ("views/report.py", "Run texture-dask viewer first."),
        ("views/report.py", "Give --k or less."),
        ("mt/job.py", "Set mesh.cells to less."),
        ("wells/tables.py", "Choose with --stripe."),
    ],
)
def test_wrong_advice_would_be_noticed(name, text):
    assert list(faults_in(name, text))


@pytest.mark.slow
def test_the_values_in_the_messages_are_accepted():
    advised = {
        pair for _, text in texts() for pair in re.findall(r"(?<![\w.])(\w+\.\w+=\w+)", text)
    }
    advised = {pair for pair in advised if pair.partition("=")[0] in KEYS}
    assert "condition.gain=depth_rms" in advised
    for pair in advised:
        Workflow.load({"source": __file__}, parse_changes([pair]))


@pytest.mark.slow
def test_each_reading_option_is_a_flag_and_a_setting():
    advised = {}
    for node in (node for nodes in syntax().values() for node in nodes):
        is_option = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"
        if is_option and all(isinstance(argument, ast.Constant) for argument in node.args):
            name, *value = (argument.value for argument in node.args)
            advised.setdefault(name, []).extend(value)

    assert advised["vertical"]
    for name, values in advised.items():
        assert f"--{name.replace('_', '-')}" in FLAGS["info"] & FLAGS["convert"]
        assert f"segy.{name}" in KEYS
        for value in values:
            assert getattr(SegyOptions(**{name: value}), name) == value


@pytest.mark.parametrize(
    ("fault", "value"),
    [
        ({"text": b"C 1 PSDM"}, ""),
        ({"changes": {5: {189: 900}}}, ""),
        ({"changes": {5: {109: 3}}}, ""),
        ({"bins": [*BINS, BINS[3]], "values": {12: wiggle(9, 9)}}, "last"),
        ({"binary": {3217: 0}, "changes": {n: {117: 0} for n in range(12)}}, "4"),
    ],
)
def test_the_advice_on_a_survey_cures_it(cli, tmp_path, fault, value):
    path = write_segy(tmp_path / "survey.sgy", **fault)
    plan = ["plan", path, "-o", tmp_path / "run", "--set", "domains.k=2"]
    flag, setting = re.search(r"(--[\w -]+?) \(for a run, (.*?)\)", cli(*plan)[2]).groups()

    for command in (
        [*plan, *setting.replace("VALUE", value).split()],
        ["convert", path, tmp_path / "store", *flag.split(), *value.split()],
    ):
        status, _, errors = cli(*command)
        assert (status, "for a run" in errors) == (0, False)


def test_the_advice_on_a_store_cures_it(cli, tmp_path):
    command = ["convert", write_segy(tmp_path / "survey.sgy"), tmp_path / "store"]
    cli(*command, "--vertical", "depth")
    status, _, errors = cli(*command)

    assert status == 2
    assert cli(*command, re.search(r"--\w+", errors)[0])[0] == 0


def test_mt_advises_its_own_settings_for_holes_and_they_work(tmp_path):
    (collars := tmp_path / "collars.csv").write_text("hole,x,y,Hoch,depth\nA,1,2,300,50\n")

    def read(*changes):
        given = {"data": {"files": collars}, "holes": {"collars": collars, "length_unit": "ft"}}
        return resistivity_holes(MtWorkflow.load(given, parse_changes(changes)).holes, (1, 1))

    with pytest.raises(InputError) as refusal:
        read()
    advised = re.search(r"--set (\S+)HEADING", str(refusal.value))[1]

    assert read(f"{advised}Hoch")["A"].collar.tolist() == pytest.approx([1, 2, 91.44])


@pytest.mark.slow
@pytest.mark.usefixtures("no_site", "no_report")
def test_the_advice_of_a_run_its_preview_and_its_teaching_works(cli, tmp_path):
    survey = hard_rock_survey((12, 24, 40))["amplitude"]
    td.export(survey, source := tmp_path / "a b.sgy")
    settings = {"segy.vertical": "depth", "domains.k": 3, "domains.restarts": 2}
    saved = SectionTrial(Workflow.load(source, settings | {"preset": "published"})).save(
        {}, 3, tmp_path / "a b.yaml"
    )
    run = shlex.split(saved.partition("texture-dask ")[2])
    status, _, errors = cli(*run)
    assert status == 0

    x, y = (float(survey[name][6, 12]) for name in ("cdp_x", "cdp_y"))
    (collars := tmp_path / "collars.csv").write_text(f"hole,x,y,Hoch\nA,{x},{y},0\n")
    (rocks := tmp_path / "rocks.csv").write_text("hole,from,to,rock\nA,0,90,a\nA,90,190,b\n")
    teach = ["teach", run[-1], "--picks", rocks, "--collars", collars]
    column = re.search(r"--column \w+=", cli(*teach)[2])[0]
    assert cli(*teach, *f"{column}Hoch".split())[0] == 0

    status, _, errors = cli(*run, *re.search(r"--preset \w+", errors)[0].split())
    assert (status, "speckle" in errors) == (0, False)
    (stale,) = (text for text in td.open_run(run[-1]).warnings if "Renew it" in text)
    assert cli(*shlex.split(stale.partition("texture-dask ")[2]))[0] == 0
    assert "classes" in td.open_run(run[-1]).volume_names
