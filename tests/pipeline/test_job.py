import json
import os
import shutil

import dask
import numpy as np
import pandas as pd
import pytest
import segyio
import xarray as xr

import texture_dask as td
from support.runs import QUICK, assert_same_results, last_attempt, worked_steps, write_survey
from support.volumes import survey as labelled
from texture_dask.attributes.dips import Dip

pytestmark = [
    pytest.mark.usefixtures("client", "no_report"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

SWEEP = {"restarts", "centroids", "mini-batches", "domains"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_survey(tmp_path_factory.mktemp("source") / "survey.sgy")


def run(source, folder, **changes):
    settings = QUICK | {"chunk_traces": [16, 16]}
    settings |= {key.replace("__", "."): value for key, value in changes.items()}
    return td.run(source, folder, settings=settings, progress=False)


@pytest.mark.parametrize("gain", ["none", "agc", "depth_rms"])
def test_a_run_gives_what_the_python_functions_give(source, tmp_path, gain):
    region = {"inline": [1003, 1022], "depth": [20, 280]}
    result = run(source, tmp_path, condition__gain=gain, region=region, domains__mode_filter=True)

    seismic = td.open_seismic(source, vertical="depth", region=region)
    conditioned = td.gain(seismic, gain)
    dip = td.dip(conditioned)
    texture = td.glcm(conditioned, dip=dip)
    sweep = td.sweep(texture, range(2, 5), restarts=2)
    xr.testing.assert_equal(result.seismic, seismic)
    xr.testing.assert_equal(result.volume("amplitude")[3, ::2, 5:], seismic[3, ::2, 5:])
    xr.testing.assert_equal(result.dip, dip)
    xr.testing.assert_equal(result.attributes, texture)
    xr.testing.assert_equal(result.domains(3), td.mode_filter(sweep.labels(3)))
    pd.testing.assert_frame_equal(result.sweep.scores, sweep.scores, check_exact=True)
    assert list(result.limits) == texture.limits


def test_a_line_gives_what_the_python_functions_give(tmp_path):
    line = np.random.default_rng(0).normal(size=(700, 40)) * np.linspace(1, 4, 700)[:, None]
    td.export(labelled(line), tmp_path / "line.sgy")

    result = td.run(
        tmp_path / "line.sgy",
        tmp_path / "run",
        settings={"domains.k": 3, "chunk_traces": 96},
        preset="published",
    )

    seismic = td.open_seismic(tmp_path / "line.sgy")
    xr.testing.assert_equal(result.dip, td.dip(seismic))
    expected = td.sweep(td.glcm(seismic, dip=td.dip(seismic)), 3).labels(3)
    xr.testing.assert_equal(result.domains(), expected)


def test_chunking_and_an_unstored_dip_change_nothing(source, tmp_path):
    run(source, tmp_path / "a")
    run(source, tmp_path / "b", chunk_traces=[5, 11], storage__dip=False)
    assert_same_results(tmp_path / "a", tmp_path / "b")
    assert not (tmp_path / "b/dip.zarr").exists()
    assert td.open_run(tmp_path / "b").dip_clipped == td.open_run(tmp_path / "a").dip_clipped


def test_compact_storage_changes_few_labels(source, tmp_path):
    full = run(source, tmp_path / "full")
    compact = run(source, tmp_path / "compact", storage={"attributes": "float16", "labels": 3})

    assert compact.ks == [3]
    assert compact.sweep.ks == [2, 3, 4]
    assert compact.attributes.entropy.dtype == np.float16
    assert (compact.domains(3) != full.domains(3)).mean() < 0.005
    with pytest.raises(td.InputError, match="no labels for k = 4"):
        compact.domains(4)


@pytest.mark.slow
def test_a_change_recomputes_exactly_what_depends_on_it(source, tmp_path):
    source, folder, changes = shutil.copy(source, tmp_path), tmp_path / "run", {}
    run(source, folder)
    for change, expected in [
        ({}, set()),
        ({"domains__mode_filter": [3, 3, 3]}, {"domains"}),
        ({"domains__k": [3, 5]}, SWEEP | {"sample"}),
        ({"glcm__window": [3, 3, 7]}, SWEEP | {"attributes"}),
        ({"dip__max": 2}, SWEEP | {"attributes"}),
        ({"condition__gain": "agc"}, SWEEP | {"attributes", "limits"}),
    ]:
        changes |= change
        run(source, folder, **changes)
        assert worked_steps(folder) == expected, change

    write_survey(source, seed=1)
    run(source, folder, **changes)
    assert worked_steps(folder) == SWEEP | {"attributes", "limits", "convert"}
    fresh = run(source, tmp_path / "fresh", **changes)
    xr.testing.assert_equal(td.open_run(folder).dip, fresh.dip)
    assert_same_results(folder, tmp_path / "fresh")


@pytest.mark.parametrize("stores_dip", [True, False])
def test_a_run_passes_over_the_survey_four_times(source, tmp_path, stores_dip):
    run(source, tmp_path, storage__dip=stores_dip)

    passes = worked_steps(tmp_path) - {"restarts", "centroids"}
    assert passes == {"convert", "attributes", "mini-batches", "domains"}


def test_a_dip_made_with_the_attributes_equals_one_made_alone(source, tmp_path):
    together = run(source, tmp_path, dip__max=0.5)
    dip, clipped = together.dip.compute(), together.dip_clipped
    shutil.rmtree(tmp_path / "dip.zarr")

    alone = run(source, tmp_path, dip__max=0.5)

    assert worked_steps(tmp_path) == {"dip"}
    xr.testing.assert_identical(alone.dip, dip)
    assert alone.dip_clipped == clipped > 0


def test_new_attributes_are_steered_by_the_stored_dip(source, tmp_path, monkeypatch):
    run(source, tmp_path / "fresh", glcm__levels=16)
    run(source, tmp_path / "changed")
    monkeypatch.delattr(Dip, "__call__")

    with dask.config.set(scheduler="synchronous"):
        run(source, tmp_path / "changed", glcm__levels=16)

    assert_same_results(tmp_path / "changed", tmp_path / "fresh")


def test_the_recorded_workflow_reproduces_the_run_and_the_folder_can_move(source, tmp_path):
    top = tmp_path / "top.txt"
    top.write_text("".join(f"{i} {x} 52\n" for i in range(1001, 1025) for x in range(2001, 2041)))
    first = run(source, tmp_path / "a", region__top=top, glcm__levels=16, chunk_traces="auto")
    expected = first.seismic.compute()

    td.run(tmp_path / "a/workflow.yaml", tmp_path / "b", progress=False)
    assert_same_results(tmp_path / "a", tmp_path / "b")
    shutil.copytree(tmp_path / "a", tmp_path / "it's a $copy")
    shutil.rmtree(tmp_path / "a")
    td.run(tmp_path / "it's a $copy/workflow.yaml", progress=False)
    assert not worked_steps(tmp_path / "it's a $copy")
    top.unlink()
    xr.testing.assert_equal(td.open_run(tmp_path / "it's a $copy").seismic, expected)


def test_what_is_stored_opens_plainly_and_has_a_version(source, tmp_path):
    run(source, tmp_path, segy__crs="EPSG:2393")

    for name in ("seismic", "dip", "attributes", "domains"):
        store = xr.open_zarr(tmp_path / f"{name}.zarr")
        assert (store.format_version, store.crs, store.depth.units) == (2, "EPSG:2393", "m")
        assert store.cdp_x.dims == ("inline", "crossline")
    assert store.domain.dims == ("k", "inline", "crossline", "depth")
    assert store.domain.dtype == np.uint8
    model = json.loads((tmp_path / "model.json").read_text())
    assert model["format_version"] == 3
    assert np.shape(model["centroids"]["3"]) == (3, 4)
    assert model["settings"]["glcm"]["levels"] == 32


@pytest.mark.parametrize(
    "store", ["seismic.zarr/amplitude", "dip.zarr/inline_dip", "attributes.zarr/entropy"]
)
def test_a_missing_shard_is_named_and_alone_recomputed(source, tmp_path, store):
    run(source, tmp_path / "a")
    run(source, tmp_path / "b")
    shard = tmp_path / "b" / store / "c.1.1.0"
    shard.unlink()

    run(source, tmp_path / "b")

    assert sum(last_attempt(tmp_path / "b").values()) == 1
    assert f"{shard} is missing or damaged" in (tmp_path / "b/run.log").read_text()
    assert_same_results(tmp_path / "a", tmp_path / "b")


def test_a_shard_damaged_during_a_run_is_mended_in_that_run(source, tmp_path, monkeypatch):
    from texture_dask.presets import preset

    run(source, tmp_path / "a")
    fit_domains = preset.fit_domains

    def damage_then_fit(*arguments):
        os.truncate(tmp_path / "b/attributes.zarr/energy/c.0.1.0", 999)
        monkeypatch.setattr(preset, "fit_domains", fit_domains)
        return fit_domains(*arguments)

    monkeypatch.setattr(preset, "fit_domains", damage_then_fit)
    run(source, tmp_path / "b")

    assert last_attempt(tmp_path / "b")["attributes"] == 1
    assert_same_results(tmp_path / "a", tmp_path / "b")


@pytest.mark.slow
def test_variants_share_stages_and_equal_runs_of_their_own(source, tmp_path):
    folder = tmp_path / "run"
    run(source, folder)
    compare = {"glcm.levels": [16, 32], "domains.scaling": ["minmax", "zscore"]}

    result = run(source, folder, compare=compare)

    stores = {str(path.relative_to(folder)) for path in folder.rglob("*.zarr")}
    assert {store for store in stores if "domains" not in store} == {
        "seismic.zarr",
        "dip.zarr",
        "variants/levels-16_scaling-minmax/attributes.zarr",
        "variants/levels-32_scaling-minmax/attributes.zarr",
    }
    assert sum(step.endswith("attributes") for step in worked_steps(folder)) == 1
    assert not any(step.startswith("levels-32_scaling-minmax") for step in worked_steps(folder))
    alone = run(source, tmp_path / "alone", glcm__levels=16, domains__scaling="zscore")
    variant = result.variants["levels-16_scaling-zscore"]
    xr.testing.assert_equal(variant.domains(4), alone.domains(4))
    assert len(result.comparison) == 4 * 3
    table = result.comparison.loc["levels-16_scaling-zscore"].drop(columns="suggested")
    pd.testing.assert_frame_equal(table, alone.sweep.scores)
    with pytest.raises(td.InputError, match="compares several variants"):
        result.domains(3)


def test_exported_domains_have_the_sources_headers(source, tmp_path):
    result = run(source, tmp_path / "run")
    result.export("domains", tmp_path / "domains.sgy", k=3)

    labels = result.volume("domains", 3).compute()
    with (
        segyio.open(source, ignore_geometry=True) as original,
        segyio.open(tmp_path / "domains.sgy", ignore_geometry=True) as exported,
    ):
        assert [dict(h) for h in exported.header] == [dict(h) for h in original.header]
        for header, trace in zip(exported.header, exported.trace, strict=True):
            assert np.array_equal(trace, labels.sel(inline=header[189], crossline=header[193]))


def test_the_plan_matches_the_run(source, tmp_path):
    plan = td.plan(source, tmp_path / "run", settings=QUICK | {"chunk_traces": [16, 16]})
    assert not (tmp_path / "run").exists()

    run(source, tmp_path / "run")

    shards = [path for path in (tmp_path / "run").glob("*.zarr/*/c.*") if path.is_file()]
    assert plan["chunks"] == 6
    assert 1 / 1.5 < sum(plan["disk"].values()) / sum(path.stat().st_size for path in shards) < 1.5
    files = sum(path.is_file() for path in (tmp_path / "run").rglob("*"))
    assert 1 / 1.5 < plan["files"] / files < 1.5
    folders = sum(path.is_dir() for path in (tmp_path / "run").rglob("*"))
    assert 1 / 1.25 < plan["folders"] / folders < 1.25
