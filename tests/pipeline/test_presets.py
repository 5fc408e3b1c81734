import itertools
import json

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from sklearn.metrics import normalized_mutual_info_score as nmi

import texture_dask as td
from support.runs import assert_same_results, worked_steps, write_survey
from texture_dask.pipeline.settings import Workflow
from texture_dask.synthetic.basin import basin_survey
from texture_dask.synthetic.fabrics import fabric_survey

pytestmark = [
    pytest.mark.usefixtures("no_report", "no_site"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

QUICK = {"segy.vertical": "depth", "domains.k": "2-5", "domains.restarts": 2}


def run(source, folder, preset, **changes):
    return td.run(source, folder, preset=preset, settings=QUICK | changes, progress=False)


def line_of(truth, path):
    td.export(truth["amplitude"].isel(inline=0, drop=True).rename(crossline="cdp"), path)
    return path


@pytest.fixture(scope="module")
def rock(tmp_path_factory):
    truth = fabric_survey((1, 420, 300), seed=21)
    return line_of(truth, tmp_path_factory.mktemp("rock") / "rock.sgy"), truth["unit"].values[0]


@pytest.mark.parametrize("preset", ["facies", "units"])
def test_rocks_that_differ_only_in_fabric_are_found_and_every_live_voxel_is_labelled(
    rock, tmp_path, preset
):
    source, truth = rock
    found = run(source, tmp_path, preset)

    labels = found.domains(5).values
    assert not found.scales.layered
    assert found.scales.wavelength == pytest.approx(9, rel=0.15)
    np.testing.assert_array_equal(labels > 0, truth > 0)
    assert nmi(truth[truth > 0], labels[truth > 0]) > 0.7
    assert found.sweep.scores["coherence"].min() > 0.75
    for name in ("rms_amplitude", "confidence"):
        np.testing.assert_array_equal(np.isfinite(found.volume(name)), truth > 0)
    np.testing.assert_array_equal(found.attributes["contrast"], found.volume("contrast"))


def test_the_published_method_says_when_its_domains_are_speckle(rock, tmp_path):
    (warning,) = [w for w in run(rock[0], tmp_path, "published").warnings if "speckle" in w]
    assert "--preset facies" in warning
    assert "--preset units" in warning


@pytest.mark.parametrize("layered", [True, False])
@pytest.mark.slow
def test_units_are_connected_nested_and_numbered_from_the_top(tmp_path, layered):
    td.export(basin_survey((6, 160, 120))["amplitude"], tmp_path / "s.sgy")
    found = td.run(
        tmp_path / "s.sgy", tmp_path / "run", preset="units", settings={"pooling.layered": layered}
    )

    by_k = {k: found.domains(k).values for k in found.ks}
    for k, labels in by_k.items():
        for unit in range(1, k + 1):
            sizes = np.bincount(ndimage.label(labels == unit)[0].ravel())[1:]
            pieces = sizes[sizes >= np.prod(found.scales.cell)]  # A moved contact can leave crumbs.
            assert sizes.max() > 0.99 * pieces.sum()
            assert sizes.max() > 0.97 * sizes.sum()
    for fewer, more in itertools.pairwise(by_k.values()):
        pairs = np.bincount(fewer.ravel().astype(int) * 64 + more.ravel(), minlength=64 * 64)
        assert pairs.reshape(64, 64).max(axis=0).sum() == fewer.size
    depths = ndimage.mean(np.indices(by_k[2].shape)[2], by_k[2], [1, 2])
    assert depths[0] < depths[1]


@pytest.mark.parametrize(("preset", "layered"), [("facies", True), ("units", False)])
@pytest.mark.slow
def test_chunks_change_no_bit_and_the_functions_on_arrays_agree(tmp_path, preset, layered):
    source, same = write_survey(tmp_path / "s.sgy", (38, 70, 48)), {"pooling.layered": layered}
    whole = run(source, tmp_path / "a", preset, **same, chunk_traces=[38, 70])
    run(source, tmp_path / "b", preset, **same, chunk_traces=[13, 7])
    assert_same_results(tmp_path / "a", tmp_path / "b")

    exact = run(source, tmp_path / "a", preset, **same, **{"storage.attributes": "float32"})
    seismic = whole.seismic.chunk(inline=17, crossline=30)
    scales = td.survey_scales(seismic, layered=layered)
    measures = td.cell_measures(seismic, scales=scales).compute()
    features = td.pool(measures.chunk(crossline=7), thin=preset == "units").compute()
    if preset == "units":
        labels = td.units(features, measures, seismic, "2-5").sel(k=4)
    else:
        sweep = td.sweep(features, "2-5", scaling="none", restarts=2)
        labels = td.facies(sweep, features, measures, seismic, 4)
    np.testing.assert_array_equal(labels, exact.domains(4))


@pytest.mark.slow
def test_absorption_a_mute_and_dead_traces_make_no_domains(tmp_path, monkeypatch):
    monkeypatch.setattr("texture_dask.synthetic.fabrics.ROCKS", {"one": (3.0, 0.3, 1.0, 1.0)})
    by_depth, by_mute = [], []
    for seed in range(3):  # One rock's domains are chance, and by chance may lie in bands.
        truth = fabric_survey((1, 500, 400), seed)
        truth["amplitude"][:, [100, 101, 250, 333]] = 0
        source = line_of(truth, tmp_path / f"{seed}.sgy")
        labels = run(source, tmp_path / f"{seed}", "facies").domains(3).values
        traces, samples = np.nonzero(labels)
        by_depth.append(nmi(samples // 100, labels[labels > 0]))
        by_mute.append(nmi(abs(traces - 250) > 210, labels[labels > 0]))
        assert not labels[[100, 101, 250, 333]].any()
    assert np.mean(by_depth) < 0.06
    assert np.mean(by_mute) < 0.06


@pytest.mark.slow
def test_a_model_carries_to_a_louder_survey_and_other_presets_reuse_the_measures(rock, tmp_path):
    first = run(rock[0], tmp_path / "a", "facies")
    td.export(7 * first.seismic.fillna(0), tmp_path / "loud.sgy")
    settings = {"segy.vertical": "depth", "domains.model": first.folder / "model.json"}
    second = td.run(tmp_path / "loud.sgy", tmp_path / "b", settings=settings)
    assert second.settings["preset"] == "facies"
    assert (second.domains(4) == first.domains(4)).mean() > 0.99

    td.run(first.folder / "workflow.yaml")
    assert not worked_steps(first.folder)
    td.run(first.folder / "workflow.yaml", preset="units")
    assert not worked_steps(first.folder) & {"convert", "measures"}
    with pytest.raises(td.InputError, match="carry to no other"):
        td.run(tmp_path / "loud.sgy", tmp_path / "c", settings=settings)


@pytest.mark.slow
def test_features_add_to_a_presets_own(tmp_path):
    source = write_survey(tmp_path / "s.sgy")
    added = ["envelope", "ant_track", "relative_time"]
    found = run(source, tmp_path / "run", "facies", features=added, overlays=["semblance"])

    assert {*added, "homogeneity", "band_1"} <= set(found.sweep.centroids(2))
    assert found.volume("semblance").shape == found.volume("envelope").shape == found.seismic.shape
    assert (
        np.corrcoef(*found.sweep.centroids(5)[["envelope", "rms_amplitude"]].values.T)[0, 1] > 0.8
    )


def test_the_users_settings_override_a_presets_until_a_stored_workflow_changes_preset(tmp_path):
    def stored(workflow):
        (tmp_path / "w.yaml").write_text(workflow.to_yaml(tmp_path))
        return tmp_path / "w.yaml"

    own = {"source": "s.sgy", "glcm": {"levels": 8}, "domains": {"seed": 3}}
    facies = Workflow.load(own, {"preset": "facies"})
    assert (facies.glcm.levels, facies.domains.scaling) == (8, "none")
    assert Workflow.load(stored(facies)) == facies

    published = Workflow.load(stored(facies), {"preset": "published"})
    assert published == Workflow.load(
        {"source": "s.sgy", "domains": {"seed": 3}}, {"preset": "published"}
    )
    assert Workflow.load(stored(published), {"preset": "units", "glcm.levels": 4}).glcm.levels == 4

    text = stored(published).read_text().replace("preset: published", "preset: units")
    for edited in (text, text.replace("written_for: published", "")):  # The second is a release's.
        (tmp_path / "w.yaml").write_text(edited)
        assert Workflow.load(tmp_path / "w.yaml").glcm.levels == 16


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "facis"}, "facies"),
        ({"preset": "published", "pooling.length": 32}, "does not pool"),
        ({"preset": "units", "domains.mode_filter": True}, "mode_filter"),
        ({"preset": "units", "domains.method": "som"}, "use the preset facies"),
    ],
)
def test_settings_that_do_not_suit_a_preset_are_refused(settings, message):
    with pytest.raises(td.InputError, match=message):
        Workflow.load("s.sgy", settings)


