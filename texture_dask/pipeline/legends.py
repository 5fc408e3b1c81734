"""What stands in for a sweep where labels were taught or edited, and not clustered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from texture_dask.errors import InputError
from texture_dask.views.palette import Palette


@dataclass(frozen=True)
class Legend:
    """Each label's name, colour and number of voxels, and the `means` of its scaled features."""

    names: Sequence[str]
    colours: Sequence[str]
    voxels: Sequence[int]
    means: Mapping[str, Sequence[float]]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Legend":
        return cls(**stored)

    @property
    def chosen_k(self) -> int:
        return self.suggested_k

    @property
    def suggested_k(self) -> int:
        return len(self.names)

    @property
    def ks(self) -> list[int]:
        return [self.suggested_k]

    @property
    def palette(self) -> Palette:
        k = self.suggested_k
        return Palette({k: tuple(self.colours)}, {k: tuple(self.names)})

    @property
    def scores(self) -> pd.DataFrame:
        raise InputError("Only clustered domains have scores by k. Use the run itself.")

    def shares(self, k: int | None = None) -> pd.Series:
        return pd.Series(self.voxels, self._index, name="share") / max(sum(self.voxels), 1)

    def centroids(self, k: int | None = None) -> pd.DataFrame:
        return pd.DataFrame(self.means, self._index)

    @property
    def _index(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.names) + 1, name="domain")
