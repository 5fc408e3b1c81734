"""What a user can say about a survey: how to read it, and which part of it to use."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from texture_dask.errors import InputError, suggest

Byte = Annotated[int, Field(ge=1, le=239)]
Model = TypeVar("Model", bound=BaseModel)
HeaderCount = Annotated[int, Field(ge=1, lt=2**31)]
Scalar = Annotated[int, Field(ge=-32768, le=32767)]
HeaderFormat = Literal["integer", "ieee", "ibm"]
Length = Annotated[float, Field(gt=0)]


def _optional(description: str) -> Any:
    return Field(default=None, description=description)


def _switch(description: str) -> Any:
    return Field(default=False, description=description)


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SegyOptions(_Settings):
    """How to read a survey where its headers are wrong or silent. An option always wins."""

    inline_byte: Byte | None = _optional("Trace header byte of the inline number.")
    crossline_byte: Byte | None = _optional("Trace header byte of the crossline number.")
    number_width: Literal[2, 4] | None = _optional("Bytes in each of those two numbers.")
    number_format: HeaderFormat | None = _optional("The kind of number that those two are.")
    traces_per_inline: HeaderCount | None = _optional(
        "Makes a cube of a file with no line numbers."
    )
    as_line: bool = _switch("Read the traces as one 2D line, in file order.")
    duplicates: Literal["first", "last", "mean"] | None = _optional(
        "What to keep where traces share a position."
    )
    strays: Literal["drop", "keep"] | None = _optional(
        "What to do with traces numbered far from the rest."
    )

    x_byte: Byte | None = _optional("Trace header byte of the easting.")
    y_byte: Byte | None = _optional("Trace header byte of the northing.")
    coordinate_format: HeaderFormat | None = _optional("The kind of number that those two are.")
    coordinate_scalar: Scalar | None = _optional("Replaces byte 71: -100 divides by 100.")
    inline_spacing: Length | None = _optional(
        "Distance between neighbouring inlines, for a survey with no coordinates."
    )
    crossline_spacing: Length | None = _optional(
        "Distance between neighbouring crosslines, or traces of a line, likewise."
    )
    length_unit: Literal["m", "ft"] | None = _optional("Unit of coordinates and depths.")
    crs: str | None = _optional("Coordinate system, such as EPSG:23031.")

    vertical: Literal["time", "depth", "elevation"] | None = _optional(
        "The vertical axis. With elevation, the delay is the height of the first sample."
    )
    datum: float | None = _optional("Elevation of depth or time zero.")
    sample_interval: Length | None = _optional("Distance between samples, in ms, m or ft.")
    first_sample: float | None = _optional("Time, depth or elevation at which all traces start.")
    round_delays: bool = _switch("Move each trace to the nearest sample of a common axis.")

    sample_count: HeaderCount | None = _optional("Samples in each trace.")
    sample_format: Literal[1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16] | None = _optional(
        "SEG-Y format code: 1 is IBM float, 5 is IEEE float."
    )
    byte_order: Literal["big", "little"] | None = _optional("Byte order of the file.")
    null_value: float | None = _optional("A sample value that means no data, such as -999.25.")
    allow_truncated: bool = _switch("Read the whole traces of a file that ends early.")
    variable: str | None = _optional("The array to read from a zarr or NetCDF file of several.")


class Region(_Settings):
    """The part of a survey to work on. Every limit is inclusive."""

    inline: tuple[float, float] | None = _optional("First and last inline.")
    crossline: tuple[float, float] | None = _optional("First and last crossline.")
    cdp: tuple[float, float] | None = _optional("First and last CDP of a line.")
    time: tuple[float, float] | None = _optional("First and last time, in ms.")
    depth: tuple[float, float] | None = _optional("First and last depth.")
    top: Path | None = _optional("Horizon file: nothing above it is used.")
    base: Path | None = _optional("Horizon file: nothing below it is used.")
    polygon: Path | None = _optional("File of map corners: nothing outside them is used.")
    fold: HeaderCount | None = _optional("Least fold of a trace that is used.")

    @field_validator("inline", "crossline", "cdp", "time", "depth")
    @classmethod
    def _ascending(cls, limits: tuple[float, float] | None) -> tuple[float, float] | None:
        return None if limits is None else (min(limits), max(limits))


def option(name: str, value: object = None) -> str:
    """Name a reading option in a message, for the command line and for workflows alike."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{flag} (for a run, --set segy.{name}=VALUE)"
    if value is True:
        return f"{flag} (for a run, --set segy.{name}=true)"
    return f"{flag} {value} (for a run, --set segy.{name}={value})"


def validated(model: type[Model], values: Mapping[str, object]) -> Model:
    """Build `SegyOptions` or `Region` from keyword arguments, with one plain message on a fault."""
    try:
        return model(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = fault["loc"][0]
        if fault["type"] == "extra_forbidden":
            message = f"There is no option '{name}'. {suggest(name, model.model_fields)}"
        else:
            message = f"{name}={values[str(name)]!r} cannot be used. {fault['msg']}."
        raise InputError(message) from None
