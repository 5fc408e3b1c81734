"""The workflow of the magnetotelluric loop."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import PositiveInt, model_validator

from texture_dask.errors import InputError
from texture_dask.jobs.workflow_files import JobWorkflow
from texture_dask.mt.options import (
    DataOptions,
    HoleOptions,
    InversionOptions,
    MeshOptions,
    ModemOptions,
    PriorOptions,
)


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
    def _change_paths(cls, settings: dict[str, Any], change: Callable[[Any], Any]) -> None:
        super()._change_paths(settings, change)
        modem = settings.get("modem")
        # A bare name is looked up in PATH, so a path must keep a separator.
        if isinstance(modem, dict) and os.sep in str(modem.get("program")):
            modem["program"] = os.path.join(os.curdir, change(modem["program"]))
