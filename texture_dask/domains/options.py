"""The settings of a sweep. Python functions and workflows share them, defaults and all."""

import numbers
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from texture_dask.attributes.options import Options, WindowSetting
from texture_dask.errors import InputError

MOST_DOMAINS = 64
MODE_WINDOW = (5, 5, 7)


def parse_ks(ks: Any) -> tuple[int, ...]:
    """Read a number, a range such as "2-11", or a list of either."""
    if isinstance(ks, str):
        ks = ks.split(",")
    found: set[int] = set()
    for part in ks if hasattr(ks, "__iter__") else [ks]:
        whole = isinstance(part, numbers.Real) and not isinstance(part, bool) and part % 1 == 0
        text = str(int(part) if whole else part).strip()
        ends = re.fullmatch(r"(\d+)(?:\s*(?:-|\u2013|\.\.|to)\s*(\d+))?", text)
        first, last = (int(ends[1]), int(ends[2] or ends[1])) if ends else (0, 0)
        if not 2 <= first <= last <= MOST_DOMAINS:
            raise InputError(
                f"k must be from 2 to {MOST_DOMAINS}: a number, a range such as 2-11, or a list"
            )
        found.update(range(first, last + 1))
    if not found:
        raise InputError("give at least one k")
    return tuple(sorted(found))


Ks = Annotated[tuple[int, ...], BeforeValidator(parse_ks)]


class SweepOptions(Options):
    """What decides the centroids; see `sweep`."""

    k: Ks = tuple(range(2, 12))
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    restarts: Annotated[int, Field(ge=2, le=100)] = 10
    scaling: Literal["minmax", "percentile", "zscore"] = "minmax"
    method: Literal["kmeans", "fuzzy", "som", "gtm"] = "kmeans"
    fuzziness: Annotated[float, Field(ge=1.05, le=5)] = 2.0
    pca: Annotated[int, Field(ge=1)] | None = None
    picks: tuple[tuple[float, ...], ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _one_domain_a_pick(cls, given: Any) -> Any:
        picks = given.get("picks") if isinstance(given, dict) else None
        return {"k": len(picks)} | given if picks and isinstance(picks, list | tuple) else given

    @model_validator(mode="after")
    def _picks_fit(self) -> Self:
        if self.picks and (self.k != (len(self.picks),) or self.method not in ("kmeans", "fuzzy")):
            raise InputError(
                "picks start one domain each, by kmeans or fuzzy. Leave k out, and use one of those"
            )
        return self


class ModeOptions(Options):
    """See `mode_filter`."""

    window: WindowSetting = MODE_WINDOW
