"""The stages in which the presets `facies` and `units` differ from the published method."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd

from texture_dask.attributes.cell_measures import STEERING, CellMeasures
from texture_dask.attributes.pooling import Pooling
from texture_dask.attributes.relative_time import MOST_CELLS
from texture_dask.attributes.scales import Scales, scales_of
from texture_dask.attributes.trends import Trends, line_starts
from texture_dask.domains.fitting import Fit, apply_fit, fit_domains
from texture_dask.domains.picks import picked_values
from texture_dask.domains.regularising import FaciesLabels
from texture_dask.domains.scores import score_table
from texture_dask.domains.unit_scores import describe_units
from texture_dask.domains.units import GUIDES, Units
from texture_dask.files import key_of
from texture_dask.parallel.blocks import INNER_TRACES
from texture_dask.parallel.cells import cell_counts, cell_frame, cell_within, read_coarsely
from texture_dask.parallel.halo import Chained
from texture_dask.parallel.passes import add_up, decode_totals, encode_totals
from texture_dask.parallel.sampling import probe_sections
from texture_dask.pipeline.blockwork import Amplitudes, AttributeWork, Variables
from texture_dask.pipeline.cellwork import (
    CellLabelWork,
    FaciesWork,
    Joined,
    MeasureWork,
    PoolWork,
    label_units,
    share_of,
)
from texture_dask.pipeline.settings import ATTRIBUTE_SECTIONS
from texture_dask.pipeline.stages import Stages
from texture_dask.store.layout import Variable
from texture_dask.store.stores import Store, remove_store

POOLED_CELLS = 2**20
"""The most cells that a task of pooling holds, with its halo."""


class PooledStages(Stages):
    """Measures are averaged in cells, and pooled and clustered there. Only labels are by voxel."""

    def _limits(self, amplitudes: Amplitudes) -> tuple[float, float]:
        def measure() -> Any:
            sections = [one[0] for one in probe_sections(self._passes(amplitudes, "amplitude"))]
            found = scales_of(sections, amplitudes.grid.shape, self._workflow.pooling)
            if earlier := self._resolved.earlier:
                found = replace(Scales.from_json(earlier.pooled["scales"]), limits=found.limits)
            return asdict(found)

        self._model["scales"] = self._stage("scales", "scales", measure)
        self._scales = Scales.from_json(self._model["scales"])
        self._cells = cell_frame(self._frame, self._scales.cell)
        return self._scales.limits

    def _find_domains(
        self, amplitudes: Amplitudes, dip: Store | None, limits: tuple[float, float]
    ) -> tuple[Fit, pd.DataFrame]:
        measures = self._measures(amplitudes, dip, limits)
        attributes = self._pooled(measures)
        find = self._units if self._workflow.preset == "units" else self._facies
        return find(amplitudes, attributes, measures)

    def _measures(
        self, amplitudes: Amplitudes, dip: Store | None, limits: tuple[float, float]
    ) -> Store:
        further = self._resolved.stencils(limits, "features", self._prepared)
        apart = [stencil for stencil in further if isinstance(stencil, Chained)]
        direct = [stencil for stencil in further if not isinstance(stencil, Chained)]
        stencil = CellMeasures.of(self._scales, self._workflow.glcm, self._frame, direct)
        names = [*stencil.names[:-2], *(name for one in apart for name in one.names), *STEERING]
        work = MeasureWork(stencil, AttributeWork(amplitudes, dip or self._resolved.dip, apart))
        chunks = cell_counts((*amplitudes.grid.chunk_traces, 1), self._scales.cell)[:2]
        variables = dict.fromkeys(names, Variable(self._dims, "float32"))
        return self._fill("measures", self._cell_frame(), variables, work, chunks=chunks)

    def _pooled(self, measures: Store) -> Store:
        names, scales = list(measures.arrays)[:-2], self._scales
        earlier = self._resolved.earlier.pooled["trends"] if self._resolved.earlier else None

        def fit() -> Any:
            passes = self._passes(Variables(measures), "measures", measures.grid)
            return Trends.fit(passes, names, self._cells, scales.layered, earlier).to_json()

        trends = self._stage("trends", "measures", fit)
        self._model["trends"] = {name: trends[name] for name in ("parabolas", "depths", "spread")}
        thin = self._workflow.preset == "units"
        stencil = Pooling(names, Trends.from_json(trends), scales, self._resolved.weights, thin)
        variable = Variable(self._dims, self._workflow.storage.attributes)
        return self._fill(
            "attributes",
            self._cell_frame(),
            dict.fromkeys(stencil.names, variable),
            PoolWork(measures, stencil),
            chunks=_pooled_chunks(measures, stencil.halo[1]),
        )

    def _facies(
        self, amplitudes: Amplitudes, attributes: Store, measures: Store
    ) -> tuple[Fit, pd.DataFrame]:
        def sweep() -> Any:
            passes = self._passes(Variables(attributes), "sweep", attributes.grid)
            options, names = self._workflow.domains, tuple(attributes.arrays)
            if self._resolved.earlier:
                fit = apply_fit(passes, self._resolved.earlier.fit, options)
            else:
                stored = attributes.dataset(chunked=False)
                picked = picked_values({n: stored[n] for n in names}, options.picks, self._frame)
                fit = fit_domains(passes, names, options, self._progress, picked)
            distances = add_up(passes("distances", fit.measure, fit.to_json()))
            return {"fit": fit.counted(distances).to_json(), "distances": encode_totals(distances)}

        found = self._stage("sweep", "sweep", sweep)
        fit = Fit.from_json(found["fit"])
        stencil = FaciesLabels(fit.model, self._workflow.stored_ks, self._scales)
        self._label_facies(amplitudes, CellLabelWork(attributes, measures, stencil))
        return fit, score_table(fit, decode_totals(found["distances"]))

    def _label_facies(self, amplitudes: Amplitudes, work: CellLabelWork) -> None:
        """A block of voxels is a few cells wide, so cells are labelled first, in larger blocks."""
        key, measures = self._variant.keys["domains"], work.measures
        path = self._driver.folder.work / f"cells-{key_of(key, self._variant.name)}.zarr"
        domains = Store.find(self._variant.places["domains"], key)
        if not domains or domains.missing_blocks(self._progress):
            labelled = Store.prepare(
                path,
                self._cells.assign_coords(k=list(self._workflow.stored_ks)),
                {"domain": Variable(("k", *self._dims), "uint8")},
                key=key,
                chunk_traces=_pooled_chunks(measures, work.stencil.halo[1], POOLED_CELLS // 3),
            )
            labelled.fill(work, step="label cells", progress=self._progress)
        self._fill_domains(FaciesWork(amplitudes, path, measures, self._scales))
        remove_store(path)

    def _units(
        self, amplitudes: Amplitudes, attributes: Store, measures: Store
    ) -> tuple[Fit, pd.DataFrame]:
        ks, shape = self._workflow.domains.k, attributes.grid.shape

        def merge() -> Any:
            coarser, read = cell_within(shape, MOST_CELLS), Joined(attributes, measures, GUIDES)
            stack = read_coarsely(read, shape, coarser, "gather", self._progress)
            self._driver.show("merge", 0, 1)
            units = Units.find(stack, self._scales, coarser, ks, line_starts(self._cells))
            fit, scores = describe_units(
                stack[: -len(GUIDES)], units.labels, tuple(attributes.arrays)
            )
            self._driver.show("merge", 1, 1)
            arrays = {"labels": units.labels, "dips": units.dips, "cell": np.array(units.cell)}
            return {"fit": fit.to_json(), "scores": scores.to_csv(), "units": encode_totals(arrays)}

        found = self._stage("sweep", "sweep", merge)
        arrays = decode_totals(found["units"])
        stored = arrays["labels"][[k in self._workflow.stored_ks for k in ks]]
        units = Units(stored, arrays["dips"], tuple(arrays["cell"].tolist()))
        self._fill_domains(partial(label_units, amplitudes.read), partial(share_of, units))
        scores = pd.read_csv(StringIO(found["scores"]), index_col="k", float_precision="round_trip")
        return Fit.from_json(found["fit"]), scores

    def _labelled_sections(self, fit: Fit) -> dict[int, Sequence[np.ndarray]]:
        passes = self._passes(partial(self._stores["domains"].read, "domain"), "domains")
        labels = zip(*probe_sections(passes), strict=True)
        return dict(zip(self._workflow.stored_ks, labels, strict=True))

    def _cell_frame(self) -> Any:
        return self._cells.assign_attrs(
            self._made_by(*ATTRIBUTE_SECTIONS), scales=self._model["scales"]
        )


def _pooled_chunks(measures: Store, halo: int, most_cells: int = POOLED_CELLS) -> tuple[int, int]:
    """Pooling reaches far, so its blocks are 4 x 4 of the others, if memory allows."""
    inlines, _, cells = measures.grid.shape
    columns = most_cells // cells
    side = max(math.isqrt(columns), columns // inlines) - 2 * halo
    most = max(side - side % INNER_TRACES, INNER_TRACES)
    rows, columns = (min(4 * size, most) for size in measures.grid.chunk_traces)
    return rows, columns
