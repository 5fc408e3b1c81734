import json
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import texture_dask as td
from support.runs import QUICK, worked_steps, write_survey

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

MODULE = """
import numpy as np
from scipy import ndimage

def loudest(values):
    return {factor} * ndimage.maximum_filter(np.nan_to_num(values), (5, 3, 9))
"""


@pytest.fixture
def source(tmp_path):
    return write_survey(tmp_path / "s.sgy", (12, 30, 40))


def run(source, features, name="run", **changes):
    settings = QUICK | {"features": features, "chunk_traces": [5, 16]} | changes
    return td.run(source, source.parent / name, settings=settings, progress=False)


def ramp(seismic):
    return (seismic["inline"] - 1000) * 7.0 + (seismic["crossline"] - 2000) + 0.1 * seismic["depth"]


@pytest.mark.usefixtures("no_site")
@pytest.mark.parametrize("form", ["file", "renumbered", "array"])
def test_a_volume_is_resampled_from_its_own_grid(source, form):
    seismic = td.open_seismic(source, vertical="depth")
    truth = ramp(seismic).transpose(*seismic.dims).assign_coords(seismic.coords)
    coarse = truth[::-11, ::29, ::3]
    if form == "renumbered":  # Only the map coordinates tie it to the survey.
        coarse = coarse.assign_coords(inline=[7, 8], crossline=[1, 2])
    if form != "array":
        (coarse,) = td.export(coarse.astype("f4"), source.parent / "vp.sgy")

    found = run(source, [{"name": "velocity", "source": coarse}])

    np.testing.assert_allclose(found.volume("velocity"), truth.where(seismic.notnull()), atol=0.1)
    td.run(found.folder / "workflow.yaml", progress=False)
    assert not worked_steps(found.folder)


@pytest.mark.usefixtures("no_site")
@pytest.mark.parametrize("preset", ["published", "facies"])
def test_a_heavy_weight_decides_the_domains_and_redoes_no_measure(source, preset):
    seismic = td.open_seismic(source, vertical="depth")
    side = ((seismic["crossline"] > 2016) + xr.zeros_like(seismic)).transpose(*seismic.dims)

    def agreement(weight):
        features = [{"name": "side", "source": side, "weight": weight}]
        labels = run(source, features, preset=preset).domains(2).values
        return abs(np.corrcoef(labels[labels > 0], side.values[labels > 0])[0, 1])

    assert agreement(0.01) < 0.8 < 0.95 < agreement(50)
    assert ("measures" if preset == "facies" else "attributes") not in worked_steps(
        source.parent / "run"
    )


@pytest.mark.usefixtures("client")
def test_a_function_beside_the_workflow_runs_on_workers_and_goes_stale_with_its_file(source):
    folder = source.parent
    entry = {"name": "mine", "function": "my_attributes:loudest", "halo": [2, 1, 4]}
    (folder / "w.yaml").write_text(json.dumps({"source": "s.sgy", "features": [entry]}))
    for factor in (1, 22):
        (folder / "my_attributes.py").write_text(MODULE.format(factor=factor))
        found = td.run(
            folder / "w.yaml", folder / "run", settings=QUICK | {"chunk_traces": [5, 16]}
        )
        del sys.modules["my_attributes"]

        values = found.seismic.values
        expected = factor * ndimage.maximum_filter(np.nan_to_num(values), (5, 3, 9)) + 0 * values
        np.testing.assert_array_equal(td.open_run(found.folder).volume("mine"), expected)

    with pytest.raises(td.InputError, match="your own feature mine"):
        run(source, [], "other", **{"domains.model": found.folder / "model.json"})
    assert "my_attributes" not in sys.modules


@pytest.mark.usefixtures("no_site")
def test_a_callable_serves_in_python_but_not_in_a_queue(source):
    features = [{"name": "size", "function": lambda values: abs(values)}]
    found = run(source, features)
    np.testing.assert_array_equal(found.volume("size"), abs(found.seismic))
    with pytest.raises(td.InputError, match="in a module"):
        td.submit(source, source.parent / "q", settings={"features": features}, site="slurm")


@pytest.mark.usefixtures("no_site")
@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "entropy", "function": "numpy:abs"}, "is taken"),
        ({"name": "a", "function": "nowhere:f"}, "cannot be imported"),
        ({"name": "a", "function": "numpy:ravel"}, "one value for each sample"),
        ({"name": "a", "function": "math:sqrt"}, "raised TypeError"),
        ({"name": "a", "source": "absent.sgy"}, "does not exist"),
        ({"name": "envelope", "weight": 0}, "weight"),
        ({"source": "s.sgy"}, "needs a name"),
    ],
)
def test_a_feature_that_cannot_be_made_is_explained(source, entry, message):
    with pytest.raises(td.InputError, match=message):
        run(source, [entry])
