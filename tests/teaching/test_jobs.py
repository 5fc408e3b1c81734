import json
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import segyio
import trimesh
import xarray as xr
from nbclient import NotebookClient
from PIL import Image

import texture_dask as td
from support.runs import QUICK, worked_steps
from texture_dask.synthetic.basin import CLASS_NAMES, SALT, basin_survey
from texture_dask.teaching.demos import write_labelling_inputs, write_salt_inputs

pytestmark = [
    pytest.mark.usefixtures("threads"),
    pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning"),
]

ROOT = Path(__file__).parents[2]
FEW = {
    "method": "published",
    "consensus.windows": "9,15",
    "consensus.k": "3-5",
    "consensus.sample": 500,
}


@pytest.fixture
def threads(monkeypatch):
    """Work in this process, which loads no kernel twice. The notebooks start real workers."""
    monkeypatch.setattr("texture_dask.jobs.protocol.load_site", lambda name: None)


@pytest.fixture(scope="module")
def basin():
    return basin_survey((7, 96, 64))


@pytest.fixture(scope="module")
def inputs(basin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    return write_salt_inputs(folder, basin) | write_labelling_inputs(folder, basin)


@pytest.fixture
def unreported(monkeypatch):
    monkeypatch.setattr("texture_dask.teaching.salt_job.write_salt_report", lambda *_: None)
    monkeypatch.setattr("texture_dask.teaching.label_job.write_label_report", lambda *_: None)


def test_the_salt_workflow_gives_a_closed_body_and_resumes(basin, inputs, tmp_path, unreported):
    def run(**changes):
        settings = FEW | {"source": inputs["source"], "chunk_traces": [4, 32]} | changes
        arguments = {"masks": inputs["masks"], "inlines": [1001, 1002], "settings": settings}
        return td.consensus(ROOT / "workflows/salt.yaml", tmp_path, **arguments)

    result = run(**{"body.least_share": 1})
    found = xr.open_zarr(tmp_path / "confidence.zarr")["confidence"].values >= 0.5
    salt = basin["structure"].values == SALT
    f1 = 2 * (found & salt)[2:].sum() / (found[2:].sum() + salt[2:].sum())
    assert result.summary["f1"] == pytest.approx(f1)
    assert f1 > 3 * salt.mean(), "calling everything salt scores under twice its share"
    assert len(result.tables["grid"]) == 2 * 6

    mesh, voxels = trimesh.load(tmp_path / "body.obj"), result.tables["bodies"]["voxels"].item()
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(voxels * 12.5 * 12.5 * 4, rel=0.05)
    top = pd.read_csv(tmp_path / "top.csv")
    traces = found[top["inline"] - 1001, top["crossline"] - 2001]
    for trace, sample in zip(traces, top["time"] // 4, strict=True):
        assert trace[sample]
        assert not trace[sample - 1]
    assert td.status(tmp_path)["state"] == "done"

    def results():
        files = (path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".log")
        return {
            path: path.read_bytes()
            for path in files
            if "work" not in path.relative_to(tmp_path).parts
        }

    before = results()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texture_dask.teaching.salt_job.SaltJob._score", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(**{"body.smoothing": 2})
    assert results() == before

    run(**{"body.smoothing": 1})
    assert worked_steps(tmp_path) == {"confidence", "bodies", "mesh"}
    assert td.consensus(tmp_path / "workflow.yaml", tmp_path).summary["voters"] > 0
    assert worked_steps(tmp_path) == {"bodies", "mesh"}


def test_a_stored_model_gives_the_same_in_other_chunks(inputs, cli, tmp_path, unreported):
    source, model = inputs["source"], tmp_path / "first/model.json"
    first = td.consensus(
        source, model.parent, masks=inputs["masks"], method="boosted", inlines=[1001]
    )
    again = td.consensus(
        source, tmp_path / "again", model=model, settings={"chunk_traces": [4, 50]}
    )
    assert first.summary["f1"] > first.summary["f1_copied_mask"] + 0.1
    np.testing.assert_array_equal(again.volume, first.volume)

    assert cli("export", again.folder, "confidence", tmp_path / "salt.sgy")[0] == 0
    np.testing.assert_array_equal(segyio.tools.cube(tmp_path / "salt.sgy"), first.volume)
    assert "holds no 'labels'" in cli("export", again.folder, "labels", tmp_path / "no.sgy")[2]

    with pytest.raises(td.InputError, match="not a model of label"):
        td.label(source, tmp_path / "no", model=model)
    stored = json.loads(model.read_text())
    stored["trees"]["features"][0][0] = 1000
    model.write_text(json.dumps(stored))
    with pytest.raises(td.InputError, match="is damaged"):
        td.consensus(source, tmp_path / "no", model=model)


def test_an_image_with_two_interpreters_gets_a_report(basin, cli, tmp_path):
    section, salt = basin["amplitude"].values[0].T, basin["structure"].values[0].T == SALT
    Image.fromarray((128 + section / 30).clip(0, 255).astype(np.uint8)).save(tmp_path / "s.png")
    Image.fromarray(salt).save(tmp_path / "<b>.png")
    np.save(tmp_path / "other.npy", np.roll(salt, 2, axis=1))
    masks = "--mask", tmp_path / "<b>.png", tmp_path / "other.npy"
    few = [f"--set={key}={value}" for key, value in FEW.items()]
    status, output, _ = cli("consensus", tmp_path / "s.png", *masks, *few, "-o", tmp_path / "run")
    assert status == 0
    assert "best_f1_blocked" in output
    page = (tmp_path / "run/report.html").read_text()
    assert all(part in page for part in ("&lt;b&gt;.png", "kappa", "Scores by window and k"))
    assert xr.open_zarr(tmp_path / "run/confidence.zarr")["confidence"].shape == (96, 64)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["consensus"], "nothing to learn from"),
        (["consensus", "--mask", "masks", "--inlines", "99"], "has no inline 99"),
        (["consensus", "--mask", "masks", "--set", "consensus.windows=4"], "give odd windows"),
        (["consensus", "--mask", "absent.png"], "does not exist"),
        (["label"], "give either --exemplars"),
        (["label", "--exemplars", "exemplars", "--descriptor", "lpb"], "Did you mean 'lbp'"),
        (["label", "--exemplars", "exemplars", "--set", "labelling.patch=20"], "odd side"),
    ],
)
def test_a_refused_job_leaves_no_folder(inputs, cli, tmp_path, arguments, message):
    words = [inputs.get(word, word) for word in arguments]
    status, _, errors = cli(*words, inputs["source"], "-o", tmp_path / "run")
    assert (status, message in errors, (tmp_path / "run").exists()) == (2, True, False)


