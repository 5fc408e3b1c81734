"""Which of the results in a run's subfolders are still true of it, after it has been redone."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from texture_dask import migrations
from texture_dask.errors import InputError, RunError, listed
from texture_dask.files import write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.parallel.blocks import Block
from texture_dask.parallel.tasks import Progress, run_tasks
from texture_dask.pipeline.origins import Origin, origins_in, record_origins
from texture_dask.pipeline.runs import KIND, Run, open_run
from texture_dask.store.stores import Store
from texture_dask.views.results import CLASSES

_BANNER = '<p id="stale" style="background:#c00;color:#fff;padding:1em">{}</p>'
_ANY_BANNER = re.compile(r'<p id="stale".*?</p>')
_REASON = "Out of date: what this was made from has changed in the run."


def result_folders(run: Path) -> Iterator[RunFolder]:
    """Yield the folders of the jobs that were done on a run."""
    for folder in (RunFolder(path) for path in sorted(run.iterdir()) if path.is_dir()):
        if folder.is_ours and folder.manifest()["kind"] != KIND:
            yield folder


def needed_parts(run: Run) -> set[str]:
    """Return the parts of a run that its results, and theirs, were made from."""
    parts: set[str] = set()
    for folder in result_folders(run.folder):
        origins = origins_in(folder)
        if (detailed := {n: _in_parts(n, one, run) for n, one in origins.items()}) != origins:
            record_origins(folder, detailed)
        parts.update(part for origin in detailed.values() for part in origin.made_from)
        if labels := _opened(folder):
            parts |= needed_parts(labels)
    return parts


def lasting_versions(
    earlier: Run, stores: Mapping[str, Store], same_method: bool, progress: Progress
) -> dict[str, str]:
    """Return the versions of the needed volumes that a rerun's `stores` leave as they were.

    Where a store's key has changed, the values decide. With the `same_method`, the labels of a k
    that is dropped or taken up again have not changed either.
    """
    parts, lasting = sorted(needed_parts(earlier)), {}
    if stores["seismic"].key != earlier.version("seismic"):
        return {}
    pairs: dict[str, dict[str, tuple[Store, Store, str, str | int]]] = {}
    for part in parts:
        name, _, member = part.partition("/")
        old, new, version = earlier.store(name), stores.get(name), earlier.version(part)
        if version is None or name == "seismic":
            continue
        if old and new and member in _members(old) and member in _members(new):
            if old.key == new.key:
                lasting[part] = version
            elif old.grid.shape == new.grid.shape:
                pairs.setdefault(name, {})[part] = old, new, member, version
        elif name in ("domains", "merged") and same_method:
            lasting[part] = version
    for name, some in pairs.items():
        old, new = next(iter(some.values()))[:2]
        places = {part: (_members(old)[p[2]], _members(new)[p[2]]) for part, p in some.items()}
        same, compare = set(places), partial(_same_in_block, old, new, places)
        blocks = (block for block in new.grid if same)
        step, total = f"compare {name}", len(new.grid)
        with suppress(RunError, InputError):  # What was damaged cannot be vouched for.
            for _, found in run_tasks(compare, blocks, step=step, total=total, progress=progress):
                same &= found
            lasting |= {part: str(some[part][3]) for part in same}
        progress(step, total, total)
    return lasting


def mark_stale_results(run: Path) -> list[str]:
    """Mark the results whose sources have changed, and return a warning for each such folder."""
    return _mark_below(run, open_run(run), run)


def mark(folder: RunFolder, source: Run | None) -> list[str]:
    """Mark a folder if any of its results is out of date, or else clear it, and name those."""
    stale = [
        name
        for name, origin in origins_in(folder).items()
        if source is None or not source.is_source_of(origin)
    ]
    if stale:
        write_text(folder.stale_mark, "\n".join([_REASON, *filter(None, stale)]) + "\n")
    else:
        folder.stale_mark.unlink(missing_ok=True)
    if (report := folder.path / "report.html").exists():
        page, banner = report.read_text("utf-8"), _BANNER.format(_REASON) if stale else ""
        if (marked := _ANY_BANNER.sub("", page).replace("<body>", f"<body>{banner}", 1)) != page:
            write_text(report, marked)
    return stale


def _mark_below(path: Path, source: Run | None, top: Path) -> list[str]:
    warnings = []
    for folder in result_folders(path):
        is_told = folder.is_set_aside or folder.path == top / CLASSES  # By `Run.warnings`.
        if (stale := mark(folder, source)) and not is_told:
            which = f", for {listed(stale)}" if any(stale) else ""
            warnings.append(
                f"{folder.path.relative_to(top).as_posix()}/ is out of date{which}: what it was "
                "made from has changed. Repeat the command that made it."
            )
        warnings += _mark_below(folder.path, source and _opened(folder), top)
    return warnings


def _opened(folder: RunFolder) -> Run | None:
    """Open a folder of taught or edited labels, if it is one and is up to date."""
    try:
        return open_run(folder.path)
    except InputError:
        return None


def _in_parts(name: str, origin: Origin, run: Run) -> Origin:
    """Spell out what a result of release 0.1.0 needs, while the run is still the one it had."""
    if origin.arguments or origin.made_from not in ({}, {"run": run.key}):
        return origin
    ks = migrations.ks_of_result(name, run.ks)
    parts = [part for k in ks for part in run.parts("domains", k)]
    return replace(origin, made_from={part: run.version(part) for part in parts})


def _members(store: Store) -> dict[str, tuple[str, int | None]]:
    """Say where each volume is: its variable and, for labels, the place of its k."""
    if "domain" not in store.arrays:
        return {name: (name, None) for name in store.arrays}
    ks = store.dataset(chunked=False)["k"].values.tolist()
    return {str(k): ("domain", place) for place, k in enumerate(ks)}


def _same_in_block(
    old: Store,
    new: Store,
    places: Mapping[str, tuple[tuple[str, int | None], tuple[str, int | None]]],
    block: Block,
) -> set[str]:
    same = set()
    for variable in {before[0] for before, _ in places.values()}:
        was, now = (store.read(variable, *block.traces) for store in (old, new))
        same |= {
            part
            for part, (before, after) in places.items()
            if before[0] == variable
            and np.array_equal(was[before[1]], now[after[1]], equal_nan=was.dtype.kind == "f")
        }
    return same
