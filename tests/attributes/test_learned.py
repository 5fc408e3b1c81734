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
    return td.run(source, folder, settings=settings | {"domains.restarts": 2} | changes)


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