def test_the_labelling_workflow_scores_other_sections(basin, inputs, tmp_path, unreported):
    source, model = inputs["source"], tmp_path / "first/model.json"
    first = td.label(
        ROOT / "workflows/labelling.yaml",
        model.parent,
        exemplars=inputs["exemplars"],
        truth=inputs["truth"],
        settings={"source": source, "labelling.patch": 15},
    )
    assert first.volume.attrs["classes"] == list(CLASS_NAMES)
    right = np.delete(first.volume.values - 1 == basin["structure"].values, [1, 5], axis=0)
    assert first.summary["pixel_accuracy"] == pytest.approx(right.mean())
    assert first.summary["mean_class_accuracy"] > 0.6
    assert first.tables["classes"]["retrieved"].min() > 0
    again = td.label(source, tmp_path / "again", model=model, settings={"chunk_traces": [3, 40]})
    np.testing.assert_array_equal(again.volume, first.volume)


def test_patches_label_a_long_line_in_panels(tmp_path, cli, monkeypatch, unreported):
    monkeypatch.setattr("texture_dask.teaching.label_training.PANEL_TRACES", 40)
    random, (x, z) = np.random.default_rng(0), np.indices((96, 64))
    textures = {"=beds": np.sin(z), "noise": np.zeros(z.shape)}
    for name, texture in textures.items():
        (tmp_path / "patches" / name).mkdir(parents=True)
        stack = [texture[:15, top : top + 15] for top in range(30)]
        np.save(tmp_path / "patches" / name / "stack.npy", random.normal(stack, 0.2))
    noisy = z > 10 + x / 2
    line = random.normal(np.where(noisy, 0, textures["=beds"]), 0.2)
    line[:5] = np.nan
    np.save(tmp_path / "line.npy", line)
    arguments = {"exemplars": tmp_path / "patches", "settings": {"labelling.patch": 15}}
    found = td.label(tmp_path / "line.npy", tmp_path / "run", **arguments).volume.values
    np.testing.assert_array_equal(found == 0, np.isnan(line))
    assert ((found == 2) == noisy)[5:].mean() > 0.9
    assert '"\'=beds"' in (tmp_path / "run/classes.csv").read_text()

    assert cli("export", tmp_path / "run", "labels", tmp_path / "labels.csv")[0] == 0
    counted = pd.read_csv(tmp_path / "labels.csv")["name"].value_counts().to_dict()
    assert counted == {"'=beds": (found == 1).sum(), "noise": (found == 2).sum()}


def test_local_patterns_feed_domaining(inputs, tmp_path, no_report):
    settings = QUICK | {"segy.vertical": "time", "features": "lbp_edge,lri_length"}
    run = td.run(inputs["source"], tmp_path, settings=settings)
    assert list(run.sweep.centroids(3).columns[-2:]) == ["lbp_edge", "lri_length"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "score", "least"), [("salt", "f1", 0.95), ("labelling", "mean_iou", 0.6)]
)
def test_the_demos(tmp_path, cli, name, score, least):
    assert cli("demo", name, "-o", tmp_path)[0] == 0
    assert json.loads((tmp_path / "summary.json").read_text())[score] > least
    assert "Inline 1024" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_boosting_beats_copying_on_distant_inlines_of_f3(data, tmp_path, unreported):
    result = td.consensus(
        {
            "source": data / "f3/f3_salt.sgy",
            "region": {"inline": [352, 384], "crossline": [690, 1000]},
        },
        tmp_path,
        masks=data / "f3/f3_salt_masks.npz",
        method="boosted",
        inlines=[352, 357, 362],
    )
    distant = result.tables["scores"].query("inline >= 372")
    assert distant["f1"].mean() > 0.95 > distant["f1_copied_mask"].mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pictures"), [("4-salt-from-masks", 2), ("5-labelling-from-exemplars", 1)]
)
@pytest.mark.long
def test_the_notebooks(tmp_path, name, pictures):
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in data for data in shown) == pictures
