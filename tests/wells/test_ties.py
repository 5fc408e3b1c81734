"""Corridors beside a line, synthetic seismograms, and contacts against tops."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import texture_dask as td
from support.drawn_runs import small_run, survey, with_labels
from texture_dask.geometry.space import Space
from texture_dask.wells.holes import Hole, Log, Path3D
from texture_dask.wells.sampling import Corridor, sample_holes
from texture_dask.wells.seismograms import seismogram

DEPTHS = 5.0 * np.arange(200)
LINE = xr.DataArray(
    np.tile(np.sin(2 * np.pi * DEPTHS / 40), (100, 1)),
    {"cdp": np.arange(100), "depth": DEPTHS}
    | {"cdp_x": ("cdp", 6.0 * np.arange(100)), "cdp_y": ("cdp", np.zeros(100))},
    ("cdp", "depth"),
)


def sampled(collar, width=None, plunge=90.0):
    path = Path3D.surveyed(np.array([*collar, 0.0]), np.zeros(1), np.zeros(1), np.array([plunge]))
    holes = {"A": Hole("A", path, 990)}
    return sample_holes(holes, Space.of(LINE, 0), {}, Corridor.of(LINE, width)).table


def test_a_hole_beside_a_line_is_sampled_within_the_fresnel_zone():
    near = sampled((302, 25))
    assert (len(near), set(near["cdp"])) == (198, {50})
    assert_allclose(near["offset"], 25)
    # A period of 40 m is a wavelength of 80 m, and the radius is 150 m where 40 z + 400 = 150 ** 2.
    assert sampled((300, 150))["depth"].min() == pytest.approx(552.5, abs=5)
    steep = sampled((300, 0), plunge=75)
    assert len(steep) > 100
    assert_allclose(steep["offset"], steep["md"] * np.cos(np.radians(75)))


@pytest.mark.parametrize(("collar", "width"), [((300, 25), 20), ((300, 400), None), ((620, 0), 99)])
def test_a_hole_outside_the_corridor_is_told_so(collar, width):
    with pytest.raises(td.InputError, match="--corridor"):
        sampled(collar, width)


@pytest.mark.parametrize(("shift", "polarity"), [(0, 1), (3.25, 1), (-5.5, -1)])
def test_a_synthetic_finds_the_shift_and_polarity_of_a_ricker_trace(shift, polarity):
    random, depths = np.random.default_rng(1), np.arange(0, 1000.0)
    tops = np.append(0, np.sort(random.uniform(0, 1000, 60)))
    velocity, density = random.uniform(2000, 4000, 61), random.uniform(2, 2.7, 61)
    impedance = velocity * density
    lags = np.pi * (np.arange(250)[:, np.newaxis] - tops[1:] / 4 - shift) / 9
    reflections = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    trace = polarity * (1 - 2 * lags**2) * np.exp(-(lags**2)) @ reflections
    bases = np.append(tops[1:], 1000)
    logs = {"DT": Log(tops, bases, 304800 / velocity, "us/ft"), "RHOB": Log(tops, bases, density)}

    tie = seismogram(
        Hole("A", Path3D.vertical(np.zeros(3)), 0, logs), depths, depths / 4, trace.take
    )

    assert (tie.shift, tie.polarity, tie.logs) == (shift, polarity, ("DT", "RHOB"))
    assert tie.correlation > 0.93
    assert np.corrcoef(tie.values, trace[tie.samples])[0, 1] == pytest.approx(tie.correlation)


@pytest.mark.slow
def test_contacts_are_set_against_tops_and_the_runs_report_links_to_the_answer(tmp_path):
    made = small_run(tmp_path, survey((8, 8, 40)), preset="published", **{"segy.datum": 0})
    (made.folder / "report.html").write_text("<h1>Run</h1><section></section>")
    run = with_labels(made, np.broadcast_to(np.repeat([1, 2, 3], [10, 20, 10]), (8, 8, 40)))
    trace = run.seismic[4, 4]
    collars = {"hole": ["A"], "x": float(trace.cdp_x), "y": float(trace.cdp_y), "z": -2, "td": 260}
    pd.DataFrame(collars).to_csv(tmp_path / "collars.csv", index=False)
    (tmp_path / "tops.csv").write_text("Well,Name,MD\nA,Chalk,130\nA,Salt,220\n")

    ties = td.tie_wells(run, collars=tmp_path / "collars.csv", tops=tmp_path / "tops.csv")

    intervals = ties.intervals[["from", "to", "domain"]].to_numpy().tolist()
    assert intervals == [[96, 136, 1], [136, 216, 2], [216, 256, 3]]
    contacts = ties.contacts[["top", "misfit", "depth", "top_depth"]].to_numpy().tolist()
    assert contacts == [["Chalk", 6, 138, 132], ["Salt", -4, 218, 222]]
    page = (ties.folder / "report.html").read_text()
    assert "lies 5 m from the nearest top" in page
    cells = " | ".join(re.findall(r"<t[hd][^>]*>([^<]+)</t", page))
    assert "Top at (m) | Misfit (m) | A | I | II | 136.0 | Chalk | 130.0 | +6.0" in cells
    assert "_" not in cells
    assert 'href="wells/report.html"' in (run.folder / "report.html").read_text()
