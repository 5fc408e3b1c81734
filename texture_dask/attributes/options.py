"""The settings of the attributes. Python functions and workflows share them, defaults and all."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from texture_dask.attributes.measures import MEASURES
from texture_dask.attributes.windows import WindowSize, parse_window
from texture_dask.errors import InputError, suggest
from texture_dask.settings_files import normal_key, validate

Model = TypeVar("Model", bound=BaseModel)

MOST_LEVELS = 256
DOMAINING_ATTRIBUTES = ("energy", "entropy", "homogeneity", "contrast")
LOCAL_ATTRIBUTES = (
    "contrast",
    "dissimilarity",
    "homogeneity",
    "energy",
    "entropy",
    "mean",
    "variance",
    "correlation",
)

_LONGEST_RANGE = 100_000


class Options(BaseModel):
    """The base of every section of settings: frozen, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def from_arguments(model: type[Model], function: str, **arguments: object) -> Model:
    """Check a function's arguments as a workflow's would be. None asks for the default."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return validate(model, given, function)


def as_names(names: object) -> object:
    """Read one name, names between commas, or a list, in any letter case and without repeats."""
    listed = re.split(r"\s*[,;]\s*", names) if isinstance(names, str) else names
    if not isinstance(listed, list | tuple):
        return names
    return tuple(dict.fromkeys(normal_key(str(name)) for name in listed))


def as_list(value: object) -> Sequence[object]:
    return value if isinstance(value, list | tuple) else [value]


def as_numbers(given: Any) -> list[Any]:
    """Spell out a number, a range such as 2-11, or several of either. The rest is left as it is."""
    listed = re.split(r"\s*[,;]\s*", given.strip()) if isinstance(given, str) else given
    numbers: list[Any] = []
    for part in listed if hasattr(listed, "__iter__") else [listed]:
        if ends := re.fullmatch(r"(\d+)(?:\s*(?:-|\u2013|\.\.|to)\s*(\d+))?", str(part).strip()):
            first, last = int(ends[1]), int(ends[2] or ends[1])
            if not 0 <= last - first < _LONGEST_RANGE:
                raise InputError(f"write a range from low to high, of under {_LONGEST_RANGE:,}")
            numbers += range(first, last + 1)
        else:
            numbers.append(part)
    return numbers


def or_none(word: str) -> BeforeValidator:
    """Let a word, such as auto, stand for no value."""
    return BeforeValidator(lambda value: None if str(value).lower() == word else value)


AUTO = or_none("auto")
PathList = Annotated[tuple[Path, ...], BeforeValidator(as_list)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]


def among(known: Collection[str], names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in known:
            raise InputError(f"there is no attribute '{name}' here. {suggest(name, known)}")
    return names


def _parse_windows(windows: Any) -> tuple[WindowSize, ...]:
    """Read one window, or a list of them. An empty list asks for the method's own."""
    if isinstance(windows, list | tuple) and not windows:
        return ()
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


WindowSetting = Annotated[WindowSize, BeforeValidator(parse_window)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_names)]
Levels = Annotated[int, Field(ge=2, le=MOST_LEVELS)]
MetresPerSecond = Annotated[float, Field(ge=100, le=20_000)]
PairSteps = Annotated[tuple[tuple[int, ...], ...], AfterValidator(_check_steps)]


class GainOptions(Options):
    """The `condition` section of a workflow; see `gain`."""

    gain: Literal["none", "agc", "depth_rms"] = "none"
    window: Annotated[int, Field(ge=3, le=100_001)] = 101


class DipOptions(Options):
    """The `dip` section of a workflow; see `dip`."""

    method: Literal["structure_tensor", "complex_trace", "scan", "files", "none"] = (
        "structure_tensor"
    )
    max: Annotated[float, Field(gt=0, le=100)] = 8.0
    window: WindowSetting = (9, 9, 15)
    velocity: MetresPerSecond | None = None
    files: PathList = ()
    units: (
        Literal["us/m", "ms/m", "mm/m", "m/m", "degrees", "ms/trace", "m/trace", "samples/trace"]
        | None
    ) = None

    @model_validator(mode="before")
    @classmethod
    def _files_imply_their_method(cls, given: object) -> object:
        return (
            {"method": "files"} | given if isinstance(given, dict) and given.get("files") else given
        )

    @model_validator(mode="after")
    def _files_have_units(self) -> Self:
        if self.method == "files" and not (self.files and self.units):
            raise InputError("dips from files need both files and units, such as us/m")
        return self


class GlcmOptions(Options):
    """The `glcm` section of a workflow; see `glcm`."""

    window: Annotated[tuple[WindowSize, ...], BeforeValidator(_parse_windows)] = ((5, 5, 9),)
    levels: Levels = 32
    limits: Annotated[tuple[float, float], AfterValidator(_rising)] | None = None
    attributes: Annotated[
        Names,
        AfterValidator(partial(among, MEASURES)),
        Field(min_length=1),
    ] = DOMAINING_ATTRIBUTES
    directions: Literal["lateral", "all"] | PairSteps | None = None
    distance: Annotated[int, Field(ge=1)] = 1
    combine: Literal["pooled", "mean", "separate"] = "pooled"
    footprint: Literal["rectangle", "ellipse"] = "rectangle"
    scaling: Literal["global", "local"] = "global"
    clip: Annotated[float, Field(gt=0)] = 1.5
    stride: Annotated[int, Field(ge=1, le=32)] = 1

    @model_validator(mode="before")
    @classmethod
    def _local_defaults(cls, given: object) -> object:
        if not isinstance(given, dict) or str(given.get("scaling")).lower() != "local":
            return given
        own = {"window": [], "levels": 33, "attributes": LOCAL_ATTRIBUTES, "footprint": "ellipse"}
        return own | given

    @model_validator(mode="after")
    def _suits_local_scaling(self) -> Self:
        if self.scaling == "local":
            among(LOCAL_ATTRIBUTES, self.attributes)
            if self.limits or self.combine != "pooled" or self.directions not in (None, "lateral"):
                raise InputError(
                    "local scaling pools the lateral directions and takes no limits. "
                    "Drop those settings"
                )
        return self
