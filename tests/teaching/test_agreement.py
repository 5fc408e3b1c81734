import numpy as np
import pytest
from PIL import Image
from sklearn.metrics import adjusted_rand_score, jaccard_score, normalized_mutual_info_score

import texture_dask as td
from support.runs import QUICK, write_survey
from texture_dask.synthetic.hard_rock import hard_rock_survey


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texture_dask.pipeline.job.write_reports", lambda *_: None)
        patch.setattr("texture_dask.jobs.protocol.load_site", lambda name: None)
        return td.run(write_survey(folder / "s.sgy"), folder / "run", settings=QUICK)


def assert_scikit_learns(scores, run, labels):
    for k in run.ks:
        domains = run.domains(k).values
        kept = (labels < 255) & (domains > 0)
        bands = np.indices(labels.shape)[2] * k // labels.shape[2]
        expected = [
            index(labels[kept], found[kept])
            for found in (domains, bands)
            for index in (normalized_mutual_info_score, adjusted_rand_score)
        ]
        np.testing.assert_allclose(scores.loc[k][:4], expected, atol=1e-9)
        true, used = labels[kept], np.unique(labels[kept])
        for found, end in ((domains[kept], ""), (bands[kept], "_depth_bands")):
            owners = np.array(
                [np.bincount(true[found == n], minlength=1).argmax() for n in range(k + 1)]
            )
            ious = jaccard_score(true, owners[found], labels=used, average=None)
            np.testing.assert_allclose(scores.loc[k, [f"iou_{n}{end}" for n in used]], ious)


def test_labels_as_an_array_a_volume_or_placed_sections(run, cli, tmp_path):
    truth = hard_rock_survey((24, 40, 60))["unit"]
    assert_scikit_learns(td.score(run, truth.values), run, truth.values)

    some, only = truth.isel(inline=[3, 9]), np.full(truth.shape, 255)
    only[[3, 9]] = some
    axes = {dim: some[dim].values for dim in some.dims}
    np.savez(tmp_path / "l.npz", labels=some.values.swapaxes(1, 2), **axes)
    for labels in (some, tmp_path / "l.npz"):
        assert_scikit_learns(td.score(run, labels), run, only)
    assert "nmi_depth_bands" in cli("score", run.folder, "--labels", tmp_path / "l.npz")[1]


def test_masks_are_scored_where_they_agree(run, cli, tmp_path):
    truth = hard_rock_survey((24, 40, 60))["unit"]
    one, other = (truth == 1).values, (truth == 1).values | (truth == 3).values
    np.save(tmp_path / "a.npy", 255 * other.astype("u1"))
    axes = {dim: truth[dim].values for dim in truth.dims} | {"inline": truth["inline"][[9]]}
    np.savez(tmp_path / "b.npz", mask=one[9].T, **axes)
    only, agreed = np.full(truth.shape, 255), other.astype(int)
    only[9], agreed[9] = one[9], np.where(one == other, one, 255)[9]
    masks = [tmp_path / "a.npy", tmp_path / "b.npz"]

    np.testing.assert_allclose(td.score(run, masks[1]), td.score(run, only))
    np.testing.assert_allclose(td.score(run, masks=masks), td.score(run, agreed))
    assert "iou_body" in cli("score", run.folder, "--mask", masks[0], "--mask", masks[1])[1]
    Image.fromarray(255 * one[9].T.astype("u1")).save(tmp_path / "c.png")
    with pytest.raises(td.InputError, match="one section of a cube"):
        td.score(run, tmp_path / "c.png")


def test_horizons_make_intervals(run, tmp_path):
    corners = [(1001, 2001, 51), (1024, 2001, 51), (1001, 2040, 168), (1024, 2040, 168)]
    rows = "".join(f"{i},{x},{z}\n" for i, x, z in corners)
    (tmp_path / "h.csv").write_text(f"inline,crossline,depth\n{rows}")
    _, x, z = np.indices((24, 40, 60))
    labels = (5 * z >= 51 + 3 * x - 1e-6).astype(int) + (5 * z >= 222)

    scores = td.score(run, horizons=[tmp_path / "h.csv", 222])

    assert scores["nmi_depth_bands"][3] > 0.5
    np.testing.assert_allclose(scores, td.score(run, labels), atol=0.01)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.zeros((3, 3)), "one label for each sample"),
        (np.zeros((24, 40, 60)), "fewer than two classes"),
        (np.full((24, 40, 60), 0.5), "whole numbers"),
        (None, "either labels or horizons"),
    ],
)
def test_labels_that_cannot_be_scored_are_refused(run, labels, message):
    with pytest.raises(td.InputError, match=message):
        td.score(run, labels)
