"""Small synthetic inputs for each job, for notebooks and first trials."""

import os
import pkgutil
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError, suggest

EXAMPLES = {
    "domains": "texture_dask.pipeline.demo:domains_example",
    "salt": "texture_dask.teaching.demos:salt_example",
    "labelling": "texture_dask.teaching.demos:labelling_example",
    "teaching": "texture_dask.teaching.demos:teaching_example",
    "mt": "texture_dask.mt.demo:mt_example",
}
"""Each takes a folder, writes what is missing there, and returns the inputs by name."""


def example(name: str = "domains", folder: str | os.PathLike[str] | None = None) -> dict[str, Any]:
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
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. {suggest(name, EXAMPLES)}")
    path = Path(f"{name}-example" if folder is None else folder).expanduser()
    path.mkdir(parents=True, exist_ok=True)
    return pkgutil.resolve_name(EXAMPLES[name])(path)
