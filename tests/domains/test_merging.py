import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.metrics import adjusted_rand_score, cohen_kappa_score

from texture_dask.domains.coherence import coherence
from texture_dask.domains.merging import connected_regions, groups_at, merge_regions

RANDOM = np.random.default_rng(0)


def merged(regions, features, count, between=0):
    beds = np.indices(regions.shape)[2]
    merges = merge_regions(regions, features, (beds, 0.0 * beds, between + 0.0 * beds))
    return groups_at(merges, count)[regions]


def test_without_barriers_it_is_scikit_learns_connected_ward():
    features, regions = RANDOM.normal(size=(3, 3, 5, 6)), np.arange(90).reshape(3, 5, 6)
    ward = AgglomerativeClustering(7, connectivity=grid_to_graph(3, 5, 6))
    theirs = ward.fit_predict(features.reshape(3, -1).T)
    assert adjusted_rand_score(theirs, merged(regions, features, 7).ravel()) == 1


def test_the_last_contact_is_on_the_reflector():
    features, regions = RANDOM.normal(size=(2, 1, 6, 10)), np.arange(60).reshape(1, 6, 10)
    groups = merged(regions, features, 2, between=np.isin(range(10), (6, 7)) * 30 - 15.0)
    assert adjusted_rand_score(groups.ravel(), regions.ravel() % 10 > 6) == 1


def test_an_island_of_data_joins_its_like():
    live = np.array([[[1, 1, 1, 1, 0, 1]]], bool)
    regions = connected_regions(np.array([[[0, 0, 1, 1, 1, 1]]]), live)
    groups = merged(regions, np.array([[[[0, 0, 5, 5, 0, 5.1]]]]), 2)
    assert regions.ravel().tolist() == [0, 0, 1, 1, -1, 2]
    assert groups[live].tolist() == [0, 0, 1, 1, 1]


def test_coherence_is_cohens_kappa_and_skips_no_data():
    labels = RANDOM.integers(0, 4, (6, 5)).repeat(20, 0).repeat(20, 1)
    pairs = np.hstack([[s[8:].ravel(), s[:-8].ravel()] for s in (labels, labels.T)])
    pairs = pairs[:, pairs.all(axis=0)]
    assert np.isclose(coherence([labels]), cohen_kappa_score(*np.hstack([pairs, pairs[::-1]])))
    assert abs(coherence([RANDOM.integers(1, 4, (200, 200))])) < 0.02
