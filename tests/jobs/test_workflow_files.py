"""The workflow files that ship, and the real surveys that two of them are for."""

from pathlib import Path

import numpy as np
import pytest

import texture_dask as td
from support.runs import write_survey

pytestmark = [
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

WORKFLOWS = Path(__file__).parents[2] / "workflows"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "ks", "attributes"),
    [
        ("hard-rock-3d", range(2, 12), 4),
        ("aaspi", range(4, 9), 8),
        ("fractures", range(3, 7), 6),
        ("large-survey", [4, 6, 8], 26),
    ],
)
def test_a_cube_goes_through(tmp_path, name, ks, attributes):
    settings = {
        "source": write_survey(tmp_path / "s.sgy", (12, 24, 50)),
        "domains.restarts": 2,
        "site": "local",
    }
    top = td.run(WORKFLOWS / f"{name}.yaml", tmp_path / "run", settings=settings)
    for run in top.variants.values() or [top]:
        assert run.ks == list(ks)
        assert run.sweep.centroids(run.ks[0]).shape[1] == attributes
        assert run.domains(run.ks[0]).max() == run.ks[0]


def run_on(name, source, folder, **settings):
    return td.run(
        WORKFLOWS / f"{name}.yaml",
        folder,
        settings={"source": source, "domains.restarts": 3} | settings,
    )


def test_the_regional_line_leaves_the_mutes_out(data, tmp_path):
    run = run_on("regional-line", data / "lines/31_81_PR.SGY", tmp_path)
    assert np.array_equal(run.domains(17) == 0, run.seismic.isnull())
    assert len(np.unique(run.domains(17))) == 18


def test_f3s_faulted_interval_and_quiet_interval_are_different_domains(data, tmp_path):
    run = run_on("f3-salt", data / "f3/f3_salt.sgy", tmp_path, region={"inline": [374, 386]})
    labels, contrast = (
        run.domains(3).sel(crossline=slice(400, 600)),
        run.sweep.centroids(3).contrast,
    )
    assert (labels.sel(time=slice(1280, 1320)) == contrast.idxmax()).mean() > 0.8
    assert (labels.sel(time=slice(1450, 1500)) == contrast.idxmin()).mean() > 0.8


def test_kevitsas_reflective_cover_is_one_domain(data, tmp_path):
    run = run_on("kevitsa-line", data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy", tmp_path)
    roughest = run.domains(3) == run.sweep.centroids(3).contrast.idxmax()
    assert roughest.sel(depth=slice(700, 2000)).mean() > 0.7
    assert roughest.sel(depth=slice(2800, 3600)).mean() < 0.1
