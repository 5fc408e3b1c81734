"""The tutorial's commands, taken from its page, do what the page says."""

import re
import shlex
from pathlib import Path

import pytest
import segyio

import texture_dask as td
from support.runs import worked_steps

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("no_site")
def test_the_tutorial_can_be_followed(data, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("texture_dask.views.server.Viewer.wait", lambda viewer: viewer.close())
    name, original = re.search(r"curl -L -o (\S+) \S+/(\S+)", PAGE).groups()
    Path(name).symlink_to(data / "lines" / original)

    printed = ""
    for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE):
        if language == "yaml":
            Path("e5.yaml").write_text(text)
        elif language == "text":
            assert set(text.splitlines()) <= set(printed.splitlines())
        for arguments in re.findall(r"(?m)^texture-dask (.*)", text):
            status, printed, errors = cli(*shlex.split(arguments))
            assert not status, errors

    assert worked_steps(Path("facies")) <= {"report"}
    assert "reflective" in Path("facies/report.html").read_text()
    assert Path("facies/bodies/k5-domain1-outlines.dxf").exists()
    with segyio.open("domains.sgy", ignore_geometry=True) as exported:
        labels = exported.trace.raw[:]
    assert set(labels.ravel()) - {0} == {1, 2, 3, 4, 5}
    below_4_km = labels[:, 800:]
    assert (below_4_km == 1).sum() > (labels == 1).sum() / 2
    assert 5 in td.open_run("units").ks
