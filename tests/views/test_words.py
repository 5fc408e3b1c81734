"""Domains whose truth is known are described as they are."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from texture_dask.views.words import Portraits

TRACES, SAMPLES, METRES = 400, 120, 10.0


def rock(seed, period=10, length=12, dip=0.0, strength=1.0):
    """Noise of a narrow band, whose likeness along dip falls to a half at `length` traces."""
    noise = np.random.default_rng(seed).normal(size=(TRACES, 8 * SAMPLES))
    noise = ndimage.gaussian_filter1d(noise, length / (2 * np.sqrt(np.log(2))), 0, mode="wrap")
    z = np.arange(-3 * period, 3 * period + 1)
    noise = ndimage.convolve1d(
        noise, np.cos(2 * np.pi * z / period) * np.exp(-((z / period * 1.3) ** 2)), 1
    )
    x, z = np.indices((TRACES, SAMPLES))
    values = ndimage.map_coordinates(noise, [x, z + 6 * SAMPLES - dip * x], order=3)
    return strength * values / values.std()


def described(rocks, vertical="time"):
    coords = {
        "cdp": np.arange(TRACES),
        vertical: (vertical, 4.0 * np.arange(SAMPLES * len(rocks))),
        "cdp_x": ("cdp", METRES * np.arange(TRACES)),
        "cdp_y": ("cdp", np.zeros(TRACES)),
    }
    amplitude = xr.DataArray(np.hstack(rocks).astype("f4"), coords, ("cdp", vertical))
    labels = np.tile(np.repeat(1 + np.arange(len(rocks)), SAMPLES), (TRACES, 1)).astype("u1")
    volumes = {"amplitude": amplitude, "domains": amplitude.copy(data=labels)}
    run = SimpleNamespace(volume=lambda name, k=None: volumes[name])
    return Portraits(run).describe(len(rocks))


def number(text):
    return float(text.split()[0].rstrip("\N{DEGREE SIGN}").replace(",", ""))


@pytest.mark.parametrize(
    ("odd", "word"),
    [
        ({"strength": 3}, "strong"),
        ({"strength": 0.3}, "weak"),
        ({"period": 6}, "high in frequency"),
        ({"length": 2}, "broken"),
        ({"length": 60}, "continuous"),
        ({"dip": 1.2}, "steep"),
    ],
)
def test_the_odd_one_out_gets_its_word_and_the_others_do_not(odd, word):
    *usual, found = described([rock(0), rock(1), rock(2), rock(3, **odd)])
    assert word in found["description"].lower()
    assert {row["description"] for row in usual} == {"Like most of the survey."}


def test_a_difference_that_no_eye_would_see_gets_no_word():
    rows = described([rock(0), rock(1, strength=1.05), rock(2, period=10.3)])
    assert {row["description"] for row in rows} == {"Like most of the survey."}


def test_measures_are_in_physical_units():
    rocks = [rock(0), rock(1, period=6, length=6, dip=0.8, strength=2)]
    first, second = described(rocks)
    assert first["wavelet"].endswith(" Hz")
    assert [number(row["wavelet"]) for row in (first, second)] == pytest.approx([25, 41.7], abs=1.5)
    assert number(second["amplitude"]) == pytest.approx(2 / np.sqrt(2.5), abs=0.02)
    assert number(first["length"]) == pytest.approx(12 * METRES, rel=0.35)
    assert number(second["length"]) == pytest.approx(6 * METRES, rel=0.35)
    assert number(second["dip"]) == pytest.approx(0.8 * 4 / METRES * 1000, rel=0.1)  # ms/km

    second = described(rocks, "depth")[1]
    assert second["wavelet"] in ("23 m", "24 m")
    assert number(second["dip"]) == pytest.approx(np.degrees(np.arctan(0.32)), abs=1.5)


def test_a_domains_patches_show_its_own_seismic():
    weak, strong = (np.array(row["patches"]) for row in described([rock(0), rock(1, strength=5)]))
    assert strong[:, :64].std() > 3 * weak[:, :64].std() > 0
