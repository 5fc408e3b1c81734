import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask_ml.wrappers import Incremental
from sklearn.cluster import KMeans

import texture_dask as td
from texture_dask.domains import fitting, mini_batches
from texture_dask.domains.learners import EveryK
from texture_dask.domains.mini_batches import SurveyRows
from texture_dask.parallel.passes import Passes

SHAPE = (40, 50, 12)


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(mini_batches, "_BATCH_VOXELS", 1)
    monkeypatch.setattr(fitting, "_SAMPLE_SIZE", 2000)


def rows_of(chunks, share):
    positions = np.arange(np.prod(SHAPE), dtype=np.float32).reshape(1, *SHAPE)
    rows = SurveyRows(Passes.over(da.from_array(positions, chunks)), np.transpose, 1, share, 0)
    return [chunk.compute().ravel() for chunk in rows.array(rows.batches()).to_delayed().ravel()]


def test_batches_hold_every_voxel_once_shuffled_and_alike_for_any_chunking():
    batches = rows_of(-1, 1)

    assert len(batches) > 2
    np.testing.assert_array_equal(np.sort(np.concatenate(batches)), np.arange(np.prod(SHAPE)))
    assert all(abs(np.corrcoef(b, np.arange(len(b)))[0, 1]) < 0.1 for b in batches)
    np.testing.assert_array_equal(np.hstack(batches), np.hstack(rows_of((1, 7, 9, -1), 1)))
    assert len(np.hstack(rows_of(-1, 0.25))) == pytest.approx(np.prod(SHAPE) / 4, rel=0.05)


@pytest.mark.parametrize("sample", [None, 1000, 9000, "all"])
def test_dask_ml_learns_from_dask_arrays_as_well_as_k_means_on_all_rows(sample, monkeypatch):
    lazy, fit = [], Incremental._fit_for_estimator

    def note(self, estimator, rows, *rest):
        lazy.append(dask.is_dask_collection(rows))
        return fit(self, estimator, rows, *rest)

    monkeypatch.setattr(Incremental, "_fit_for_estimator", note)
    values = np.random.default_rng(0).normal(size=SHAPE) + 3 * (np.arange(40) // 14)[:, None, None]
    volume = xr.DataArray(values.astype("f4"), dims=("inline", "crossline", "time"))

    found = td.sweep(volume, 3, restarts=2, sample=sample)

    scaled = (values - values.min()) / np.ptp(values)
    best = KMeans(3, n_init=3, random_state=0).fit(scaled.reshape(-1, 1)).inertia_
    assert found.scores["inertia"][3] < 1.005 * best
    assert sum(lazy) == 2 + (sample in (9000, "all"))


def test_centroids_do_not_drift_over_tens_of_millions_of_rows():
    rows = np.random.default_rng(0).uniform(0, 1, (2**18, 1)).astype("f4")
    learner = EveryK({2: np.array([[0.25], [0.75]])})
    for _ in range(100):
        learner.partial_fit(rows)

    np.testing.assert_allclose(learner.learners_[2].cluster_centers_, [[0.25], [0.75]], atol=3e-3)
