"""What a run has already found for each k, so that a further k is all that a rerun computes."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from texture_dask import migrations
from texture_dask.domains.fitting import Fit
from texture_dask.domains.scores import read_scores
from texture_dask.errors import InputError
from texture_dask.files import key_of, read_json, write_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.preflight import Variant
from texture_dask.pipeline.runs import Run
from texture_dask.pipeline.settings import MODEL_VERSION


@dataclass
class KnownFits:
    """The `fit` of every k ever asked for with these settings, and the `scores` of some."""

    path: Path
    fit: Fit | None = None
    scores: pd.DataFrame | None = None

    @classmethod
    def of(cls, variant: Variant, work: Path) -> "KnownFits":
        """Read those of the folder's finished run too, since its labels were made with them."""
        known = cls(work / f"fits-{variant.keys['fits']}.json")
        if fit := migrations.kept_fit(work / f"sweep-{variant.keys['sweep']}.json"):
            known._take(Fit.from_json(fit))
        with suppress(InputError):
            kept = read_json(known.path, MODEL_VERSION)
            scores = kept.get("scores") and read_scores(kept["scores"])
            known._take(Fit.from_json(kept), scores)
        with suppress(InputError, KeyError):
            if _has_the_same_fits(run := Run(variant.folder), variant):
                scores = run.sweep.scores
                known._take(run.sweep._fit, scores if "coherence" in scores else None)
        return known

    def unfitted(self, ks: tuple[int, ...]) -> list[int]:
        return [k for k in ks if not (self.fit and k in self.fit.model.centroids)]

    def unscored(self, fit: Fit) -> Fit | None:
        ks = [k for k in fit.model.centroids if self.scores is None or k not in self.scores.index]
        return fit.of(ks) if ks else None

    def add(self, fit: Fit, scores: pd.DataFrame | None = None) -> None:
        self._take(fit, scores)
        assert self.fit
        table = None if self.scores is None else self.scores.to_csv()
        write_json(
            self.path, {"format_version": MODEL_VERSION, **self.fit.to_json(), "scores": table}
        )

    def _take(self, fit: Fit, scores: pd.DataFrame | None = None) -> None:
        self.fit = fit.joined(self.fit or fit)
        if scores is not None:
            both = pd.concat([scores, self.scores], join="inner")
            self.scores = both[~both.index.duplicated()]


def _has_the_same_fits(run: Run, variant: Variant) -> bool:
    """Tell whether the variant would have this run's labels, if it asked for the same k."""
    sweep = variant.resolved.sweep_key(variant.keys["attributes"], tuple(run.sweep.ks))
    modes = run.settings["domains"].get("mode_filter")
    return RunFolder(run.folder).manifest()["stores"]["domains"]["key"] == key_of(
        sweep, modes, run.ks
    )
