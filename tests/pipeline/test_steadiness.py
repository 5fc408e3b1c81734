"""Harmless changes, and faults of acquisition and processing, leave the domains as they were."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import adjusted_rand_score, jaccard_score

import texture_dask as td
from texture_dask.synthetic.fabrics import fabric_survey
from texture_dask.synthetic.sequences import sequence_survey

pytestmark = [
    pytest.mark.usefixtures("no_report", "no_site"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

CHANGES = runpy.run_path(Path(__file__).parents[2] / "benchmarks/changes.py")
BEDS, ROCK = sequence_survey((1, 280, 170)), fabric_survey((1, 280, 200), seed=5)


def ari(one, other):
    both = (one > 0) & (other > 0)
    return adjusted_rand_score(one[both], other[both])


def line(values, step=4.0):
    axes = {"cdp": 1 + np.arange(values.shape[1]), "time": step * np.arange(values.shape[2])}
    return xr.DataArray(np.array(values[0], "f4"), axes)


def domains(values, k):
    seismic = line(np.where(values == 0, np.nan, values))
    measures = td.cell_measures(seismic).compute()
    features = td.pool(measures).compute()
    sweep = td.sweep(features, k, scaling="none", restarts=2)
    units = td.units(td.pool(measures, thin=True), measures, seismic, k)
    return td.facies(sweep, features, measures, seismic).values[np.newaxis], units.values


def run_of(folder, *lines, preset="facies", k=3):
    paths = [folder / f"{n}.sgy" for n in range(len(lines))]
    for path, one in zip(paths, lines, strict=True):
        td.export(one, path, overwrite=True)
    settings = {"domains.k": k, "domains.restarts": 2}
    return td.run(paths, folder / "run", preset=preset, settings=settings, progress=False)


@pytest.fixture(scope="module")
def before():
    return {
        "beds": domains(BEDS["amplitude"].values, 3),
        "rock": domains(ROCK["amplitude"].values, 5),
    }


@pytest.mark.parametrize(
    ("ground", "change"),
    [("beds", name) for name in ("crop", "mirror", "noise", "finer", "tilt")]
    + [("rock", name) for name in ("crop", "mirror", "finer")],
)
def test_a_harmless_change_leaves_the_domains(before, ground, change):
    truth, k = (BEDS, 3) if ground == "beds" else (ROCK, 5)
    changed, back = CHANGES[change](truth["amplitude"].values)
    for old, new in zip(before[ground], domains(changed, k), strict=True):
        assert ari(old, back(new)) > 0.85


def test_each_cell_has_its_own_bedding_and_a_cover_keeps_its_units_on_a_basement():
    rock = fabric_survey((1, 280, 270), seed=5)["amplitude"].values[0, :, 45:]
    both, back = CHANGES["on_basement"](BEDS["amplitude"].values, rock)
    bedding = td.cell_measures(line(both))["bedding"].compute()

    assert bedding.sel(time=slice(0, 4 * 115)).mean() > 0.95
    assert bedding.sel(time=slice(4 * 165, None)).mean() < 0.25
    assert ari(BEDS["unit"].values, back(domains(both, 4)[1])) > 0.9


def test_a_seam_of_gain_parts_no_facies(before):
    values = ROCK["amplitude"].values.copy()
    values[:, 141:] *= 2
    assert ari(before["rock"][0], domains(values, 5)[0]) > 0.9


def test_a_seam_across_a_cube_is_measured_and_a_bright_body_is_not():
    from texture_dask.attributes.seams import seam_gains

    power = np.random.default_rng(0).normal(0, 0.1, (12, 15, 8))
    power[1:5, 2:6, 2:6] += 2
    assert seam_gains(power) is None

    step = 1.4 * (np.add.outer(np.arange(12), np.arange(15)) > 14)
    gains = seam_gains(power + step[..., np.newaxis])
    np.testing.assert_allclose(gains, step - step.mean(), atol=0.2)


def test_a_hole_of_zeros_is_no_data(tmp_path):
    values = BEDS["amplitude"].values.copy()
    values[:, 50:120, 20:45] = values[:, 200, 80:83] = 0
    found = run_of(tmp_path, line(values))

    hole = np.zeros(values.shape[1:], bool)
    hole[50:120, 20:45] = True
    np.testing.assert_array_equal(found.domains(3) == 0, hole)
    np.testing.assert_array_equal(found.volume("amplitude")[:, 21].isnull(), hole[:, 21])
    np.testing.assert_array_equal(td.open_seismic(tmp_path / "0.sgy").isnull(), hole)


@pytest.mark.parametrize(
    ("preset", "unlike"),
    [
        ("facies", "gain"),
        ("facies", "length"),
        *(
            pytest.param(*pair, marks=pytest.mark.slow)
            for pair in [("facies", "interval"), ("units", "gain"), ("units", "interval")]
            + [("published", kind) for kind in ("gain", "length")]
        ),
    ],
)
def test_unlike_lines_of_the_same_ground_get_the_same_domains(tmp_path, preset, unlike):
    values = BEDS["amplitude"].values
    other = {
        "gain": line(values / 1000),
        "length": line(values[..., :100]),
        "interval": line(CHANGES["finer"](values)[0], 2.0),
    }[unlike]
    found = run_of(tmp_path, line(values), other, preset=preset).domains(3)

    first, second = (found.values[found["line"].values == n] for n in (0, 1))
    both = (first > 0) & (second > 0)
    assert (first == second)[both].mean() > 0.93


def test_eight_taught_traces_carry_to_another_line_and_onto_its_reflectors(tmp_path):
    other = sequence_survey((1, 200, 170), seed=1)
    run = run_of(tmp_path, line(BEDS["amplitude"].values), line(other["amplitude"].values))
    x, z = np.mgrid[17:280:35, :170].reshape(2, -1)
    picks = pd.DataFrame({"cdp": x + 1, "time": 4.0 * z, "class": BEDS["unit"].values[0, x, z]})

    classes = td.teach(run, picks, progress=False).classes
    found, truth = classes.volume("classes").values[-200:], other["unit"].values[0]
    assert jaccard_score(truth.ravel(), found.ravel(), average="macro") > 0.93
    labels = np.full(classes.volume("classes").shape, 255)
    labels[-200:] = truth
    assert td.score(classes, labels)["contact_f"].item() > 0.7


def test_choosing_k_recomputes_nothing_and_every_default_follows_it(tmp_path):
    from support.runs import worked_steps

    first = run_of(tmp_path, line(BEDS["amplitude"].values), preset="units", k="2-6")
    worth = first.sweep.scores["worth"]
    assert first.sweep.suggested_k == worth.idxmax()
    assert f"{first.sweep.scores['explained'][worth.idxmax()]:.0%}" in first.sweep.reason

    again = td.run(first.folder / "workflow.yaml", settings={"domains.chosen": 6})
    assert not worked_steps(again.folder)
    assert (again.sweep.suggested_k, again.sweep.chosen_k) == (worth.idxmax(), 6)
    assert again.domains().max() == len(again.sweep.shares()) == 6
    with pytest.raises(td.InputError, match=r"domains\.chosen is 9"):
        td.run(first.folder / "workflow.yaml", settings={"domains.chosen": 9})


def test_every_volume_has_a_name_and_units_and_scores_say_what_they_are(tmp_path):
    run = run_of(tmp_path, line(BEDS["amplitude"].values[:, :60]))
    stores = (xr.open_zarr(run.folder / f"{name}.zarr") for name in ("measures", "bedding"))
    volumes = [*map(run.volume, run.volume_names), *(v for one in stores for v in one.values())]
    assert all({"long_name", "units"} <= set(volume.attrs) for volume in volumes)

    for features in (run.attributes, xr.open_zarr(run.folder / "attributes.zarr")):
        assert {one.attrs["units"] for one in features.values()} == {"standard deviations"}
        assert "times the dominant" in features["band_1"].attrs["long_name"]
