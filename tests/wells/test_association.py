import numpy as np
import pytest
from scipy import ndimage, signal, stats

from texture_dask.wells.association import associate, neighbourhoods

APART = np.arange(5)


def wandering(random, size, memory=0.9):
    return signal.lfilter([1], [1, -memory], random.normal(size=size + 100))[100:]


def runs(random, size):
    return np.digitize(wandering(random, size), [-1, 1]) + 1


def test_the_measures_equal_scipys():
    random = np.random.default_rng(0)
    holes, domains = np.arange(300) // 100, runs(random, 300)
    values = domains + wandering(random, 300)
    kruskal = stats.kruskal(*(values[domains == n] for n in (1, 2, 3))).statistic
    assert associate(holes, APART, domains, values).strength == pytest.approx(kruskal / 299)
    codes = np.where(values > 2, "a", np.where(values > 0, "b", "c"))
    cramer = stats.contingency.association(stats.contingency.crosstab(domains, codes).count)
    assert associate(holes, APART, domains, codes.astype(object)).strength == pytest.approx(cramer)


@pytest.mark.parametrize(("count", "text"), [(1, False), (5, False), (5, True)])
def test_unrelated_logs_are_rejected_about_as_often_as_the_level_says(count, text):
    random, holes = np.random.default_rng(1), np.repeat(np.arange(count), 200)
    ours, naive = [], []
    for seed in range(300):
        domains = runs(random, len(holes))
        values = runs(random, len(holes)) if text else wandering(random, len(holes))
        ours.append(
            associate(holes, APART, domains, values.astype(object if text else float), 199, seed).p
        )
        naive.append(stats.f_oneway(*(values[domains == n] for n in set(domains))).pvalue)
    assert 0.02 <= np.mean(np.array(ours) <= 0.05) <= 0.085
    assert np.mean(np.array(naive) <= 0.05) > 0.3


def test_a_related_log_is_found_and_a_constant_one_is_not_judged():
    random, holes = np.random.default_rng(2), np.arange(600) // 200
    domains = runs(random, 600)
    assert associate(holes, APART, domains, 2 * domains + wandering(random, 600)).p < 0.01
    assert np.isnan(associate(holes, APART, domains, np.ones(600)).p)


def test_close_holes_through_unrelated_fields_are_not_counted_as_independent():
    random, holes = np.random.default_rng(3), np.repeat(np.arange(36), 60)
    groups = neighbourhoods(np.indices((6, 6)).reshape(2, -1).T.astype(float))
    together, apart = [], []
    for seed in range(100):
        ours, theirs = (
            ndimage.gaussian_filter(random.normal(size=(16, 16, 80)), (1, 1, 4))[5:11, 5:11, 10:70]
            for _ in range(2)
        )
        tie = (1 + (ours.ravel() > 0), theirs.ravel(), 99, seed)
        together.append(associate(holes, groups, *tie).p <= 0.05)
        apart.append(associate(holes, np.arange(36), *tie).p <= 0.05)
    assert np.mean(together) <= 0.12
    assert np.mean(apart) > 0.2
