import numpy as np
import pytest

from texture_dask.wells.holes import Log, Path3D

COLLAR = np.array([500.0, 900.0, 40.0])
DEPTHS = np.linspace(0, 400, 41)


def surveyed(*stations):
    return Path3D.surveyed(COLLAR, *np.array(stations, float).T)


@pytest.mark.parametrize("stations", [[0], [135], [0, 50, 170], [20, 90_000]])
def test_a_straight_hole_runs_from_its_collar_to_below_its_last_station(stations):
    path = surveyed(*((depth, 30, 60) for depth in stations))
    direction = np.array([0.25, np.sqrt(3) / 4, -np.sqrt(3) / 2])
    np.testing.assert_allclose(path.at(DEPTHS), COLLAR + np.outer(DEPTHS, direction), atol=1e-8)


@pytest.mark.parametrize("stations", [[0, 400], [0, 13, 250, 400]])
def test_a_hole_that_flattens_evenly_is_a_circle(stations):
    radius = 300
    path = surveyed(*((depth, 90, 90 - np.degrees(depth / radius)) for depth in stations))
    turn = DEPTHS / radius
    circle = radius * np.column_stack([1 - np.cos(turn), 0 * turn, -np.sin(turn)])
    np.testing.assert_allclose(path.at(DEPTHS), COLLAR + circle, atol=1e-8)


def test_a_turn_through_north_takes_the_short_way():
    end = surveyed((0, 359, 0), (100, 1, 0)).at(np.array([100.0]))[0]
    chord = 2 * 100 / np.radians(2) * np.sin(np.radians(1))
    np.testing.assert_allclose(end - COLLAR, [0, chord, 0], atol=1e-9)


def test_a_log_is_averaged_by_length_and_a_gap_is_no_data():
    log = Log.of_intervals(np.array([0.0, 1, 9]), np.array([1.0, 4, 10]), np.array([8.0, 4, 1]))
    np.testing.assert_array_equal(log.resampled(np.arange(0.0, 17, 4)), [5, np.nan, 1, np.nan])
