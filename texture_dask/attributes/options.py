"""The settings of the attributes. Python functions and workflows share them, defaults and all."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.windows import Window, parse_window
from texture_dask.errors import InputError, suggest
from texture_dask.settings_files import normal_key, validate

Model = TypeVar("Model", bound=BaseModel)

MOST_LEVELS = 256
DOMAINING_ATTRIBUTES = ("energy", "entropy", "homogeneity", "contrast")


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def from_arguments(model: type[Model], function: str, **arguments: Any) -> Model:
    """Check a function's arguments as a workflow's would be. None asks for the default."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return validate(model, given, function)


def as_names(names: Any) -> Any:
    """Read one name, names between commas, or a list, in any letter case and without repeats."""
    listed = re.split(r"\s*[,;]\s*", names) if isinstance(names, str) else names
    if not isinstance(listed, list | tuple):
        return names
    return tuple(dict.fromkeys(normal_key(str(name)) for name in listed))


def _known_measures(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in MEASURES:
            raise InputError(f"there is no attribute '{name}'. {suggest(name, MEASURES)}")
    return names


def _parse_windows(windows: Any) -> tuple[Window, ...]:
    """Read one window, or a list of them."""
    several = isinstance(windows, list | tuple) and any(
        isinstance(window, list | tuple) or "x" in str(window).lower() for window in windows
    )
    return tuple(dict.fromkeys(map(parse_window, windows if several else [windows])))


def _check_steps(steps: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    if not steps or any(len(step) not in (2, 3) or not any(step) for step in steps):
        raise InputError("list steps such as [[0, 1, 0], [1, 0, 0]], none of them all zeros")
    return tuple(dict.fromkeys(steps))


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise InputError("the first limit must be below the second")
    return limits


WindowSetting = Annotated[Window, BeforeValidator(parse_window)]
Steps = Annotated[tuple[tuple[int, ...], ...], AfterValidator(_check_steps)]


class GainOptions(Options):
    """The `condition` section of a workflow; see `gain`."""

    gain: Literal["none", "agc", "depth_rms"] = "none"
    window: Annotated[int, Field(ge=3, le=100_001)] = 101


class DipOptions(Options):
    """The `dip` section of a workflow; see `dip`."""

    method: Literal["structure_tensor", "none"] = "structure_tensor"
    max: Annotated[float, Field(gt=0, le=100)] = 8.0
    window: WindowSetting = (9, 9, 15)


class GlcmOptions(Options):
    """The `glcm` section of a workflow; see `glcm`."""

    window: Annotated[tuple[Window, ...], BeforeValidator(_parse_windows)] = ((5, 5, 9),)
    levels: Annotated[int, Field(ge=2, le=MOST_LEVELS)] = 32
    limits: Annotated[tuple[float, float], AfterValidator(_rising)] | None = None
    attributes: Annotated[
        tuple[str, ...],
        BeforeValidator(as_names),
        AfterValidator(_known_measures),
        Field(min_length=1),
    ] = DOMAINING_ATTRIBUTES
    directions: Literal["lateral", "all"] | Steps | None = None
    distance: Annotated[int, Field(ge=1)] = 1
    combine: Literal["pooled", "mean", "separate"] = "pooled"
    footprint: Literal["rectangle", "ellipse"] = "rectangle"
