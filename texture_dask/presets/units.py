"""The preset `units`: connected bodies, nested in k and numbered from the top down."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from texture_dask.attributes.cell_measures import GUIDES, STEERING
from texture_dask.attributes.relative_time import MOST_CELLS
from texture_dask.attributes.scales import PoolingOptions
from texture_dask.attributes.trends import line_starts
from texture_dask.domains.fitting import Fit
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.results import Sweep
from texture_dask.domains.scores import add_worth, read_scores
from texture_dask.domains.unit_labels import CellPieces, UnitLabels
from texture_dask.domains.unit_scores import describe_units
from texture_dask.domains.units import FEWEST_PIECES, CutTree, find_units, tracking_stride
from texture_dask.errors import InputError
from texture_dask.geometry.axes import cube_shape
from texture_dask.parallel.cells import cell_frame, cell_within
from texture_dask.parallel.passes import decode_totals, encode_totals
from texture_dask.presets.pooled import Cells, Pooled
from texture_dask.presets.preset import Choices, Found
from texture_dask.presets.workspace import Volume, Workspace

_PRICE = 0.05
"""The share of the variation in texture that a further unit must explain to be suggested."""


class Units(Pooled):
    name = "units"
    summary = "connected bodies, numbered from the top down"
    clusters = False
    thin = True

    def check(self, domains: SweepOptions, pooling: PoolingOptions, filters: bool) -> None:
        if filters or domains.method != "kmeans" or domains.picks or domains.pca or domains.sample:
            raise InputError(
                "units are cut from one survey's own cells, so domains takes no method, "
                "picks, pca, sample or mode_filter. Drop those, or use the preset facies"
            )

    def domains(
        self, space: Workspace[Volume], choices: Choices, cells: Cells[Volume]
    ) -> Found[Volume]:
        ks, scales = choices.domains.k, cells.scales
        frame, names = cell_frame(space.frame, scales.cell), list(cells.features)
        shape, features = cube_shape(frame), list(cells.features.values())
        coarser, stride = cell_within(shape, MOST_CELLS), tracking_stride(shape)
        most = max(*ks, FEWEST_PIECES)

        def cut(coarse: np.ndarray) -> Any:
            guides = space.gather(cells.of(*GUIDES), stride, means=False)
            space.progress("units", 0, 1)
            found = find_units(coarse, coarser, guides, stride, scales, most, line_starts(frame))
            space.progress("units", 1, 1)
            return encode_totals(vars(found))

        def sweep() -> Any:
            others = cells.of("discontinuity", "bedding", *STEERING)
            coarse = space.gather(features + others, coarser)
            tree = space.keep(f"{most} cuts", "fits", partial(cut, coarse))
            (found := CutTree(**decode_totals(tree))).check_room(max(ks), coarser)
            pooled, cell = coarse[: len(names)], np.multiply(scales.cell, coarser).tolist()
            fit, scores = describe_units(pooled, found.labels(ks, coarser), tuple(names), cell)
            add_worth(scores, fit, _PRICE)
            return {
                "fit": fit.to_json(),
                "scores": scores.to_csv(),
                "units": encode_totals(vars(found) | {"means": found.means(pooled, coarser)}),
            }

        kept = space.keep("sweep", "sweep", sweep)
        arrays = decode_totals(kept["units"])
        means, found = arrays.pop("means"), CutTree(**arrays)
        pieces = space.label_cells(CellPieces(found, means, coarser), features)
        stencil = UnitLabels(found, scales, stride, choices.ks)
        labels = space.label_voxels(stencil, [pieces, *cells.guides], choices.ks)
        scores = read_scores(kept["scores"])
        notes = {"cuts": {"parents": found.parents.tolist(), "numbers": found.numbers.tolist()}}
        return Found(
            Fit.from_json(kept["fit"]), scores, labels, cells.features, scales.limits, notes
        )

    def describe_domains(self, settings: Mapping[str, Any], sweep: Sweep) -> str:
        return (
            "Peaks and troughs were tracked by dynamic programming along dip. The survey was then "
            "cut again and again into two connected units, along the reflector or the change of "
            "texture that explained most of the features and of relative geological time."
        )
