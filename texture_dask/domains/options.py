"""The settings of a sweep. Python functions and workflows share them, defaults and all."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from texture_dask.attributes.options import Options, Seed, WindowSetting, as_numbers
from texture_dask.errors import InputError

MOST_DOMAINS = 64
MODE_WINDOW = (5, 5, 7)


def parse_ks(ks: Any) -> tuple[int, ...]:
    """Read a number, a range such as "2-11", or a list of either."""
    found = as_numbers(ks)
    if not found or not all(k in range(2, MOST_DOMAINS + 1) for k in found):
        raise InputError(
            f"k must be from 2 to {MOST_DOMAINS}: a number, a range such as 2-11, or a list"
        )
    return tuple(sorted(set(map(int, found))))


Ks = Annotated[tuple[int, ...], BeforeValidator(parse_ks)]


class SweepOptions(Options):
    """What decides the centroids; see `sweep`."""

    k: Ks = tuple(range(2, 12))
    seed: Seed = 0
    restarts: Annotated[int, Field(ge=2, le=100)] = 10
    sample: Annotated[int, Field(ge=1000)] | Literal["all"] | None = None
    scaling: Literal["minmax", "percentile", "zscore", "none"] = "minmax"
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
    def _suits_the_method(self) -> Self:
        if self.picks and (self.k != (len(self.picks),) or self.method not in ("kmeans", "fuzzy")):
            raise InputError(
                "picks start one domain each, by kmeans or fuzzy. Leave k out, and use one of those"
            )
        if self.sample is not None and self.method != "kmeans":
            raise InputError(f"{self.method} takes a sample of its own. Leave sample out")
        return self


class ModeOptions(Options):
    """See `mode_filter`."""

    window: WindowSetting = MODE_WINDOW
