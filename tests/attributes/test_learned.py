import shutil

import numpy as np
import pytest

import texture_dask as td
from support.runs import assert_same_results
from texture_dask.synthetic.basin import basin_survey

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report", "no_site")]


@pytest.fixture(scope="module")
def tiny_model(tmp_path_factory):
    """Untrained, and with a strong sense of its place in a tile."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.manual_seed(0)
    config = transformers.Dinov2Config(
        hidden_size=16, num_hidden_layers=3, num_attention_heads=2, patch_size=14
    )
    network, folder = transformers.Dinov2Model(config), tmp_path_factory.mktemp("model")
    network.embeddings.position_embeddings.data *= 10
    network.save_pretrained(folder)
    return folder


def run(source, folder, model, **changes):
    settings = {"features": ["learned"], "learned.model": str(model), "domains.k": 3}
    return td.run(
        source, folder, settings=settings | {"domains.restarts": 2} | changes, preset="published"
    )


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
def test_features_have_no_seams_ignore_chunks_and_go_with_the_model(tiny_model, tmp_path):
    source = tmp_path / "s.sgy"
    td.export(basin_survey((11, 400, 130))["amplitude"], source)
    whole = run(source, tmp_path / "a", tiny_model, chunk_traces=[11, 400])
    run(source, tmp_path / "b", tiny_model, chunk_traces=[5, 150])
    assert_same_results(tmp_path / "a", tmp_path / "b")

    values = np.array([whole.volume(f"learned_{n}") for n in range(1, 13)])
    for axis in (2, 3):
        steps = np.abs(np.diff(values, axis=axis)).mean(axis=tuple({0, 1, 2, 3} - {axis}))
        assert steps.max() < 2.5 * np.median(steps)
    np.testing.assert_allclose(values[:, 4], (values[:, 0] + values[:, 8]) / 2, atol=1e-4)

    settings = {"domains.model": whole.folder / "model.json"}
    applied = td.run(source, tmp_path / "c", settings=settings)
    np.testing.assert_array_equal(applied.domains(3), whole.domains(3))


def test_a_model_that_cannot_be_loaded_is_named(tiny_model, tmp_path):
    td.export(basin_survey((2, 40, 40))["amplitude"], tmp_path / "s.sgy")
    (tmp_path / "empty").mkdir()
    with pytest.raises(td.InputError, match=r"empty cannot be used.*learned\.model"):
        run(tmp_path / "s.sgy", tmp_path / "run", tmp_path / "empty")


@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
def test_weights_are_found_from_the_workflow_and_pinned_in_the_model(
    tiny_model, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    weights = shutil.copytree(tiny_model, tmp_path / "wf/dino") / "model.safetensors"
    td.export(basin_survey((2, 40, 40))["amplitude"], "wf/s.sgy")
    settings = "{source: s.sgy, features: [learned], learned: {model: dino}, domains: {k: 2}}"
    (tmp_path / "wf/w.yaml").write_text(settings)
    first = td.run("wf/w.yaml", "run")
    assert first.settings["learned"]["model"] == str(weights.parent)

    weights.write_bytes(weights.read_bytes()[:-4] + b"\0\0\0@")
    with pytest.raises(td.InputError, match="other weights"):
        td.run("wf/s.sgy", "applied", settings={"domains.model": "run/model.json"})
    assert td.run("wf/w.yaml", "run").key != first.key


def test_a_missing_folder_is_not_asked_of_the_hub_and_a_models_code_is_not_run(tmp_path):
    pytest.importorskip("transformers")
    td.export(basin_survey((2, 40, 40))["amplitude"], tmp_path / "s.sgy")
    with pytest.raises(td.InputError, match=r"dino cannot be used: there is no such folder"):
        run(tmp_path / "s.sgy", tmp_path / "run", "dino")

    (folder := tmp_path / "coded").mkdir()
    (folder / "config.json").write_text('{"model_type": "x", "auto_map": {"AutoConfig": "x.X"}}')
    (folder / "x.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (folder / "model.safetensors").touch()
    with pytest.raises(td.InputError, match="custom code"):
        run(tmp_path / "s.sgy", tmp_path / "run", folder)
    assert not (tmp_path / "ran").exists()
