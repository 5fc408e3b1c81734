"""The tutorials' commands, taken from their pages, do what the pages say."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import segyio

import texture_dask as td
from support.runs import worked_steps

DOCS = Path(__file__).parents[2] / "docs"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
    pytest.mark.usefixtures("no_site"),
]


def follow(page, cli):
    """Save each file under the name that the text last gave, and run each command."""
    printed = ""
    for words, language, text in re.findall(r"(?ms)(.*?)^```(\w+)\n(.*?)^```", page):
        if language in ("yaml", "csv"):
            Path(re.findall(rf"`(\w+\.{language})`", words)[-1]).write_text(text)
        elif language == "text":
            assert set(text.splitlines()) <= set(printed.splitlines())
        for arguments in re.findall(r"(?m)^texture-dask (.*)", text):
            status, printed, errors = cli(*shlex.split(arguments))
            assert not status, errors


def test_a_salt_dome_in_depth(data, cli, tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    Path("f3.sgy").symlink_to(data / "f3/f3_salt.sgy")
    Path("F02-1_TD.txt").symlink_to(data / "f3/wells/F02-1_TD.txt")

    follow((DOCS / "salt-tutorial.md").read_text(), cli)

    body = pd.read_csv("f3/classes/bodies/k2-domain1.csv").iloc[0]
    assert body["volume_m3"] == pytest.approx(body["voxels"] * 25 * 25 * 9, rel=1e-3)
    assert body["volume_m3_p90"] < body["volume_m3"] < body["volume_m3_p10"]
    assert "base" in body["cut"]
    top = pd.read_csv("f3/classes/bodies/k2-domain1-body1-top.csv")
    depths, seconds = np.loadtxt("F02-1_TD.txt").T
    well = np.interp(top["time (ms)"], 1000 * seconds, depths - 30)
    assert np.median(np.abs(top["depth (m)"] - well)) < 0.01
    with np.load(data / "f3/f3_salt_masks.npz") as drawn:
        crest = drawn["time_ms"][drawn["mask"][20, 130:200].argmax(axis=-1)]
    found = top.query("inline == 372 and 830 <= crossline < 900")["time (ms)"]
    assert np.median(np.abs(found.to_numpy() - crest)) < 30
    assert Path("section.pdf").exists()


def test_a_first_survey(data, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("texture_dask.views.server.Viewer.wait", lambda viewer: viewer.close())
    page = (DOCS / "tutorial.md").read_text()
    name, original = re.search(r"curl -L -o (\S+) \S+/(\S+)", page).groups()
    Path(name).symlink_to(data / "lines" / original)

    follow(page, cli)

    holes = pd.read_csv("facies/wells/samples.csv").groupby("hole")
    assert (holes["md"].max() > [1590, 1190]).all()
    assert holes["offset"].first().between(20, 45).all()
    assert Path("e5.pdf").exists()
    assert worked_steps(Path("facies")) <= {"report"}
    assert "reflective" in Path("facies/report.html").read_text()
    assert Path("facies/bodies/k5-domain1-outlines.dxf").exists()
    with segyio.open("domains.sgy", ignore_geometry=True) as exported:
        labels = exported.trace.raw[:]
    assert set(labels.ravel()) - {0} == {1, 2, 3, 4, 5}
    below_4_km = labels[:, 800:]
    assert (below_4_km == 1).sum() > (labels == 1).sum() / 2
    assert 5 in td.open_run("units").ks
