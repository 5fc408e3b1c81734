"""The presets on F3, against its interpreters' labels. docs/presets.md has today's figures."""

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
        "intervals": 0.52,
        "formations": 0.44,
        "structures": 0.33,
        "salt cube": 0.55,
        "hard rock": 0.7,
    },
    "units": {"intervals": 0.74, "formations": 0.62, "salt cube": 0.62, "hard rock": 0.7},
}


@pytest.mark.parametrize("preset", FLOORS)
def test_a_preset_reaches_its_floors_and_beats_bands_of_depth(data, tmp_path, preset):
    benchmark = runpy.run_path(Path(__file__).parents[2] / "benchmarks/agreement.py")
    sets = benchmark["labelled_sets"](data, tmp_path)
    for name, floor in FLOORS[preset].items():
        found = benchmark["agreement"](name, sets[name], preset, tmp_path)
        assert found["nmi"] >= max(floor, found["depth bands"]), name
