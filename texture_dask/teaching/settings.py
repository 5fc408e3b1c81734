"""The workflows of `consensus` and `label`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from texture_dask.attributes.options import Paths, Seed, as_list
from texture_dask.errors import InputError
from texture_dask.geometry.options import Region, SegyOptions
from texture_dask.jobs.workflow_files import SURVEY_PATHS, ChunkTraces, JobWorkflow
from texture_dask.teaching.options import (
    BodyOptions,
    LabellingOptions,
    Numbers,
    VoteOptions,
)


class TrainingWorkflow(JobWorkflow):
    """What both jobs have."""

    PATHS = (*SURVEY_PATHS, "masks", "exemplars", "truth", "model")

    source: Annotated[Paths, Field(min_length=1, max_length=1)]
    segy: SegyOptions = SegyOptions()
    region: Region = Region()
    model: Path | None = None
    chunk_traces: ChunkTraces = None


class SaltWorkflow(TrainingWorkflow):
    """Every setting of `consensus`."""

    METHOD = "method"

    masks: Paths = ()
    inlines: Numbers = ()
    method: Literal["boosted", "published"] = "boosted"
    consensus: VoteOptions = VoteOptions()
    body: BodyOptions = BodyOptions()
    seed: Seed = 0

    @model_validator(mode="after")
    def _has_a_teacher(self) -> Self:
        if not self.masks and not self.model:
            raise InputError("there is nothing to learn from. Give --mask, or an earlier --model")
        return self


class LabelWorkflow(TrainingWorkflow):
    """Every setting of `label`."""

    exemplars: Path | None = None
    classes: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    truth: Path | None = None
    labelling: LabellingOptions = LabellingOptions()

    @model_validator(mode="after")
    def _has_one_teacher(self) -> Self:
        if bool(self.exemplars) == bool(self.model):
            raise InputError("give either --exemplars or an earlier --model")
        return self
