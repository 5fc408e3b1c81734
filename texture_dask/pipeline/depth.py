"""Placing a finished run in the ground, with the velocity and the datum that a user gives."""

from dataclasses import astuple, replace

from texture_dask.geometry.axes import is_line
from texture_dask.geometry.space import Space
from texture_dask.geometry.velocities import Velocities
from texture_dask.survey.velocities import Velocity, VelocityChoice
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results, chosen_k


def velocities_of(
    run: Results, velocity: Velocity | None, k: int | None = None, datum: float | None = None
) -> Velocities | None:
    """Return the velocity model on a run's survey. Any domains that it names are those of `k`."""
    if velocity is None:
        return None
    choice, survey = VelocityChoice.of(velocity), run.volume(AMPLITUDE)
    if not choice.domains:
        return choice.on(survey, datum)
    k = chosen_k(run, k)
    given = {run.palette.number_of(name, k): speed for name, speed in choice.domains.items()}
    speeds = {number: given.get(number) for number in run.palette.merged(k)}
    return choice.on(survey, datum, run.volume(DOMAINS, k), speeds)


def space_of(
    run: Results,
    velocity: Velocity | None,
    k: int | None = None,
    datum: float | None = None,
    numbered: bool = False,
) -> Space:
    """As `velocities_of`, for a job that needs map coordinates too.

    If it may be `numbered`, a line that has none gets its CDPs for x.
    """
    survey = run.volume(AMPLITUDE)
    if numbered and is_line(survey) and "cdp_x" not in survey.coords:
        cdps = survey["cdp"].values.astype(float)
        survey = survey.assign_coords(cdp_x=("cdp", cdps), cdp_y=("cdp", 0 * cdps))
    space = Space.of(survey, datum, velocities_of(run, velocity, k, datum))
    return replace(space, given=as_given(velocity, datum))


def as_given(velocity: Velocity | None, datum: float | None) -> tuple[object, ...]:
    """Return the numbers, words and files that tell one way of placing a run from another."""
    return (datum, *(() if velocity is None else astuple(VelocityChoice.of(velocity))))
