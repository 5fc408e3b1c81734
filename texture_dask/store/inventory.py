"""A list of a store's small files, by which a lost or cut one is noticed.

Zarr reads a missing chunk as fill, so a lost coordinate would otherwise become zeros.
"""

import json
from pathlib import Path

from texture_dask.files import write_json

PATH = "journal/files.json"
FORMAT_VERSION = 1


def write_inventory(store: Path) -> None:
    """List a store that has no shard yet, but for its root metadata, which changes name."""
    files = (path for path in store.glob("*/**/*") if path.is_file())
    sizes = {path.relative_to(store).as_posix(): path.stat().st_size for path in files}
    write_json(store / PATH, {"format_version": FORMAT_VERSION, "sizes": sizes})


def damaged_file(store: Path) -> Path | None:
    """Return a listed file that has gone or changed its size. The first release kept no list."""
    path = store / PATH
    if not path.exists():
        return None
    try:
        for name, size in json.loads(path.read_bytes())["sizes"].items():
            if (path := store / name).stat().st_size != size:
                return path
    except (OSError, ValueError, KeyError):
        return path
    return None
