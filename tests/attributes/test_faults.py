import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support import reference
from support.volumes import noise_with_holes, planes, survey
from texture_dask.synthetic.hard_rock import COVER, fault_scores, hard_rock_survey


def test_semblance_follows_its_definition():
    cube = noise_with_holes((4, 5, 12))
    dips = np.random.default_rng(1).uniform(-1, 1, (2, *cube.shape)).astype(np.float32)
    expected = np.full(cube.shape, np.nan)
    for centre in map(tuple, np.argwhere(~np.isnan(cube)).tolist()):
        values = reference.window_values(cube, dips, centre, (3, 5, 5))
        slices = [[v for place, v in values.items() if place[2] == c] for c in range(-2, 3)]
        expected[centre] = sum(sum(s) ** 2 for s in slices) / sum(
            len(s) * np.square(s).sum() for s in slices
        )

    steering = xr.Dataset({"inline_dip": survey(dips[0]), "crossline_dip": survey(dips[1])})
    np.testing.assert_allclose(
        td.semblance(survey(cube), dip=steering, window=(3, 5, 5)), expected, rtol=1e-6
    )


@pytest.mark.slow
def test_ants_find_the_fault_better_than_any_threshold_on_semblance():
    truth = hard_rock_survey().isel(inline=slice(30, 60))
    coherence = td.semblance(truth.amplitude, dip=td.dip(truth.amplitude)).compute()
    cover = truth.unit == COVER

    precision, recall = fault_scores(td.ant_track(coherence) > 0, truth, cover)

    assert precision > 0.8
    assert recall > 0.5
    assert precision * recall > max(
        np.prod(fault_scores(coherence < t, truth, cover)) for t in np.arange(0.3, 1, 0.1)
    )


def test_ants_are_the_same_for_any_chunking_and_work_on_a_line():
    random = np.random.default_rng(0)
    coherence = survey(random.uniform(0.7, 1, (60, 70, 60)).astype(np.float32))
    i, x, z = np.indices(coherence.shape)
    coherence.values[np.abs(x - 0.9 * i - 0.3 * z) < 0.8] = 0.3
    whole = td.ant_track(coherence).compute()

    assert whole.values[coherence < 0.5].mean() > 0.3
    assert whole.values[np.abs(x - 0.9 * i - 0.3 * z) > 3].mean() < 0.001
    xr.testing.assert_identical(
        td.ant_track(coherence.chunk(inline=27, crossline=1)).compute(), whole
    )
    layers = planes((1, 60, 80), 0, 0)[0]
    layers[30:] = np.roll(layers[30:], 4, axis=1)
    assert int(td.ant_track(td.semblance(survey(layers))).sum("time").argmax("cdp")) in (29, 30)
