"""The steps that `facies` and `units` share: measure in cells, take trends away, and pool."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Generic

import xarray as xr

from texture_dask.attributes.bedding import REFLECTORS, Bedding
from texture_dask.attributes.cell_measures import GLCM_SETTINGS, GUIDES, STEERING, CellMeasures
from texture_dask.attributes.pooling import WEIGHTS, Pooling, pooling_steps
from texture_dask.attributes.scales import Scales, scales_of
from texture_dask.attributes.seams import seam_cell, seam_gains
from texture_dask.attributes.trends import Trends
from texture_dask.domains.results import Sweep
from texture_dask.geometry.axes import cube_shape
from texture_dask.parallel.cells import cell_counts, cell_frame
from texture_dask.parallel.sampling import probe_sections
from texture_dask.presets import wording
from texture_dask.presets.preset import Choices, Found, Preset
from texture_dask.presets.workspace import Volume, Workspace


@dataclass(frozen=True)
class Cells(Generic[Volume]):
    """What is known of a survey's cells once they are pooled."""

    scales: Scales
    measures: Mapping[str, Volume]
    """With what `Bedding` makes of them."""
    features: Mapping[str, Volume]

    def of(self, *names: str) -> list[Volume]:
        return [self.measures[name] for name in names]

    @property
    def guides(self) -> list[Volume]:
        """What `OnReflectors` takes after the labels."""
        return self.of(*REFLECTORS, "bedding", *STEERING)


class Pooled(Preset):
    """Features are kept for cells. Only the labels are by voxel."""

    defaults: ClassVar = {
        "glcm": GLCM_SETTINGS,
        "domains": {"scaling": "none"},
        "storage": {"attributes": "float16", "dip": False},
    }
    on_cells = True
    measurer: ClassVar = CellMeasures
    thin: ClassVar[bool] = False
    """Whether beds are pooled little across their thickness."""

    def find(self, space: Workspace[Volume], choices: Choices) -> Found[Volume]:
        scales = self.scales(space, choices)
        measures = self.measure(space, choices, scales)
        frame = cell_frame(space.frame, scales.cell)
        features, trends = self.pool(space, choices, scales, measures, frame)
        found = self.domains(space, choices, Cells(scales, measures, features))
        notes = {"scales": asdict(scales), "trends": trends}
        return replace(found, notes=notes | found.notes)

    def scales(self, space: Workspace[Volume], choices: Choices) -> Scales:
        def measure() -> Any:
            passes = space.amplitudes()
            sections = [one[0] for one in probe_sections(passes)]
            found = scales_of(sections, passes.shape, choices.pooling)
            if earlier := choices.earlier:
                found = replace(Scales.from_json(earlier.pooled["scales"]), limits=found.limits)
            return asdict(found)

        return Scales.from_json(space.keep("scales", "scales", measure))

    def measure(
        self, space: Workspace[Volume], choices: Choices, scales: Scales
    ) -> dict[str, Volume]:
        measures = space.measures(self.measurer.of(scales, choices.glcm, space.frame))
        columns = max(cell_counts(cube_shape(space.frame), scales.cell)[:2])
        guides = [measures[name] for name in GUIDES]
        return measures | space.map("bedding", Bedding(scales, columns), guides)

    def pool(
        self,
        space: Workspace[Volume],
        choices: Choices,
        scales: Scales,
        measures: Mapping[str, Volume],
        frame: xr.Dataset,
    ) -> tuple[dict[str, Volume], Mapping[str, Any]]:
        """Return the features of the cells that have this `frame`, and what a model keeps."""
        names = [name for name in measures if name not in (*GUIDES, *Bedding.names)]
        volumes = [measures[name] for name in (*names, "burial", "bedding", *STEERING)]
        stencil, trends = self.pooling(space, choices, scales, names, volumes, frame)
        return space.map("attributes", stencil, volumes), trends

    def pooling(
        self,
        space: Workspace[Volume],
        choices: Choices,
        scales: Scales,
        names: Sequence[str],
        volumes: Sequence[Volume],
        frame: xr.Dataset,
    ) -> tuple[Pooling, Mapping[str, Any]]:
        def fit() -> Any:
            passes = space.passes("measures", volumes)
            power = volumes[names.index("rms_amplitude")]
            gains = seam_gains(space.gather([power], seam_cell(passes.shape))[0])
            earlier = choices.earlier.pooled["trends"] if choices.earlier else None
            return Trends.fit(passes, names, frame, scales, gains, earlier).to_json()

        trends = Trends.from_json(space.keep("trends", "measures", fit))
        weights = WEIGHTS | {name: (weight, weight) for name, weight in choices.weights.items()}
        stencil = Pooling(trends, scales, pooling_steps(scales, self.thin), weights)
        return stencil, trends.for_other_surveys()

    @abstractmethod
    def domains(
        self, space: Workspace[Volume], choices: Choices, cells: Cells[Volume]
    ) -> Found[Volume]:
        """Take pooled cells to the labels of voxels."""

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
            "Each cell's bedding was taken from the likeness of distant traces along dip. Gradual "
            "trends with depth were removed, and each measure was standardised and pooled along "
            "dip at two scales by an edge-preserving filter, in steps of up to "
            f"{scales.length} traces among beds and {scales.fabric_length} elsewhere.",
            self.describe_domains(settings, sweep),
        )
