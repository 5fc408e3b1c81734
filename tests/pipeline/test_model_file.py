"""One model for many surveys, and the user's own names and colours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import linear_sum_assignment

import texture_dask as td
from support.runs import QUICK, worked_steps
from texture_dask.synthetic.hard_rock import hard_rock_survey

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_site", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

LEGEND = {3: {1: "=quiet", 2: {"name": "layered", "colour": "teal"}}, 4: {2: "rock", 4: "rock"}}
SETTINGS = QUICK | {"glcm.levels": 24, "features": "envelope", "legend": LEGEND}


@pytest.fixture(scope="module")
def truth():
    return hard_rock_survey((30, 60, 80))


@pytest.fixture
def first(truth, tmp_path):
    td.export(truth.amplitude, tmp_path / "first.sgy")
    return td.run(tmp_path / "first.sgy", tmp_path / "first", settings=SETTINGS)


def apply(model, amplitude, folder, **more):
    td.export(amplitude, folder.with_suffix(".sgy"), overwrite=True)
    settings = {"segy.vertical": "depth", "domains.model": model.folder / "model.json"}
    return td.run(folder.with_suffix(".sgy"), folder, settings=settings | more)


def test_a_model_labels_its_own_survey_at_another_gain_alike(first, truth, tmp_path):
    second = apply(first, truth.amplitude * 37.3, tmp_path / "second")

    for k in (2, 3, 4):
        assert (second.domains(k) == first.domains(k)).mean() >= 0.99
    assert second.palette == first.palette
    assert not [warning for warning in second.warnings if "model.json" in warning]
    assert "restarts" not in worked_steps(second.folder)
    td.run(second.folder / "workflow.yaml")
    assert not worked_steps(second.folder)


def test_other_texture_is_a_warning_and_other_sampling_or_settings_a_fault(first, truth, tmp_path):
    with pytest.raises(td.InputError, match=r"traces every 12\.5 x 50 m"):
        apply(first, truth.amplitude.isel(crossline=slice(None, None, 4)), tmp_path / "sparse")

    coarse = np.sign(truth.amplitude)
    warnings = " ".join(apply(first, coarse, tmp_path / "coarse").warnings)
    assert "of the voxels are unlike anything" in warnings

    with pytest.raises(td.InputError, match=r"glcm\.levels differs"):
        apply(first, coarse, tmp_path / "other", **{"glcm.levels": 32})
    with pytest.raises(td.InputError, match="no domains for k = 7"):
        apply(first, coarse, tmp_path / "other", **{"domains.k": 7})


def test_names_colours_and_merges_reach_figures_and_exports_with_nothing_recomputed(
    first, tmp_path
):
    stored = xr.open_zarr(first.folder / "domains.zarr").domain
    np.testing.assert_array_equal(first.domains(4), np.array([0, 1, 2, 3, 2])[stored.sel(k=4)])
    legend = td.plot.section(first, k=4).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["I", "rock", "III"]
    assert first.palette.colours[3][1] == "#008080"

    first.export("domains", tmp_path / "d.csv", k=3, decimate=4)
    names = pd.read_csv(tmp_path / "d.csv").groupby("domain")["name"].first()
    assert names.to_dict() == {1: "'=quiet", 2: "layered", 3: "III"}
    first.export("domains", tmp_path / "d.sgy", k=3)
    assert "2 = layered" in (tmp_path / "d.sgy").read_bytes()[:3200].decode("cp037")

    renamed = td.run(first.folder / "workflow.yaml", settings={"legend.3.3.name": "chaotic"})
    assert renamed.palette.names[3] == ("=quiet", "layered", "chaotic")
    assert not worked_steps(first.folder)


def test_confidence_is_lower_where_the_labels_are_wrong(first, truth):
    labels, confidence = first.domains(3).values, first.sweep.confidence(3).values
    live = labels > 0
    table = pd.crosstab(labels[live], truth.unit.values[live])
    unit_of = np.array([0, *linear_sum_assignment(-table)[1] + 1])
    right = unit_of[labels] == truth.unit.values

    assert np.array_equal(np.isnan(confidence), ~live)
    assert 0 <= np.nanmin(confidence) <= np.nanmax(confidence) <= 1
    assert confidence[live & ~right].mean() < confidence[live & right].mean() - 0.1


def test_a_map_and_picks_from_a_workflow(first, tmp_path):
    mapped = td.run(
        first.folder / "workflow.yaml", tmp_path / "som", settings={"domains.method": "som"}
    )
    expected = td.sweep(mapped.attributes, mapped.ks, restarts=2, method="som")
    xr.testing.assert_equal(mapped.sweep.map_nodes(), expected.map_nodes())
    assert td.plot.section(mapped, "map_node").child_axes[0].images[0].get_array().shape == (
        15,
        15,
        3,
    )

    picks = [[1015, 2010, 350], [1015, 2010, 50], [1015, 2040, 350]]
    picked = td.run(
        tmp_path / "first.sgy",
        tmp_path / "picked",
        settings={"segy.vertical": "depth", "domains.picks": picks},
        preset="published",
    )
    assert [int(picked.domains().loc[tuple(pick)]) for pick in picks] == [1, 2, 3]
