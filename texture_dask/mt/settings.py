"""The workflow of the magnetotelluric loop."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from texture_dask.attributes.options import Options, PathList, as_list
from texture_dask.errors import InputError
from texture_dask.files import File, Json
from texture_dask.jobs.workflow_files import JobWorkflow

OhmMetres = Annotated[float, Field(ge=1e-3, le=1e7)]
Domain = Annotated[int, Field(ge=1, le=255)]
DomainOrOutside = Annotated[int, Field(ge=0, le=255)]


class DataOptions(Options):
    files: Annotated[PathList, Field(min_length=1)]
    crs: str | None = None
    positions: Path | None = None
    origin: Annotated[tuple[float, ...], Field(min_length=2, max_length=3)] | None = None
    azimuth: float | None = None
    declination: Annotated[float, Field(ge=-180, le=180)] = 0.0
    conjugate: bool = False
    periods: tuple[PositiveFloat, PositiveFloat] | None = None
    per_decade: PositiveFloat | None = None
    components: Literal["off_diagonal", "impedance", "all", "te", "tm"] = "off_diagonal"
    error_floor: Annotated[float, Field(ge=0, lt=1)] = 0.05
    tipper_floor: Annotated[float, Field(ge=0, lt=1)] = 0.03


class MeshOptions(Options):
    dimensions: Literal[2, 3] | None = None
    azimuth: float | None = None
    cell: PositiveFloat | None = None
    first_layer: PositiveFloat | None = None
    growth: Annotated[float, Field(ge=1.01, le=3)] | None = None
    swath: PositiveFloat | None = None
    file: Path | None = None
    covariance: Path | None = None


class InversionOptions(Options):
    engine: Literal["embedded", "modem"] = "embedded"
    half_spaces: Annotated[tuple[OhmMetres, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        100.0,
    )
    target_rms: Annotated[float, Field(ge=0.01, le=1000)] = 1.05
    iterations: Annotated[int, Field(ge=1, le=999)] = 100


class PriorOptions(Options):
    resistivity: dict[Domain, OhmMetres] = Field(default={})
    table: Path | None = None
    from_logs: bool = False
    relax: Literal["none", "all"] | tuple[tuple[DomainOrOutside, DomainOrOutside], ...] = "none"


class HoleOptions(Options):
    collars: PathList = ()
    surveys: PathList = ()
    tracks: PathList = ()
    intervals: PathList = ()
    las: PathList = ()
    log: str | None = None
    unit: Literal["ohm m", "S/m", "mS/m"] = "ohm m"
    show: str | None = None
    length_unit: Literal["m", "ft"] | None = None
    map_unit: Literal["m", "ft"] | None = None
    corridor: float | None = None
    down: Literal["negative", "positive"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)


class ModemOptions(Options):
    program: str | None = None
    launcher: str | None = None
    processes: PositiveInt | None = None
    smoothing: Annotated[float, Field(ge=0, lt=1)] | None = None


class MtWorkflow(JobWorkflow):
    """Every setting of `mt`."""

    PATHS = (
        "data.files",
        "data.positions",
        "run",
        "mesh.file",
        "mesh.covariance",
        "prior.table",
        *(f"holes.{name}" for name in ("collars", "surveys", "tracks", "intervals", "las")),
    )

    run: Path | None = None
    k: PositiveInt | None = None
    datum: float | None = None
    velocity: float | None = None
    data: DataOptions
    mesh: MeshOptions = MeshOptions()
    inversion: InversionOptions = InversionOptions()
    prior: PriorOptions = PriorOptions()
    holes: HoleOptions = HoleOptions()
    modem: ModemOptions = ModemOptions()

    @model_validator(mode="after")
    def _is_consistent(self) -> "MtWorkflow":
        if self.run is None and self.prior != PriorOptions():
            raise InputError("prior needs domains. Set run to the folder of a finished run")
        return self

    @classmethod
    def _change_paths(cls, settings: Json, change: Callable[[File], File]) -> None:
        super()._change_paths(settings, change)
        modem = settings.get("modem")
        # A bare name is looked up in PATH, so a path must keep a separator.
        if isinstance(modem, dict) and os.sep in str(modem.get("program")):
            modem["program"] = os.path.join(os.curdir, change(modem["program"]))
