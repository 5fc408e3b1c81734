import gc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn import metrics
from sklearn.cluster import KMeans

import texture_dask as td
from support.volumes import survey
from texture_dask.domains.results import roman
from texture_dask.parallel import scratch


def drifting_geology(shape, attributes=4, chunks=None):
    """Five textures, of which the first inlines and the last share none."""
    random = np.random.default_rng(0)
    kind = (np.linspace(0, 4, shape[0])[:, None, None] + random.random(shape)).astype(int)
    values = np.eye(5, attributes)[kind] + 0.1 * random.normal(size=(*shape, attributes))
    values[2, 3] = np.nan
    values[4, 1, 5:9, 0] = np.nan
    values = (values * np.geomspace(1, 1000, attributes)).astype(np.float32)
    return xr.Dataset({f"a{n}": survey(values[..., n], chunks) for n in range(attributes)}), kind


def scaled_rows(texture):
    rows = texture.to_dataarray().values.reshape(len(texture), -1).T.astype(float)
    live = np.isfinite(rows).all(axis=1)
    return (rows[live] - rows[live].min(axis=0)) / np.ptp(rows[live], axis=0), live


@pytest.mark.parametrize("attributes", [1, 4, 7])
def test_scores_equal_scikit_learns_on_the_same_labels(attributes):
    texture, _ = drifting_geology((10, 10, 29), attributes)
    rows, live = scaled_rows(texture)

    sweep = td.sweep(texture, ks=[2, 5, 9], restarts=3)

    for k, scores in sweep.scores.iterrows():
        everywhere = sweep.labels(k).values.ravel()
        labels = everywhere[live]
        assert not everywhere[~live].any()
        assert np.array_equal(
            labels, 1 + metrics.pairwise_distances_argmin(rows, sweep.centroids(k).values)
        )
        assert scores.davies_bouldin == pytest.approx(
            metrics.davies_bouldin_score(rows, labels), rel=1e-5
        )
        assert scores.calinski_harabasz == pytest.approx(
            metrics.calinski_harabasz_score(rows, labels), rel=1e-5
        )
        assert scores.silhouette == pytest.approx(metrics.silhouette_score(rows, labels), rel=1e-5)
        np.testing.assert_allclose(sweep.shares(k), np.bincount(labels)[1:] / len(labels))


def test_inertia_matches_full_k_means_where_the_geology_drifts_and_the_true_k_is_found():
    texture, kind = drifting_geology((40, 25, 50), chunks=(4, 25, 50))
    rows, live = scaled_rows(texture)

    sweep = td.sweep(texture)

    assert sweep.ks == list(range(2, 12))
    for k in sweep.ks:
        full = KMeans(k, n_init=10, random_state=0).fit(rows.astype(np.float32)).inertia_
        assert sweep.scores.inertia[k] == pytest.approx(full, rel=0.01)
    assert sweep.suggested_k == 5
    assert sweep.suggested_range[0] <= 5 <= sweep.suggested_range[1]
    assert "Calinski-Harabasz is highest at k = 5" in sweep.reason
    assert (
        metrics.adjusted_rand_score(kind.ravel()[live], sweep.labels().values.ravel()[live]) > 0.95
    )
    assert sweep.centroids(7).a0.is_monotonic_decreasing


@pytest.mark.parametrize("scaling", ["minmax", "percentile", "zscore"])
def test_everything_is_bit_identical_for_any_chunking(scaling):
    first, second = (
        td.sweep(drifting_geology((40, 70, 101), 2, chunks)[0], [3, 8], restarts=2, scaling=scaling)
        for chunks in (None, (13, 29, 50))
    )
    pd.testing.assert_frame_equal(first.scores, second.scores, check_exact=True)
    xr.testing.assert_identical(first.labels(8), second.labels(8))


@pytest.mark.parametrize("in_memory", [0, 2**30])
def test_lazy_input_is_evaluated_once_and_scratch_is_cleared(in_memory, monkeypatch, tmp_path):
    monkeypatch.setattr(scratch, "MOST_BYTES_IN_MEMORY", in_memory)
    texture, _ = drifting_geology((10, 10, 20), 1, chunks=(3, 10, 20))
    calls = []
    counted = texture.a0.data.map_blocks(
        lambda block: calls.append(1) or block, meta=texture.a0.data._meta
    )

    labels = td.sweep(texture.a0.copy(data=counted), 3, scratch=tmp_path).labels(3)
    gc.collect()

    np.testing.assert_array_equal(labels, td.sweep(texture.compute(), 3).labels(3))
    assert len(calls) == 4
    assert bool(list(tmp_path.iterdir())) == (in_memory == 0)
    del labels
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_constant_attribute_changes_nothing_and_directions_are_features():
    texture, _ = drifting_geology((8, 8, 20), 2)
    plain = td.sweep(texture, 4).labels(4)
    xr.testing.assert_equal(td.sweep(texture.assign(flat=0 * texture.a0 + 3), 4).labels(4), plain)
    stacked = td.sweep(texture.to_dataarray("direction", name="contrast"), 4)
    assert list(stacked.centroids(4)) == ["contrast_a0", "contrast_a1"]
    xr.testing.assert_equal(stacked.labels(4), plain)


def test_rare_textures_get_their_domains_and_no_more_domains_than_textures_are_allowed():
    values = np.zeros((30, 40, 100), np.float32)
    values[3, 4, 5], values[20, 7, 1] = 1, 2
    assert np.bincount(td.sweep(survey(values), 3).labels(3).values.ravel())[1:3].tolist() == [1, 1]
    with pytest.raises(td.InputError, match="at most 3"):
        td.sweep(survey(values), [2, 4])


def test_a_survey_that_is_nearly_all_holes_is_still_sampled():
    values = np.full((100, 100, 300), np.nan, np.float32)
    values[50, 50, :12] = np.arange(12)
    assert td.sweep(survey(values), 11, restarts=2).labels(11).max() == 11


def test_depth_bands_are_a_warning():
    values = np.random.default_rng(0).normal(size=(10, 10, 100)) + np.arange(100)
    with pytest.warns(td.DataWarning, match="Depth alone"):
        td.sweep(survey(values), 3)


@pytest.mark.parametrize("ks", [1, 65, "5-2", [], 2.5, "many"])
def test_a_k_past_the_limits_is_refused(ks):
    with pytest.raises(td.InputError, match="k"):
        td.sweep(drifting_geology((8, 8, 20))[0], ks)


def test_domains_are_shown_as_roman_numerals():
    assert [roman(n) for n in (1, 4, 9, 17, 49, 64)] == ["I", "IV", "IX", "XVII", "XLIX", "LXIV"]
