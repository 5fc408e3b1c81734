"""The workflows of `consensus` and `label`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from texture_dask.attributes.options import (
    Levels,
    Names,
    Options,
    PathList,
    Seed,
    as_list,
    as_numbers,
)
from texture_dask.errors import InputError, suggest
from texture_dask.geometry.options import Region, SegyOptions
from texture_dask.jobs.workflow_files import SURVEY_PATHS, ChunkTraces, JobWorkflow
from texture_dask.teaching.descriptors import DESCRIPTORS

LARGEST_WINDOW = 201


def _odd_windows(windows: tuple[int, ...]) -> tuple[int, ...]:
    odd = tuple(window for window in windows if window % 2)
    if not odd or odd[0] < 3 or odd[-1] > LARGEST_WINDOW:
        raise InputError(f"give odd windows from 3 to {LARGEST_WINDOW}, such as 3-61")
    return odd


def _ks(ks: tuple[int, ...]) -> tuple[int, ...]:
    if not ks or ks[0] < 1 or ks[-1] > 50:
        raise InputError("give numbers of clusters from 1 to 50, such as 1-10")
    return ks


def _odd(side: int) -> int:
    if side % 2 == 0:
        raise InputError(f"a patch needs a centre, so use an odd side such as {side + 1}")
    return side


def _descriptors(given: tuple[str, ...]) -> tuple[str, ...]:
    names = [part.replace("_", "") for name in given for part in name.split("+")]
    for name in names:
        if name not in DESCRIPTORS:
            raise InputError(f"there is no descriptor '{name}'. {suggest(name, DESCRIPTORS)}")
    return tuple(dict.fromkeys(names))


Numbers = Annotated[
    tuple[int, ...], BeforeValidator(as_numbers), AfterValidator(lambda n: tuple(sorted(set(n))))
]


class VoteOptions(Options):
    """The `consensus` section of a salt workflow."""

    windows: Annotated[Numbers, AfterValidator(_odd_windows)] = tuple(range(3, 62, 2))
    k: Annotated[Numbers, AfterValidator(_ks)] = tuple(range(1, 11))
    levels: Levels = 32
    sample: Annotated[int, Field(ge=100, le=1_000_000)] = 4000
    folds: Literal["random", "blocked"] = "random"
    within: Annotated[float, Field(gt=0, le=1)] = 0.95
    refit: Literal["labelled", "salt"] = "labelled"


class BodyOptions(Options):
    """The `body` section of a salt workflow."""

    smoothing: Annotated[float, Field(ge=0, le=20)] = 3.0
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.5
    least_share: Annotated[float, Field(gt=0, le=1)] = 0.1


class LabellingOptions(Options):
    """The `labelling` section of a labelling workflow."""

    descriptors: Annotated[Names, AfterValidator(_descriptors), Field(min_length=1)] = (
        "glcm",
        "clbp",
    )
    patch: Annotated[int, Field(ge=15, le=LARGEST_WINDOW), AfterValidator(_odd)] = 99
    retrieve: Annotated[int, Field(ge=0, le=10_000)] = 500
    superpixel: Annotated[int, Field(ge=2, le=1000)] | None = None

    def superpixel_side(self, patch: int) -> int:
        return self.superpixel or max(patch // 6, 6)


class TrainingWorkflow(JobWorkflow):
    """The settings that `consensus` and `label` share."""

    PATHS = (*SURVEY_PATHS, "masks", "exemplars", "truth", "model")

    source: Annotated[PathList, Field(min_length=1, max_length=1)]
    segy: SegyOptions = SegyOptions()
    region: Region = Region()
    model: Path | None = None
    chunk_traces: ChunkTraces = None


class SaltWorkflow(TrainingWorkflow):
    """Every setting of `consensus`."""

    METHOD = "method"

    masks: PathList = ()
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
