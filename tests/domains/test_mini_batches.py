import os
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask_ml.wrappers import Incremental
from sklearn.cluster import KMeans, MiniBatchKMeans

import texture_dask as td
from texture_dask.domains import fitting, mini_batches
from texture_dask.domains.learners import EveryK
from texture_dask.domains.mini_batches import learn_from_survey
from texture_dask.domains.model import Model, Scaling
from texture_dask.parallel import blocks
from texture_dask.parallel.blocks import BlockGrid
from texture_dask.parallel.passes import Passes

SHAPE = (40, 50, 12)
VALUES = np.random.default_rng(0).normal(size=(2, *SHAPE)).astype("f4")
VALUES += 3 * (np.arange(40) // 14)[:, None, None]
VALUES[0, :3, :7] = np.nan
ROWS = VALUES.reshape(2, -1).T[~np.isnan(VALUES[0]).ravel()]
START = Model(("a", "b"), Scaling.identity(ROWS.T), {2: ROWS[[0, -1]], 3: ROWS[[0, 9999, -1]]})
WEIGHTS = np.full(5, 1000.0)


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(blocks, "_SMALLEST_BLOCK_VOXELS", 1)
    monkeypatch.setattr(mini_batches, "_BATCH_ROWS", 700)
    monkeypatch.setattr(fitting, "_SAMPLE_SIZE", 2000)


def test_each_k_steps_as_scikit_learns_learner_does():
    batches = np.array_split(np.random.default_rng(1).permutation(ROWS), 9)
    ours = EveryK(START, 0 * WEIGHTS)
    for batch in batches:
        ours.partial_fit(batch)

    for k, start in START.centroids.items():
        theirs = MiniBatchKMeans(k, init=start.astype(float), n_init=1, reassignment_ratio=0)
        for batch in batches:
            theirs.partial_fit(batch.astype(float))
        np.testing.assert_allclose(ours.model_.centroids[k], theirs.cluster_centers_, atol=1e-3)
    assert ours.score(ROWS) > EveryK(START, 1e6 * WEIGHTS).fit(ROWS).score(ROWS)


def test_every_row_is_seen_once_and_alike_for_any_chunking(monkeypatch):
    seen, fit = [], Incremental.fit
    monkeypatch.setattr(Incremental, "fit", lambda self, rows: seen.append(rows) or fit(self, rows))

    sums = learn_from_survey(Passes.over(da.from_array(VALUES, -1)), START, WEIGHTS)

    assert len(seen) > 4
    assert sum(rows.numblocks[0] for rows in seen) > 2 * len(seen)
    assert sum(map(len, seen)) == np.prod(SHAPE)
    assert [part.sum() for part in START.by_k(sums[:, -1]).values()] == [len(ROWS)] * 2
    other = Passes.over(da.from_array(VALUES, (2, 7, 9, -1)))
    np.testing.assert_array_equal(learn_from_survey(other, START, WEIGHTS), sums)


def test_a_stopped_pass_goes_on_and_reads_each_tile_once(tmp_path):
    reads = []

    def read(most, inlines, crosslines):
        if len(reads) >= most:
            raise OSError("stop")
        reads.append((inlines.start, crosslines.start))
        return VALUES[:, inlines, crosslines]

    def learn(most):
        passes = Passes(partial(read, most), BlockGrid.of(SHAPE, (7, 9)), tmp_path)
        return learn_from_survey(passes, START, WEIGHTS)

    with dask.config.set(scheduler="synchronous"):
        with pytest.raises(OSError, match="stop"):
            learn(4)
        resumed = learn(99)

    assert len(reads) - 1 <= len(set(reads)) > 4  # One may have been under way.
    whole = learn_from_survey(Passes.over(da.from_array(VALUES, -1)), START, WEIGHTS)
    np.testing.assert_array_equal(resumed, whole)


def test_the_learners_run_on_the_workers(client, tmp_path):
    def read(inlines, crosslines):
        (tmp_path / str(os.getpid())).touch()
        return VALUES[:, inlines, crosslines]

    sums = learn_from_survey(Passes(read, BlockGrid.of(SHAPE), tmp_path / "work"), START, WEIGHTS)

    assert sums[:2, -1].sum() == len(ROWS)
    assert not (tmp_path / str(os.getpid())).exists()
    assert any(client.run(lambda: "dask_ml.wrappers" in __import__("sys").modules).values())


@pytest.mark.parametrize("sample", [None, 1000, "all"])
def test_the_fit_is_as_good_as_k_means_on_all_rows(sample):
    volume = xr.DataArray(VALUES[1], dims=("inline", "crossline", "time"))

    found = td.sweep(volume, 3, restarts=2, sample=sample)

    scaled = (VALUES[1] - VALUES[1].min()) / np.ptp(VALUES[1])
    best = KMeans(3, n_init=3, random_state=0, tol=0).fit(scaled.reshape(-1, 1)).inertia_
    assert found.scores["inertia"][3] < 1.0005 * best
