"""The presets, against interpreters' labels. docs/accuracy.md has today's figures."""

import runpy
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.long,
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

FLOORS = {
    "facies": {
        "intervals": 0.59,
        "formations": 0.52,
        "penobscot": 0.66,
        "structures": 0.29,
        "salt cube": 0.59,
        "hard rock": 0.85,
    },
    "units": {
        "intervals": 0.74,
        "formations": 0.68,
        "penobscot": 0.78,
        "salt cube": 0.68,
        "hard rock": 0.85,
    },
}
CONTACT_FLOORS = {"intervals": 0.28, "formations": 0.45, "penobscot": 0.28}
FLAT_BEDS = ("intervals", "penobscot")
"""Where bands of depth do as well as `facies`."""


@pytest.mark.parametrize("preset", FLOORS)
def test_a_preset_reaches_its_floors_and_beats_bands_of_depth(data, tmp_path, preset):
    benchmark = runpy.run_path(Path(__file__).parents[2] / "benchmarks/agreement.py")
    sets = benchmark["labelled_sets"](data, tmp_path)
    for name, floor in FLOORS[preset].items():
        found = benchmark["agreement"](name, sets[name], preset, tmp_path)
        assert found["nmi"] >= floor, name
        if preset == "units" or name not in FLAT_BEDS:
            assert found["nmi"] > found["depth bands"], name
        if preset == "units" and name in CONTACT_FLOORS:
            assert found["contact F"] >= CONTACT_FLOORS[name], name
