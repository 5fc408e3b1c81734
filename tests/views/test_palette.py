import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from skimage.color import deltaE_ciede2000, rgb2lab

from texture_dask.errors import InputError
from texture_dask.views.palette import Palette

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def palette_of(*centroids):
    by_k = {len(values): pd.DataFrame(values) for values in centroids}
    shares = {k: pd.Series(np.full(k, 1 / k)) for k in by_k}
    return Palette.of(SimpleNamespace(ks=list(by_k), centroids=by_k.get, shares=shares.get))


def least_difference(k, vision):
    table = palette_of(np.arange(k)).table(k)[:, :3]  # The first row is the white of no data.
    seen = rgb2lab((table**2.2 @ np.transpose(VISION[vision])).clip(0, 1) ** (1 / 2.2))
    return min(deltaE_ciede2000(a, b) for a, b in itertools.combinations(seen, 2))


@pytest.mark.parametrize("vision", VISION)
def test_ten_colours_stay_apart_for_colour_blind_readers(vision):
    assert least_difference(10, vision) > 8


def test_twenty_colours_stay_apart_and_none_is_ever_repeated():
    assert least_difference(20, "normal") > 8
    assert len(set(palette_of(np.arange(64)).colours[64])) == 64


def test_a_domain_keeps_its_colour_when_its_number_changes():
    colours = palette_of([0.4, 0.9], [0.0, 0.42, 0.9], [0.0, 0.2, 0.45, 0.7, 0.92]).colours
    assert colours[3][1:] == colours[2]
    assert colours[5][::2] == colours[3]
    assert len(set(colours[5])) == 5


def test_names_and_colours_can_be_changed():
    palette = palette_of([0, 1]).changed(2, names={2: "salt"}, colours={1: "red"})
    assert palette.names[2] == ("I", "salt")
    assert palette.table(2)[1].tolist() == [1, 0, 0, 1]
    with pytest.raises(InputError, match="not a colour"):
        palette.changed(2, colours={1: "red; display: none"})
    with pytest.raises(InputError, match="from 1 to k"):
        palette.changed(2, names={3: "salt"})


def test_a_numeral_as_a_name_merges_nothing_and_a_name_beats_a_number():
    five = palette_of(np.arange(5)).changed(5, names={1: "V"})
    assert five.merged(5) == [1, 2, 3, 4, 5]
    assert (five.number_of("V", 5), five.number_of(5, 5)) == (1, 5)
    assert len(set(five.colours[5])) == 5
    assert palette_of(np.arange(5)).changed(5, names={1: "V", 5: "V"}).merged(5)[4] == 1
    swapped = palette_of([0, 1]).changed(2, names={1: "2", 2: "1"})
    assert swapped.number_of(1, 2) == swapped.number_of("1", 2) == 2
