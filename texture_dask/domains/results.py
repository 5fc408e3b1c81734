"""What a sweep found."""

import html
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from texture_dask.domains.fitting import Fit
from texture_dask.domains.scores import Suggestion, suggest_k
from texture_dask.errors import InputError

_DEPTH_BANDS = 0.6
_NUMERALS = ((50, "L"), (40, "XL"), (10, "X"), (9, "IX"), (5, "V"), (4, "IV"), (1, "I"))


class Sweep:
    """The domains for every k, and the evidence to choose among them. `sweep` returns one.

    Attributes
    ----------
    scores : pandas.DataFrame
        By k: inertia, davies_bouldin and calinski_harabasz on all voxels; silhouette on a sample;
        stability, the mean adjusted Rand index between the best restart and the others; and
        coherence, from 0 for scattered labels to 1 for large bodies. With `facies` and `units`
        also the share of the variance explained, and its worth after a price for each domain.

    References
    ----------
    Davies and Bouldin (1979), A cluster separation measure, IEEE Transactions on Pattern Analysis
    and Machine Intelligence 1(2), 224-227.

    Caliński and Harabasz (1974), A dendrite method for cluster analysis, Communications in
    Statistics 3(1), 1-27.

    Rousseeuw (1987), Silhouettes, Journal of Computational and Applied Mathematics 20, 53-65.

    Examples
    --------
    >>> sweep = run.sweep
    >>> sweep.centroids(3).shape  # three domains, four attributes
    (3, 4)
    >>> round(float(sweep.shares(3).sum()), 3)
    1.0
    """

    def __init__(
        self, fit: Fit, scores: pd.DataFrame, volumes: Any = None, chosen: int | None = None
    ) -> None:
        self._chosen = chosen
        self.scores = scores
        self._fit = fit
        self._volumes = volumes  # Takes a volume's name and a k.

    @property
    def ks(self) -> list[int]:
        """The numbers of domains that were tried."""
        return list(self._fit.model.centroids)

    @property
    def suggested_k(self) -> int:
        """The k that the scores point to."""
        return self._suggestion.k

    @property
    def chosen_k(self) -> int:
        """The k that is used where none is given: `domains.chosen`, or else the suggested k."""
        return self._chosen or self.suggested_k

    @property
    def suggested_range(self) -> tuple[int, int]:
        """The least and the greatest k that are about as good."""
        return self._suggestion.first, self._suggestion.last

    @property
    def reason(self) -> str:
        """Why that k is suggested."""
        return self._suggestion.reason

    def centroids(self, k: int | None = None) -> pd.DataFrame:
        """Return each domain's scaled attributes, for `k` or else the chosen k."""
        k = self._checked(k)
        columns = list(self._fit.model.attributes)
        return pd.DataFrame(self._fit.model.centroids[k], _domains(k), columns, dtype=float)

    def shares(self, k: int | None = None) -> pd.Series:
        """Return each domain's share of the live voxels, before any mode filter."""
        counts = self._fit.counts[self._checked(k)]
        return pd.Series(counts / counts.sum(), _domains(len(counts)), name="share")

    def labels(self, k: int | None = None) -> xr.DataArray:
        """Return the domains as a lazy uint8 volume: from 1 to k, and 0 for no data."""
        return self._volumes("domains", self._checked(k))

    def confidence(self, k: int | None = None) -> xr.DataArray:
        """Return a lazy volume that runs from 0, midway between two domains, to 1 at a centroid."""
        return self._volumes("confidence", self._checked(k))

    def map_nodes(self) -> xr.DataArray:
        """Return each voxel's node of the 15 x 15 map, counted row by row from 1, lazily."""
        if self._fit.model.nodes is None:
            raise InputError("Only the methods som and gtm make a map. Use one of them.")
        return self._volumes("map_node", self.suggested_k)

    @property
    def unlike(self) -> float:
        """The share of voxels unlike any that the model was fitted on; 0.001 on its own survey."""
        return float(self._fit.unlike[max(self.ks)])

    def __repr__(self) -> str:
        return f"Sweep, suggesting k = {self.suggested_k}. {self.reason}\n{self.scores}"

    def _repr_html_(self) -> str:
        table = self.scores.to_html(float_format="{:.4g}".format, border=0)
        return f"<p>Suggesting <b>k = {self.suggested_k}</b>. {html.escape(self.reason)}</p>{table}"

    @cached_property
    def _suggestion(self) -> Suggestion:
        return suggest_k(self.scores)

    def _checked(self, k: int | None) -> int:
        if k is not None and k not in self.ks:
            raise InputError(f"k = {k} was not in the sweep. Choose from {self.ks}.")
        return self.chosen_k if k is None else int(k)


def depth_warning(fit: Fit, k: int) -> str | None:
    """Return a warning if the domains are little more than depth bands."""
    if fit.depth_dependence[k] < _DEPTH_BANDS:
        return None
    return (
        f"Depth alone predicts {fit.depth_dependence[k]:.0%} of the domains at k = {k}. Unless the "
        "geology is flat, amplitude decay is the likely cause: correct the gain first "
        "(condition.gain=depth_rms or agc)."
    )


def roman(domain: int) -> str:
    """Return a domain's number as it is shown."""
    numeral = ""
    for value, letters in _NUMERALS:
        times, domain = divmod(domain, value)
        numeral += letters * times
    return numeral


def _domains(k: int) -> pd.Index:
    return pd.RangeIndex(1, k + 1, name="domain")
