"""Trying settings on one section, in seconds, before the whole survey goes to the queue."""

import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from texture_dask.attributes.amplitudes import Gain, passes_over
from texture_dask.attributes.dips import Dip
from texture_dask.attributes.windows import window_in_samples
from texture_dask.domains.options import parse_ks
from texture_dask.domains.results import Sweep
from texture_dask.errors import InputError
from texture_dask.files import write_text
from texture_dask.geometry.axes import cube_shape, is_line, lateral_dims, on_grid_of
from texture_dask.jobs.logs import collecting_warnings, give_warnings
from texture_dask.jobs.workflow_files import Overrides, WorkflowLike, is_workflow_file, with_changes
from texture_dask.parallel.blocks import Block, BlockGrid
from texture_dask.pipeline.blockwork import Amplitudes, AttributeWork
from texture_dask.pipeline.preset_settings import WRITTEN_FOR
from texture_dask.pipeline.resolved import Resolved
from texture_dask.pipeline.runs import Run
from texture_dask.pipeline.settings import Workflow
from texture_dask.presets.arrays import Arrays
from texture_dask.presets.catalogue import PRESETS
from texture_dask.presets.workspace import Limits
from texture_dask.survey.opening import read_live
from texture_dask.survey.regions import sample_ranges
from texture_dask.survey.sources import Source, open_source
from texture_dask.views.palette import Palette
from texture_dask.views.planes import index_of
from texture_dask.views.results import AMPLITUDE, DOMAINS, ArrayResults
from texture_dask.views.server import Viewer
from texture_dask.views.tuner import Tuner

MOST_VOXELS = 2**21
"""Of a longer section, the preview takes the middle."""

_RESTARTS = 3


def preview(
    workflow: WorkflowLike,
    *,
    settings: Overrides | None = None,
    port: int = 0,
    preset: str | None = None,
    output: str | Path | None = None,
    site: str | Path | None = None,
) -> Viewer:
    """Start the live preview. As a notebook cell's last value, it appears in the notebook.

    Parameters
    ----------
    workflow : path or dict
        A workflow file, a survey, or a workflow's settings.
    settings : dict, optional
        Changes by dotted key, such as ``{"segy.vertical": "depth"}``.
    port : int
        On loopback. By default, any free one.
    preset : str, optional
        The method to start with.
    output, site : optional
        As in `run`, for the workflow that is saved. The preview itself computes here.

    Returns
    -------
    Viewer
        With `url` and `close`.

    Examples
    --------
    >>> page = td.preview(source)
    >>> page.url  # open this in a browser
    'http://127.0.0.1:...'
    >>> page.close()
    """
    chosen = Workflow.load(workflow, with_changes(settings, preset=preset), site)
    trial = SectionTrial(chosen, _run_of(workflow), output)

    def build(document: Any) -> None:
        Tuner(trial, document)

    return Viewer(build, port)


def _run_of(workflow: WorkflowLike) -> Run | None:
    """Return the finished run whose own workflow file this is."""
    with suppress(InputError):
        if is_workflow_file(workflow) and Path(workflow).name == "workflow.yaml":
            run = Run(Path(workflow).expanduser().parent)
            return None if run.variants else run
    return None


def _read_source(
    source: Source, ranges: np.ndarray | None, inlines: slice, crosslines: slice
) -> np.ndarray:
    kept = None if ranges is None else ranges[inlines, crosslines]
    return read_live(source.reading(inlines, crosslines), kept, mask=True)


