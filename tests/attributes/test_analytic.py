import numpy as np
import pytest
from scipy.signal import hilbert

import texture_dask as td
from support.volumes import planes, survey
from texture_dask.attributes.analytic import cosine_of_phase_at, cosine_of_phase_of


def test_a_modulated_cosine_gives_back_its_envelope_and_phase():
    time = np.arange(200)
    strength, carrier = 3 * np.exp(-(((time - 100) / 25) ** 2)), np.cos(0.7 * time)
    line = survey(np.tile(strength * carrier + 128, (3, 1)))
    np.testing.assert_allclose(td.envelope(line)[1], strength, atol=1e-3)
    np.testing.assert_allclose(td.cosine_of_phase(line)[1, 60:140], carrier[60:140], atol=1e-3)


@pytest.mark.parametrize("chunks", [None, (2, 3, 7)])
def test_envelope_is_scipys_and_gaps_stay_gaps(chunks):
    values = planes((3, 5, 64), 0.5, 1.0)
    values[0, 0], values[1, 2, :9] = np.nan, np.nan
    live = ~np.isnan(values)
    centred = np.ma.masked_invalid(values).anom(axis=-1).filled(0)
    expected = np.where(live, np.abs(hilbert(centred, 128)[..., :64]), np.nan)
    np.testing.assert_allclose(td.envelope(survey(values, chunks)), expected, atol=1e-6)


def test_a_silent_trace_has_no_phase():
    assert not cosine_of_phase_of(np.full((2, 16), 7.0)).any()


def test_the_short_filter_of_slices_agrees_with_the_whole_trace():
    traces = planes((1, 150, 300), 0, 1.3)[0] + 5
    short = cosine_of_phase_at(traces[:, 130:171], 20)
    assert np.abs(short - cosine_of_phase_of(traces)[:, 150]).mean() < 0.03
