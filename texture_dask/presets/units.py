"""The preset `units`: connected bodies, nested in k and numbered from the top down."""

from collections.abc import Mapping
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd

from texture_dask.attributes.relative_time import MOST_CELLS
from texture_dask.attributes.scales import PoolingOptions
from texture_dask.attributes.trends import line_starts
from texture_dask.domains import units
from texture_dask.domains.fitting import Fit
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.regularising import AlongDip
from texture_dask.domains.results import Sweep
from texture_dask.domains.unit_scores import describe_units
from texture_dask.errors import InputError
from texture_dask.geometry.axes import cube_shape
from texture_dask.parallel.cells import cell_frame, cell_within
from texture_dask.parallel.passes import decode_totals, encode_totals
from texture_dask.presets.pooled import Cells, Pooled
from texture_dask.presets.preset import Choices
from texture_dask.presets.workspace import Volume, Workspace


class Units(Pooled):
    name = "units"
    summary = "connected bodies, numbered from the top down"
    clusters = False
    thin = True

    def check(self, domains: SweepOptions, pooling: PoolingOptions, filters: bool) -> None:
        if filters or domains.method != "kmeans" or domains.picks or domains.pca or domains.sample:
            raise InputError(
                "units are merged from one survey's own cells, so domains takes no method, "
                "picks, pca, sample or mode_filter. Drop those, or use the preset facies"
            )

    def domains(
        self, space: Workspace[Volume], choices: Choices, cells: Cells[Volume]
    ) -> tuple[Fit, pd.DataFrame, Volume]:
        ks, frame = choices.domains.k, cell_frame(space.frame, cells.scales.cell)

        def merge() -> Any:
            coarser = cell_within(cube_shape(frame), MOST_CELLS)
            guides = [cells.measures[name] for name in units.GUIDES]
            stack = space.gather([*cells.features.values(), *guides], coarser)
            space.progress("merge", 0, 1)
            found = units.Units.find(stack, cells.scales, coarser, ks, line_starts(frame))
            features = stack[: -len(guides)]
            fit, scores = describe_units(features, found.labels, tuple(cells.features), found.cell)
            space.progress("merge", 1, 1)
            arrays = {"labels": found.labels, "dips": found.dips, "cell": np.array(found.cell)}
            return {"fit": fit.to_json(), "scores": scores.to_csv(), "units": encode_totals(arrays)}

        kept = space.keep("sweep", "sweep", merge)
        arrays = decode_totals(kept["units"])
        cell = tuple(arrays["cell"].tolist())
        labels = space.hold("units", arrays["labels"][[k in choices.ks for k in ks]], cell)
        volumes = [labels, space.hold("dips", arrays["dips"], cell)]
        scores = pd.read_csv(StringIO(kept["scores"]), index_col="k", float_precision="round_trip")
        voxels = space.label_voxels(AlongDip(cell, nested=True), volumes, choices.ks)
        return Fit.from_json(kept["fit"]), scores, voxels

    def describe_domains(self, settings: Mapping[str, Any], sweep: Sweep) -> str:
        return "Neighbouring cells were merged by Ward's criterion."