class SectionTrial:
    """Runs a workflow's stencils on one inline, reading only the traces within their reach.

    Its domains take their colours and names from the finished `run` of that workflow, if any.
    """

    def __init__(
        self, workflow: Workflow, run: Run | None = None, output: str | Path | None = None
    ) -> None:
        if workflow.dip.method == "files":
            raise InputError(
                "The preview cannot read dip from files. Give it a workflow that computes dip."
            )
        with collecting_warnings() as self.warnings:
            source = open_source(workflow.source, workflow.segy).crop(workflow.region)
            ranges = sample_ranges(source.tables, workflow.region, source.name)
            self._frame = source.frame
        give_warnings(self.warnings)
        self._run, self._output = run, output and Path(output).expanduser().absolute()
        self.methods: Mapping[str, str] = {name: one.summary for name, one in PRESETS.items()}
        self._amplitudes = Amplitudes(
            partial(_read_source, source, ranges), BlockGrid.of(cube_shape(self._frame))
        )
        self.name = workflow.source[0].name
        self._given: dict[str, Any] = workflow.model_dump(mode="json") | {
            WRITTEN_FOR: workflow.preset
        }
        self._saved: dict[Path, str] = {}
        self.inlines = [] if is_line(self._frame) else self._frame["inline"].values.tolist()

    def settings(self, preset: str | None = None) -> dict[str, Any]:
        """Return the workflow's settings, as they would be under a preset."""
        return Workflow.load(self._given, with_changes(None, preset=preset)).model_dump(mode="json")

    def section(
        self, changes: Mapping[str, Any], k: int, inline: float | None = None
    ) -> tuple[ArrayResults, list[str]]:
        """Return one section's volumes and domains, and the warnings that arose."""
        with collecting_warnings() as warnings:
            workflow = self._changed(changes)
            # Each k hands its colours on to the next, as in the run.
            ks = parse_ks([*(n for n in workflow.domains.k if n < k), k])
            resolved, amplitudes = Resolved.of(workflow, self._frame), self._amplitudes
            block, frame = self._locate(inline)
            amplitude = on_grid_of(amplitudes(*block.traces), frame)
            if workflow.condition.gain != "none":
                gain = Gain.of(workflow.condition, passes_over(amplitude))
                amplitudes = replace(amplitudes, gain=gain)
                amplitude = on_grid_of(amplitudes(*block.traces), frame)
            # One inline cannot tell how far apart the inlines are.
            in_samples = partial(window_in_samples, survey=self._frame)
            windows = tuple(map(in_samples, workflow.glcm.window))
            space = _Section(frame, amplitude, stencils=resolved.stencils, eager=True)
            space.work = partial(_attributes, amplitudes, resolved, block)
            if resolved.dip and workflow.method.on_cells:
                dip = workflow.dip.model_copy(update={"window": in_samples(workflow.dip.window)})
                space.dip = Dip.of(dip, amplitude)
            options = workflow.domains.model_copy(
                update={"k": ks, "restarts": _RESTARTS, "picks": (), "sample": None}
            )
            choices = replace(resolved.choices, domains=options, ks=ks[-1:], earlier=None)
            glcm = choices.glcm.model_copy(update={"window": windows})
            found = workflow.method.find(space, replace(choices, glcm=glcm))
            shown = {} if workflow.method.on_cells else space.labelled(found.features)
            labels = on_grid_of(found.labels[0], frame).rename("domain")
            volumes = {AMPLITUDE: amplitude, **shown, DOMAINS: labels}
            loaded = {name: volume.compute() for name, volume in volumes.items()}
            result = ArrayResults(Sweep(found.fit, found.scores), loaded, self.name)
        result.palette = _palette(result, workflow, self._run)
        return result, [*warnings, *_differences(workflow, len(self.inlines) > 1)]

    def save(self, changes: Mapping[str, Any], k: int, path: Path) -> str:
        """Write the workflow with the changes and that k to a new file, and say how to run it."""
        given = self._changed(changes)
        chosen = {"domains.k": [*given.domains.k, k], "domains.chosen": k}
        if given.storage.labels:
            chosen["storage.labels"] = [*given.storage.labels, k]
        workflow, path = self._changed({**changes, **chosen}), path.expanduser().absolute()
        Resolved.of(workflow, self._frame)
        text = workflow.to_yaml(path.parent)
        if self._saved.get(path) != text or not path.exists():
            if path.exists() or not is_workflow_file(path) or not path.parent.is_dir():
                raise InputError(
                    f"Nothing was saved. {path} must be a new .yaml file, in a folder that exists."
                )
            write_text(path, text)
            self._saved[path] = text
        command = shlex.join(
            map(str, ["texture-dask", "run", path, "-o", self._output or path.with_suffix("")])
        )
        return f"Saved. Run it with: {command}"

    def _changed(self, changes: Mapping[str, Any]) -> Workflow:
        """A setting that has been tuned is no longer compared, which would override it."""
        method = with_changes(None, preset=changes.get("preset"))
        first, tuned = (Workflow.load(self._given, one) for one in (method, changes))
        kept = {
            key: values
            for key, values in self._given["compare"].items()
            if key not in changes or attrgetter(key)(first) == attrgetter(key)(tuned)
        }
        return Workflow.load(self._given | {"compare": kept}, changes)

    def _locate(self, inline: float | None) -> tuple[Block, xr.Dataset]:
        inlines, total, samples = cube_shape(self._frame)
        count = min(total, max(MOST_VOXELS // samples, 1))
        row = inlines // 2 if inline is None else index_of(self._frame["inline"], "inline", inline)
        traces = slice(row, row + 1), slice((total - count) // 2, (total + count) // 2)
        dims = lateral_dims(self._frame)
        return Block(0, *traces), self._frame.isel(
            dict(zip(dims, traces[-len(dims) :], strict=True))
        )


class _Section(Arrays):
    """One section. Its voxels' attributes see the neighbouring inlines, as a run's do."""

    work: Callable[[Limits], Mapping[str, np.ndarray]]

    def attributes(self, limits: Limits) -> dict[str, da.Array]:
        return {name: da.from_array(v[np.newaxis], -1) for name, v in self.work(limits).items()}


def _attributes(
    amplitudes: Amplitudes, resolved: Resolved, block: Block, limits: Limits
) -> Mapping[str, np.ndarray]:
    return AttributeWork(amplitudes, resolved.dip, resolved.stencils(limits))(block).values


def _palette(section: ArrayResults, workflow: Workflow, run: Run | None) -> Palette:
    """Follow the run's domains that overlap these most, or else the legend's numbers."""
    from scipy.optimize import linear_sum_assignment

    k, ours = section.ks[-1], section.volume(DOMAINS)
    if run and k in run.ks and run.volume(DOMAINS, k).dims == ours.dims:
        stored, counts = run.volume(DOMAINS, k), np.zeros((k + 1, k + 1))
        with suppress(KeyError, ValueError):  # The settings have moved the region or the axes.
            theirs = stored.sel({dim: ours[dim].values for dim in ours.dims})
            np.add.at(counts, (ours.values, theirs.values), 1)
        if counts[1:, 1:].any():
            twins = linear_sum_assignment(-counts[1:, 1:])[1]
            own, kept = section.palette, run.palette
            return Palette(
                {**own.colours, k: tuple(kept.colours[k][n] for n in twins)},
                {**own.names, k: tuple(kept.names[k][n] for n in twins)},
            )
    entries = workflow.legend.get(k, {})
    return section.palette.changed(
        k,
        names={n: entry.name for n, entry in entries.items() if entry.name},
        colours={n: entry.colour for n, entry in entries.items() if entry.colour},
    )


def _differences(workflow: Workflow, is_cube: bool) -> list[str]:
    """Say what the run will do and the preview does not."""
    pooled, domains = workflow.method.on_cells, workflow.domains
    further = {
        "start from domains.picks": domains.picks,
        "apply domains.model": domains.model,
        f"compare {', '.join(workflow.compare)}": workflow.compare,
        "measure and pool across inlines too": pooled and is_cube,
    }
    steps = [step for step, applies in further.items() if applies]
    return [f"Unlike this preview, the run will {'; '.join(steps)}."] if steps else []
