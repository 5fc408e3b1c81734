from collections import Counter

import numpy as np
import pytest

import texture_dask as td
from support.volumes import survey


@pytest.mark.parametrize("chunks", [None, (1, 2, 5)])
def test_the_mode_filter_follows_its_definition(chunks):
    labels = np.random.default_rng(0).choice(np.uint8([0, 1, 2, 3, 7, 255]), (5, 7, 12))
    expected = labels.copy()
    for i, x, z in np.argwhere(labels):
        near = labels[max(i - 1, 0) : i + 2, max(x - 2, 0) : x + 3, max(z - 1, 0) : z + 2]
        votes = Counter(near[near > 0].tolist())
        winners = [label for label, count in votes.items() if count == max(votes.values())]
        expected[i, x, z] = labels[i, x, z] if labels[i, x, z] in winners else min(winners)

    found = td.mode_filter(survey(labels, chunks), window=(3, 5, 3))

    np.testing.assert_array_equal(found.values, expected, strict=True)


@pytest.mark.parametrize("labels", [np.ones((4, 6)), np.full((4, 6), 256), np.full((4, 6), -1)])
def test_what_would_not_survive_as_uint8_is_refused(labels):
    with pytest.raises(td.InputError, match="mode_filter"):
        td.mode_filter(survey(labels))
