"""Synthetic surveys for first trials: small inputs for each job, and demos that are scored."""

import pkgutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from texture_dask.errors import check_choice
from texture_dask.files import File, Json, write_json
from texture_dask.jobs.folder import RunFolder

EXAMPLES = {
    "domains": "texture_dask.pipeline.demo:domains_example",
    "salt": "texture_dask.teaching.demos:salt_example",
    "labelling": "texture_dask.teaching.demos:labelling_example",
    "teaching": "texture_dask.teaching.demos:teaching_example",
    "mt": "texture_dask.mt.demo:mt_example",
}
"""Each takes a folder, writes what is missing there, and returns the inputs by name."""
SUMMARY_VERSION = 1

DEMOS = {
    "domains": "texture_dask.pipeline.demo:domains_demo",
    "salt": "texture_dask.teaching.demos:salt_demo",
    "labelling": "texture_dask.teaching.demos:labelling_demo",
    "wells": "texture_dask.wells.demo:wells_demo",
    "mt": "texture_dask.mt.demo:mt_demo",
}
"""Each takes a run folder, changes of settings and a site, and returns its scores."""


def example(name: str = "domains", folder: File | None = None) -> dict[str, Any]:
    """Write a small synthetic survey as SEG-Y, with whatever else a job needs to be tried on it.

    Parameters
    ----------
    name : {"domains", "salt", "labelling", "teaching", "mt"}
    folder : path, optional
        By default, ``NAME-example``. Files that are there already are kept.

    Returns
    -------
    dict
        The survey as "source"; then "masks", "exemplars" and "truth", "picks", or MT's "data".

    Examples
    --------
    >>> inputs = td.example("salt")
    >>> inputs["source"].name, inputs["masks"].name
    ('synthetic.sgy', 'mask.npz')
    """
    check_choice("example", name, EXAMPLES)
    path = Path(f"{name}-example" if folder is None else folder).expanduser()
    path.mkdir(parents=True, exist_ok=True)
    return pkgutil.resolve_name(EXAMPLES[name])(path)


def run_demo(name: str, output: Path, changes: Mapping[str, object], site: str | None) -> Json:
    """Run a demo in the folder `output`, and write and return its `summary.json`."""
    check_choice("demo", name, DEMOS)
    folder, started = RunFolder.at(output), time.monotonic()
    scores = pkgutil.resolve_name(DEMOS[name])(folder, changes, site)
    summary = scores | {"seconds": round(time.monotonic() - started, 1)}
    write_json(
        folder.path / "summary.json", {"format_version": SUMMARY_VERSION, "demo": name} | summary
    )
    return summary
