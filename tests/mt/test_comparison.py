import numpy as np
import pytest

from texture_dask.mt.problems import Comparison, Inversion, score_table, verdict


@pytest.mark.parametrize(
    ("guided", "control", "words"),
    [(3, 8, "The domains helped."), (3, 3.2, "There is no"), (7, 20, "There is no")],
)
def test_the_verdict_ignores_the_final_rms(guided, control, words):
    runs = (Inversion(None, None, None, np.array([start, 1])) for start in (10, guided, control))
    assert verdict(score_table([Comparison(100, *runs)])).startswith(words)
