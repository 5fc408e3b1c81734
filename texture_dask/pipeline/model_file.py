"""model.json: what a run leaves for labelling other surveys, and how a later run takes it up."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.domains.fitting import Fit
from texture_dask.errors import InputError
from texture_dask.files import key_of, read_json
from texture_dask.geometry.axes import is_line
from texture_dask.geometry.frames import georeference, sample_interval
from texture_dask.geometry.grids import bin_steps
from texture_dask.pipeline.settings import MODEL_VERSION

_POOLED = ("scales", "trends")
_LIKE_SAMPLING = 0.1
_MUCH_UNLIKE = 0.02


def sampling_of(frame: xr.Dataset) -> dict[str, Any]:
    """Describe the sampling on which a texture depends."""
    steps = bin_steps(frame)
    return {
        "kind": "line" if is_line(frame) else "cube",
        "trace_spacing": [] if steps is None else np.hypot(*steps.T).round(3).tolist(),
        "sample_interval": sample_interval(frame),
        "unit": georeference(frame)["vertical_units"],
    }


@dataclass(frozen=True)
class EarlierModel:
    path: Path
    fit: Fit
    limits: tuple[float, float]
    sampling: dict[str, Any]
    legend: dict[str, Any]
    pooled: dict[str, Any]
    """A preset's scales and trends."""
    prepared: dict[str, Any]
    """What its attributes found in its survey, by their first names."""

    @classmethod
    def read(cls, path: Path) -> "EarlierModel":
        content = read_json(path, MODEL_VERSION)
        try:
            return cls(
                path,
                Fit.from_json(content),
                content["limits"],
                content["sampling"],
                content["legend"],
                {name: content[name] for name in _POOLED if "scales" in content},
                content.get("prepared", {}),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is not a whole model. Name the model.json of a finished run."
            ) from error

    @property
    def key(self) -> str:
        return key_of(self.fit.to_json(), self.limits, *filter(None, (self.pooled, self.prepared)))

    def at_gain(self, limits: tuple[float, float]) -> Fit:
        """Rescale the envelope, the one attribute that is in the units of the amplitudes."""
        if self.pooled:
            return self.fit
        model = self.fit.model
        gain = (limits[1] - limits[0]) / (self.limits[1] - self.limits[0])
        factors = np.array([gain if name == "envelope" else 1 for name in model.attributes], "f4")
        scaling = replace(
            model.scaling,
            offset=model.scaling.offset * factors,
            scale=model.scaling.scale / factors,
        )
        return replace(self.fit, model=replace(model, scaling=scaling))

    def check_sampling(self, frame: xr.Dataset) -> None:
        """Refuse a survey on which the same rock would have another texture."""
        if not _alike(self.sampling, here := sampling_of(frame)):
            raise InputError(
                f"{self.path} was fitted on {_in_words(self.sampling)}, and this is "
                f"{_in_words(here)}. Texture depends on sampling, so resample this survey to "
                "match, or leave out domains.model."
            )

    def warnings(self, unlike: float) -> list[str]:
        """Warn of much texture that the model never saw."""
        found = []
        if unlike > _MUCH_UNLIKE:
            found.append(
                f"{unlike:.1%} of the voxels are unlike anything that {self.path} was fitted on. "
                "They get the nearest domain, however far that is."
            )
        return found


def _alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    steps = (
        [sampling["sample_interval"] or 0, *sampling["trace_spacing"]] for sampling in (one, other)
    )
    close = all(math.isclose(a, b, rel_tol=_LIKE_SAMPLING) for a, b in zip(*steps, strict=False))
    return close and (one["kind"], one["unit"]) == (other["kind"], other["unit"])


def _in_words(sampling: dict[str, Any]) -> str:
    spacing = " x ".join(f"{step:g}" for step in sampling["trace_spacing"])
    traces = f"traces every {spacing} m and " if spacing else ""
    return "a {kind} with {}samples every {sample_interval} {unit}".format(traces, **sampling)
