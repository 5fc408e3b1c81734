"""The points that an interpreter picks for K-means to start from."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from texture_dask.errors import InputError
from texture_dask.geometry.axes import frame_of, survey_dims

PickedPoints = Sequence[Sequence[float]]


def pick_indices(
    survey: xr.Dataset | xr.DataArray, picks: PickedPoints, extent: xr.Dataset | None = None
) -> list[dict[str, int]]:
    """Return the nearest voxel to each pick, and refuse one outside the survey, or `extent`."""
    dims, frame = survey_dims(survey), frame_of(survey)
    found: list[dict[str, int]] = []
    for pick in picks:
        if len(pick) != len(dims):
            raise InputError(
                f"The pick {list(pick)} does not fit this survey. Give {', '.join(dims)}."
            )
        found.append({})
        for dim, value in zip(dims, pick, strict=True):
            axis = (frame if extent is None else extent)[dim].values
            if not axis.min() <= value <= axis.max():
                raise InputError(
                    f"The pick {list(pick)} is outside the survey, whose {dim} runs from "
                    f"{axis.min():g} to {axis.max():g}. Move it."
                )
            found[-1][dim] = int(np.abs(frame[dim].values - value).argmin())
    return found


def picked_values(
    features: Mapping[str, xr.DataArray], picks: PickedPoints, survey: xr.Dataset | None = None
) -> np.ndarray | None:
    """Return the (attributes, picks) values at the picks, or None if there are none.

    `survey` is needed if the features are on cells.
    """
    if not picks:
        return None
    indices = pick_indices(next(iter(features.values())), picks, survey)
    values = np.array([[float(volume[at]) for at in indices] for volume in features.values()], "f4")
    for pick, column in zip(picks, values.T, strict=True):
        if not np.isfinite(column).all():
            raise InputError(f"The pick {list(pick)} is where there is no data. Move it.")
    return values
