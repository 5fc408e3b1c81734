"""The demos: each job on a synthetic survey, scored against its known geology."""

import pkgutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError, suggest
from texture_dask.files import write_json
from texture_dask.jobs.folder import RunFolder

SUMMARY_VERSION = 1

DEMOS = {
    "domains": "texture_dask.pipeline.demo:domains_demo",
    "salt": "texture_dask.teaching.demos:salt_demo",
    "labelling": "texture_dask.teaching.demos:labelling_demo",
    "wells": "texture_dask.wells.demo:wells_demo",
    "mt": "texture_dask.mt.demo:mt_demo",
}
"""Each takes a run folder, changes of settings and a site, and returns its scores."""


def run_demo(
    name: str, output: Path, changes: Mapping[str, Any], site: str | None
) -> dict[str, Any]:
    """Run a demo in the folder `output`, and write and return its `summary.json`."""
    if name not in DEMOS:
        raise InputError(f"There is no demo '{name}'. {suggest(name, DEMOS)}")
    folder, started = RunFolder.at(output), time.monotonic()
    scores = pkgutil.resolve_name(DEMOS[name])(folder, changes, site)
    summary = scores | {"seconds": round(time.monotonic() - started, 1)}
    write_json(
        folder.path / "summary.json", {"format_version": SUMMARY_VERSION, "demo": name} | summary
    )
    return summary
