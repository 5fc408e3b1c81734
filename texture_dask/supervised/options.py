"""The settings of the supervised methods."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from texture_dask.attributes.options import Levels, Names, Options, as_list
from texture_dask.errors import InputError, suggest
from texture_dask.supervised.descriptors import DESCRIPTORS

LARGEST_WINDOW = 201

_LONGEST_RANGE = 100_000


def _spelled_out(given: Any) -> Any:
    """Read a number, a range such as 3-61, or several of either."""
    listed = re.split(r"\s*[,;]\s*", given) if isinstance(given, str) else given
    numbers: list[Any] = []
    for part in listed if isinstance(listed, range | np.ndarray) else as_list(listed):
        if ends := re.fullmatch(r"(\d+) *- *(\d+)", str(part)):
            if not 0 <= int(ends[2]) - int(ends[1]) < _LONGEST_RANGE:
                raise InputError(f"write a range from low to high, of under {_LONGEST_RANGE:,}")
            numbers += range(int(ends[1]), int(ends[2]) + 1)
        else:
            numbers.append(part)
    return numbers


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
    tuple[int, ...], BeforeValidator(_spelled_out), AfterValidator(lambda n: tuple(sorted(set(n))))
]
Seed = Annotated[int, Field(ge=0, lt=2**32)]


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
