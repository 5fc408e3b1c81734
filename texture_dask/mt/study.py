"""The inputs of an MT job, read and checked: stations, mesh, guiding domains and holes."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from texture_dask.errors import InputError, suggest
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.space import Space
from texture_dask.mt import measurements
from texture_dask.mt.bridge import Bridge
from texture_dask.mt.layout import MeshLayout, lay_out
from texture_dask.mt.placing import load_stations
from texture_dask.mt.problems import InverseProblem
from texture_dask.mt.settings import MtWorkflow
from texture_dask.pipeline.runs import Run, open_run
from texture_dask.views.results import chosen_k
from texture_dask.wells.sampling import Corridor


@dataclass(frozen=True)
class Guide:
    """The domains that guide an inversion, with any ln(ohm m) that is known for them."""

    run: Run
    k: int
    space: Space
    bridge: Bridge
    given: dict[int, float]
    relaxed: tuple[tuple[int, int], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.run.palette.names[self.k]


@dataclass(frozen=True)
class Study:
    """An MT job's checked inputs. With no `guide`, there is only the blind inversion."""

    workflow: MtWorkflow
    layout: MeshLayout
    guide: Guide | None
    hole: measurements.Trace | None = field(repr=False)

    @classmethod
    def of(cls, workflow: MtWorkflow) -> "Study":
        run = open_run(workflow.run) if workflow.run else None
        space = _space(run, workflow) if run else None
        units = (space.map_metres, space.height_metres) if space else (1.0, 1.0)
        crs = georeference(space.frame).get("crs") if space else None
        needs_map = bool(run or workflow.holes.collars or workflow.holes.tracks)
        stations = load_stations(workflow.data, crs, units, needs_map)
        layout = lay_out(*stations, workflow.data, workflow.mesh, workflow.inversion.engine)
        holes = measurements.resistivity_holes(workflow.holes, units)
        hole = measurements.trace_of(holes, workflow.holes.show) if holes else None
        if run is None or space is None:
            return cls(workflow, layout, None, hole)

        if space.stated_datum is None:
            ground = layout.frame.elevation - layout.data.places[:, 2].mean()
            if abs(ground) > 1:
                raise InputError(
                    "The survey states no datum, so the stations cannot be placed above it. Set "
                    "datum to the elevation of the survey's zero. The stations' mean elevation is "
                    f"{ground / space.height_metres:,.0f}."
                )
        k, prior = chosen_k(run, workflow.k), workflow.prior
        bridge, given = Bridge(space, layout.mesh, layout.frame), dict[int, float]()
        if prior.from_logs:
            corridor = Corridor.of(run.volume("amplitude"), workflow.holes.corridor)
            given |= measurements.log_values(holes, space, run.volume("domains", k), corridor)
        if prior.table:
            given |= measurements.table_values(prior.table, run.palette.names[k])
        given |= {number: float(np.log(value)) for number, value in prior.resistivity.items()}
        numbers = sorted({0, *run.palette.merged(k)})
        pairs = () if isinstance(prior.relax, str) else prior.relax
        for number in {*given, *itertools.chain(*pairs)} - set(numbers):
            raise InputError(
                f"prior names domain {number}, and k = {k} has none. "
                f"{suggest(number, map(str, numbers))}"
            )
        relaxed = tuple(itertools.combinations(numbers, 2)) if prior.relax == "all" else pairs
        return cls(workflow, layout, Guide(run, k, space, bridge, given, relaxed), hole)

    def problem(self, prior: np.ndarray, labels: np.ndarray | None = None) -> InverseProblem:
        """Pose an inversion. Without `labels` it is blind."""
        layout, options = self.layout, self.workflow.inversion
        return InverseProblem(
            layout.mesh,
            layout.data,
            prior,
            np.zeros(prior.shape, np.uint8) if labels is None else labels,
            self.guide.relaxed if self.guide and labels is not None else (),
            layout.frozen,
            options.target_rms,
            options.iterations,
        )


def _space(run: Run, workflow: MtWorkflow) -> Space:
    space = Space.of(run.volume("amplitude"), workflow.datum, workflow.velocity)
    if space.in_time and space.velocity is None:
        raise InputError(
            f"{run.name} is in time, and the mesh is in depth. Set velocity, in m/s, such as 5500."
        )
    return space
