"""The steps that `facies` and `units` share: measure in cells, take trends away, and pool."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Generic

import pandas as pd
import xarray as xr

from texture_dask.attributes.cell_measures import GLCM_SETTINGS, STEERING, CellMeasures
from texture_dask.attributes.pooling import Pooling
from texture_dask.attributes.scales import Scales, scales_of
from texture_dask.attributes.trends import Trends
from texture_dask.domains.fitting import Fit
from texture_dask.domains.results import Sweep
from texture_dask.parallel.cells import cell_frame
from texture_dask.parallel.sampling import probe_sections
from texture_dask.presets import wording
from texture_dask.presets.preset import Choices, Found, Preset
from texture_dask.presets.workspace import Volume, Workspace


@dataclass(frozen=True)
class Cells(Generic[Volume]):
    """What is known of a survey's cells once they are pooled."""

    scales: Scales
    measures: Mapping[str, Volume]
    features: Mapping[str, Volume]

    @property
    def steering(self) -> list[Volume]:
        return [self.measures[name] for name in STEERING]


class Pooled(Preset):
    """Features are kept for cells. Only the labels are by voxel."""

    defaults: ClassVar = {
        "glcm": GLCM_SETTINGS,
        "domains": {"scaling": "none"},
        "storage": {"attributes": "float16", "dip": False},
    }
    on_cells = True
    thin: ClassVar[bool] = False
    """Whether beds are pooled little across their thickness."""

    def find(self, space: Workspace[Volume], choices: Choices) -> Found[Volume]:
        scales = self.scales(space, choices)
        measures = space.measures(CellMeasures.of(scales, choices.glcm, space.frame))
        frame = cell_frame(space.frame, scales.cell)
        features, trends = self.pool(space, choices, scales, measures, frame)
        fit, scores, labels = self.domains(space, choices, Cells(scales, measures, features))
        notes = {"scales": asdict(scales), "trends": trends.for_other_surveys()}
        return Found(fit, scores, labels, features, scales.limits, notes)

    def scales(self, space: Workspace[Volume], choices: Choices) -> Scales:
        def measure() -> Any:
            passes = space.amplitudes()
            sections = [one[0] for one in probe_sections(passes)]
            found = scales_of(sections, passes.shape, choices.pooling)
            if earlier := choices.earlier:
                found = replace(Scales.from_json(earlier.pooled["scales"]), limits=found.limits)
            return asdict(found)

        return Scales.from_json(space.keep("scales", "scales", measure))

    def pool(
        self,
        space: Workspace[Volume],
        choices: Choices,
        scales: Scales,
        measures: Mapping[str, Volume],
        frame: xr.Dataset,
    ) -> tuple[dict[str, Volume], Trends]:
        """Return the features of the cells that have this `frame`."""
        names = [name for name in measures if name not in STEERING]
        volumes = [measures[name] for name in (*names, *STEERING)]

        def fit() -> Any:
            passes = space.passes("measures", volumes)
            earlier = choices.earlier.pooled["trends"] if choices.earlier else None
            return Trends.fit(passes, names, frame, scales.layered, earlier).to_json()

        trends = Trends.from_json(space.keep("trends", "measures", fit))
        stencil = Pooling(names, trends, scales, choices.weights, self.thin)
        return space.map("attributes", stencil, volumes), trends

    @abstractmethod
    def domains(
        self, space: Workspace[Volume], choices: Choices, cells: Cells[Volume]
    ) -> tuple[Fit, pd.DataFrame, Volume]:
        """Return the domains' mean features, their scores, and the voxels' labels."""

    @abstractmethod
    def describe_domains(self, settings: Mapping[str, Any], sweep: Sweep) -> str:
        """Say how features became domains."""

    def describe(
        self, settings: Mapping[str, Any], sweep: Sweep, scales: Scales | None, line: bool
    ) -> str:
        assert scales
        glcm = settings["glcm"]
        measures = [
            "amplitude, its shares in five octave bands, semblance, dip and its scatter",
            *wording.features(settings),
            f"the {wording.listed(glcm['attributes'])} of dip-steered grey-level co-occurrence "
            f"matrices (Haralick et al., 1973) with {glcm['levels']} levels",
        ]
        return wording.paragraph(
            f"The dominant wavelength was {scales.wavelength:g} samples, and reflectors stayed "
            f"alike for {scales.continuity:g} traces.",
            f"In cells of {wording.window(scales.cell, line)} (traces, then samples), we measured "
            f"{wording.listed(measures)}.",
            "Gradual trends with depth were removed, and each measure was standardised and pooled "
            f"{'along dip ' * scales.layered}at two scales, by an edge-preserving filter in steps "
            f"of up to {scales.length} traces.",
            self.describe_domains(settings, sweep),
        )