@pytest.mark.parametrize("preset", ["facies", "units"])
@pytest.mark.slow
def test_a_preset_is_planned_and_previewed(rock, cli, tmp_path, preset):
    from texture_dask.pipeline.preview import SectionTrial

    status, printed, _ = cli("plan", rock[0], "--preset", preset, "--json")
    assert status == 0
    assert "measures.zarr" in json.loads(printed)["disk"]

    with dask.config.set(scheduler="synchronous"):
        shown, _ = SectionTrial(Workflow.load(rock[0], {"preset": preset})).section({}, 5)
    labels = shown.volume("domains")
    assert isinstance(labels, xr.DataArray)
    assert nmi(rock[1].ravel(), labels.values.ravel()) > 0.7


def test_facies_is_the_default_and_a_folder_keeps_its_preset_unless_another_is_named(tmp_path):
    source = line_of(fabric_survey((1, 90, 70)), tmp_path / "s.sgy")
    assert run(source, tmp_path / "a", None).settings["preset"] == "facies"

    first = run(source, tmp_path / "b", "published")
    again = run(source, tmp_path / "b", None)
    assert (again.settings["preset"], again.key) == ("published", first.key)
    assert run(source, tmp_path / "b", "units").settings["preset"] == "units"


def test_facies_takes_a_mode_filter(tmp_path):
    source = line_of(fabric_survey((1, 90, 70)), tmp_path / "s.sgy")
    plain = run(source, tmp_path / "a", "facies").domains(5)
    settings = {"domains.mode_filter": [21, 21], "chunk_traces": 30}
    filtered = run(source, tmp_path / "b", "facies", **settings).domains(5)
    np.testing.assert_array_equal(filtered, td.mode_filter(plain, window=(21, 21)))
    assert (filtered != plain).any()
