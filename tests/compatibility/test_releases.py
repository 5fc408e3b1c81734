"""What a release offered still works, and what it stored still opens.

Each run-N.zip is a tiny synthetic run of format version N. Add one for a new version, and never
change an old one.
"""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support.surface import PINNED, surface

HERE = Path(__file__).parent


def test_nothing_public_has_gone_or_changed():
    now = surface()
    for name, parts in json.loads(PINNED.read_text()).items():
        assert name in now
        assert set(parts) <= set(now[name]), name


def test_the_reference_lists_every_public_name_and_command():
    words = set(re.findall(r"\w+", (HERE.parents[1] / "docs/reference.md").read_text()))
    assert not {re.split(r"[. ]", name)[-1] for name in surface()} - words - {"texture-dask"}


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.usefixtures("client", "no_report")
@pytest.mark.parametrize("archive", sorted(HERE.glob("run-*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_opens_whole_and_its_workflow_and_model_still_work(archive, tmp_path):
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(tmp_path / "old")
    old = td.open_run(tmp_path / "old")

    assert td.status(old.folder)["state"] == "done"
    assert old.palette.names[3][0] == "quiet"
    assert old.sweep.scores.shape == (2, 5)
    assert all(np.isfinite(old.volume(name)).any() for name in old.volume_names)
    old.export("amplitude", tmp_path / "back.sgy")
    assert (tmp_path / "back.sgy").read_bytes()[3600:] == (old.folder / "survey.sgy").read_bytes()[
        3600:
    ]

    again = td.run(old.folder / "workflow.yaml", tmp_path / "again")
    settings = {"segy.vertical": "depth", "domains.model": old.folder / "model.json"}
    applied = td.run(old.folder / "survey.sgy", tmp_path / "applied", settings=settings)
    xr.testing.assert_allclose(again.seismic, old.seismic)
    for new in (again, applied):
        assert (new.domains(3) == old.domains(3)).mean() > 0.99
