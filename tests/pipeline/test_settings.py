import pytest

from texture_dask.errors import InputError
from texture_dask.jobs.workflow_files import parse_changes
from texture_dask.pipeline.settings import Workflow


def test_a_files_paths_start_from_the_file_and_those_of_set_from_here(tmp_path, monkeypatch):
    (tmp_path / "job").mkdir()
    (tmp_path / "job/w.yaml").write_text("source: a.sgy\nregion: {top: t.txt}\nsite: big.yaml\n")
    monkeypatch.chdir(tmp_path)

    workflow = Workflow.load("job/w.yaml", parse_changes(["region.base=b.txt", "GLCM.Levels=16"]))

    assert workflow.source == (tmp_path / "job/a.sgy",)
    assert workflow.site == str(tmp_path / "job/big.yaml")
    assert (workflow.region.top, workflow.region.base) == (
        tmp_path / "job/t.txt",
        tmp_path / "b.txt",
    )
    assert workflow.glcm.levels == 16


@pytest.mark.parametrize(
    ("change", "section", "name", "expected"),
    [
        ("domains.k=5", "domains", "k", (5,)),
        ("domains.k=2-4", "domains", "k", (2, 3, 4)),
        ("domains.k=7,3-4", "domains", "k", (3, 4, 7)),
        ("domains.k=[7, 3]", "domains", "k", (3, 7)),
        ("domains.mode_filter=yes", "domains", "mode_filter", (5, 5, 7)),
        ("domains.mode_filter=false", "domains", "mode_filter", None),
        ("glcm.window=7x7x11", "glcm", "window", ((7, 7, 11),)),
        ("glcm.window=7,7,11", "glcm", "window", ((7, 7, 11),)),
        (
            "glcm.window=[[3,3,5],[9, 100 m, 40ms]]",
            "glcm",
            "window",
            ((3, 3, 5), (9, "100 m", "40ms")),
        ),
        (
            "glcm.attributes=Mean, max probability",
            "glcm",
            "attributes",
            ("mean", "max_probability"),
        ),
        ("dip.method=None", "dip", "method", "none"),
    ],
)
def test_settings_as_people_type_them_and_as_they_are_written_back(
    tmp_path, change, section, name, expected
):
    workflow = Workflow.load(tmp_path / "no: #1 'survey'.sgy", parse_changes([change]))
    assert getattr(getattr(workflow, section), name) == expected
    (tmp_path / "again.yaml").write_text(workflow.to_yaml(tmp_path))
    assert Workflow.load(tmp_path / "again.yaml") == workflow


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("glcm:\n  levles: 16", "line 3: glcm.levles is not a setting. Did you mean 'levels'"),
        ("glcm: {window: [5, 4, 9]}", "line 2: glcm.window .* no centre"),
        ("compare: {glcm.levles: [8, 16]}", "compare: glcm.levles .* Did you mean 'levels'"),
        ("compare: {glcm.levels: [8, 300]}", "glcm.levels is 300"),
        ("compare: {region.time: [[0, 9]]}", "cannot be compared"),
        ("storage: {labels: 12}", "which domains.k lacks"),
        ("format_version: 9", "Upgrade"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, message):
    (tmp_path / "w.yaml").write_text(f"source: a.sgy\n{text}\n")
    with pytest.raises(InputError, match=message):
        Workflow.load(tmp_path / "w.yaml")
