"""Steering a run by the dip volumes of another program."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from texture_dask.attributes.dip_units import ForeignDip
from texture_dask.attributes.dips import dip_names
from texture_dask.errors import InputError
from texture_dask.geometry.axes import is_line, survey_dims
from texture_dask.geometry.options import Region
from texture_dask.parallel.blocks import Block
from texture_dask.pipeline.settings import Workflow
from texture_dask.store.stores import Computed
from texture_dask.survey.sources import Reading, Source, open_source

Readings = dict[str, tuple[Reading, ForeignDip]]


@dataclass(frozen=True)
class DipFiles:
    """One source per component, on the survey's grid, with its conversion."""

    components: dict[str, tuple[Source, ForeignDip]]

    @classmethod
    def of(cls, workflow: Workflow, frame: xr.Dataset) -> "DipFiles":
        """Open `dip.files` as the survey was opened, and refuse any that is not on its grid."""
        names, files, dims = dip_names(is_line(frame)), workflow.dip.files, survey_dims(frame)
        if len(files) != len(names):
            raise InputError(
                f"dip.files lists {len(files)} files. This survey needs: {', '.join(names)}."
            )
        box = Region.model_validate(
            {dim: (frame[dim].values.min(), frame[dim].values.max()) for dim in dims}
        )
        # The sample format of the amplitudes says nothing of the dips'.
        options = workflow.segy.model_copy(update={"sample_format": None, "null_value": None})
        components = {}
        for axis, (name, path) in enumerate(zip(names, files, strict=True)):
            source = open_source(path, options)
            source = source.crop(box) if source.dims == dims else source
            if source.dims != dims or not all(
                source.frame.indexes[dim].equals(frame.indexes[dim]) for dim in dims
            ):
                raise InputError(
                    f"{path} is not on the survey's grid. "
                    "Export the dips with the survey's lines and samples."
                )
            components[name] = source, ForeignDip.of(str(workflow.dip.units), frame, axis)
        return cls(components)

    def reading(self, shard: Block) -> Readings:
        return {
            name: (source.reading(*shard.traces), convert)
            for name, (source, convert) in self.components.items()
        }


def read_dips(block: Block, readings: Readings) -> Computed:
    return Computed(
        {
            name: convert(np.asarray(shard.of(block).samples))
            for name, (shard, convert) in readings.items()
        }
    )
