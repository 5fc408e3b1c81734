import json

import numpy as np
import pytest
import xarray as xr
from skimage.feature import graycomatrix, graycoprops
from sklearn import metrics
from sklearn.cluster import KMeans
from sklearn.ensemble import HistGradientBoostingClassifier

from texture_dask.attributes.local_patterns import LocalPatterns
from texture_dask.attributes.smoothing import Smoothed
from texture_dask.domains.lloyd import Rows
from texture_dask.errors import RunError
from texture_dask.parallel.halo import Patch, apply_stencil
from texture_dask.teaching import voting
from texture_dask.teaching.boosting import FEATURES, Boosted, Trees, context_features
from texture_dask.teaching.descriptors import retrieve, signatures
from texture_dask.teaching.labelling import PatchClassifier
from texture_dask.teaching.scores import body_scores, class_scores, confusion_matrix

EVERYTHING = (slice(None), slice(None))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_stored_trees_predict_as_scikit_learn_does(random):
    points = random.normal(size=(5, 1500)).astype(np.float32)
    inside = points[0] * points[1] + points[4] > 0.3
    booster = HistGradientBoostingClassifier(max_iter=20, max_depth=4)
    booster.fit(points.T[:800], inside[:800])
    trees = Trees.from_json(json.loads(json.dumps(Trees.of(booster).to_json())))
    np.testing.assert_allclose(trees.probability(points), booster.predict_proba(points.T)[:, 1])


def test_lloyd_equals_scikit_learns(random):
    points = random.normal(size=(4, 300)).astype(np.float32)
    start = points.T[:5].copy()
    theirs = KMeans(5, init=start, n_init=1, tol=0).fit(points.T).cluster_centers_
    np.testing.assert_allclose(Rows(points).converge(start, 0, 300)[0], theirs, atol=1e-5)


def test_the_votes_texture_equals_scikit_images(random):
    grey = random.integers(0, 8, (2, 9, 9))
    patch = Patch((grey + 0.5).astype(np.float32), (slice(0, 2), slice(0, 9)))
    ours = voting.section_texture(7, 8, (0, 8))(patch)[:, 1, 4, 4]
    counts = graycomatrix(grey[1, 1:8, 1:8], [1], np.radians([0, 45, 90, 135]), 8, symmetric=True)
    names = "contrast", "correlation", "ASM", "homogeneity"
    np.testing.assert_allclose(ours, [graycoprops(counts, n).mean() for n in names], rtol=1e-4)


def test_folds_test_each_point_once_and_blocked_ones_keep_their_distance(random):
    traces = random.integers(0, 300, 2000)
    inside = abs(traces - 180) < 60
    dealt = list(voting.random_folds(inside, 0))
    strips = list(voting.blocked_folds(inside, traces, 21))
    for folds in (dealt, strips):
        assert (sum(test for _, test in folds) == 1).all()
    assert np.ptp([inside[test].sum() for _, test in dealt]) <= 1
    for train, test in strips:
        assert inside[test].any()
        assert abs(np.subtract.outer(traces[train], traces[test])).min() > 10


def test_only_random_folds_reward_a_feature_that_is_just_position(random):
    traces = np.arange(1000)
    inside = abs(traces - 499.5) < 100
    points = np.tile(traces.astype(np.float32), (4, 1))
    one, five = voting.try_window(points, inside, traces, 401, [1, 5], 0)
    assert one["scores"]["random"]["f1"] == pytest.approx(1 / 3)
    assert five["scores"]["random"]["f1"] > 0.9 > 0.1 > five["scores"]["blocked"]["f1"]


def test_scores_equal_scikit_learns(random):
    truth, found = random.choice(3, (2, 500), p=[0.6, 0.3, 0.1])
    assert list(class_scores(confusion_matrix(truth, found, 4)).values()) == pytest.approx(
        [
            metrics.accuracy_score(truth, found),
            metrics.balanced_accuracy_score(truth, found),
            metrics.jaccard_score(truth, found, average="macro"),
            metrics.jaccard_score(truth, found, average="weighted"),
        ]
    )
    scores = body_scores(confusion_matrix(truth > 0, found > 0, 2))
    assert scores["f1"] == pytest.approx(metrics.f1_score(truth > 0, found > 0))
    assert scores["iou"] == pytest.approx(metrics.jaccard_score(truth > 0, found > 0))


@pytest.mark.parametrize("count", [2, 3])
def test_a_classifier_separates_features_of_any_scale(random, count):
    labels = np.arange(90) % count
    rows = (np.eye(count)[labels] + random.normal(0, 0.1, (90, count))) * 1e3 ** np.arange(
        count
    ) + 50
    model = PatchClassifier.fit({"glcm": rows[:60]}, labels[:60], "abc"[:count], 15)
    np.testing.assert_array_equal(model.predict([rows[60:]]), labels[60:])


def test_retrieval_finds_the_same_wavelength_and_dip(random):
    x, z = np.indices((31, 31))
    kinds = np.arange(60) % 3
    waves = [(0, 0.5), (0, 1.2), (0.5, 0.5)]
    patches = [np.sin(waves[k][0] * x + waves[k][1] * z + random.uniform(0, 6)) for k in kinds]
    found = signatures(patches + random.normal(0, 0.5, (60, 31, 31)))
    retrieved = retrieve(found[3:], found[:3], kinds[:3], 5)
    assert {k: kinds[3:][alike].tolist() for k, alike in retrieved.items()} == {
        k: [k] * 5 for k in range(3)
    }


def test_boosting_sees_neither_position_nor_the_way_that_beds_dip(random):
    values = random.normal(size=(5, 60, 30)).astype(np.float32)

    def features(cube):
        return np.array(list(context_features(Patch(cube, EVERYTHING), (-3, 3))))

    whole = features(values)
    assert whole.shape[1] == FEATURES
    np.testing.assert_array_equal(features(values[:, 10:])[:, :, 13:], whole[:, :, 23:])
    np.testing.assert_allclose(features(values[:, ::-1])[:, :, ::-1], whole, rtol=1e-4, atol=1e-5)


def stencils(random):
    trees = Trees(
        random.integers(0, FEATURES, (9, 15)).astype(np.uint32),
        random.uniform(0, 2, (9, 15)),
        random.normal(size=(9, 16)),
        0.0,
    )
    centroids = random.normal(size=(3, 4)).astype(np.float32)
    voters = [voting.Voter(w, 0.5, np.array([9, 0, 0, 0.3]), np.ones(4), centroids) for w in (3, 9)]
    return {
        "smoothed": Smoothed((2, 2, 2)),
        "patterns": LocalPatterns((-3, 3)),
        "boosted": Boosted(trees, (-3, 3)),
        "vote": voting.Vote(voters, 16, (-3, 3)),
    }


@pytest.mark.parametrize("name", ["smoothed", "patterns", "boosted", "vote"])
def test_a_stencil_gives_the_same_for_any_chunking(random, name):
    values = random.normal(size=(28, 30, 16)).astype(np.float32)
    values[3:5, 12:16, 4:] = np.nan
    cube, stencil = (
        xr.DataArray(values, dims=("inline", "crossline", "time")),
        stencils(random)[name],
    )
    whole = apply_stencil(stencil, cube).compute()
    xr.testing.assert_identical(apply_stencil(stencil, cube.chunk(14)).compute(), whole)
    for volume in whole.values():
        np.testing.assert_array_equal(volume.isnull(), np.isnan(values))
        assert volume.std() > 0


def test_smoothing_keeps_a_constant_at_edges_and_gaps():
    values = np.full((4, 9, 9), 0.7, np.float32)
    values[1, 3:6] = np.nan
    np.testing.assert_allclose(Smoothed((2, 2, 2))(Patch(values, EVERYTHING))[0], values, rtol=1e-6)


def test_local_patterns_tell_beds_from_noise(random):
    beds = np.broadcast_to(np.sin(np.arange(40) / 2), (1, 30, 40)) + random.normal(0, 0.01, (30, 1))
    stencil = LocalPatterns((-3, 3))
    smooth, rough = (
        dict(zip(stencil.names, stencil(Patch(v, EVERYTHING)).mean(axis=(1, 2, 3)), strict=True))
        for v in (beds, random.normal(size=beds.shape))
    )
    assert smooth["lbp_edge"] > 4 * rough["lbp_edge"]
    assert all(smooth[name] < rough[name] for name in stencil.names[1:])


def test_trees_that_scikit_learn_keeps_in_another_way_are_refused():
    with pytest.raises(RunError, match="cannot copy"):
        Trees.of(HistGradientBoostingClassifier())
