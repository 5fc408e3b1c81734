"""Which domains the results in a run's subfolders were made from, and marking those out of date."""

import json
from contextlib import suppress
from pathlib import Path

from texture_dask.errors import InputError
from texture_dask.files import key_of, read_json, write_json, write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.pipeline.runs import KIND

MARK = "OUT_OF_DATE.txt"

_RECORD = "made_from.json"
_VERSION = 1
_BANNER = '<p id="stale" style="background:#c00;color:#fff;padding:1em">{}</p>'
_REASON = "Out of date: the run's domains, or their names, have changed since this was made."


def domains_key(run: Path) -> str | None:
    """Name a finished run's domains, with their names and merges."""
    with suppress(InputError, OSError, ValueError, KeyError):
        if "run_key" in (manifest := RunFolder(run).manifest()):  # Taught or edited labels.
            return manifest["key"]
        legend = json.loads((run / "model.json").read_bytes())["legend"]
        names = {k: entry["names"] for k, entry in legend.items()}
        return key_of(manifest["stores"]["domains"]["key"], names)
    return None


def record_origin(folder: RunFolder, run: Path) -> None:
    write_json(folder.work / _RECORD, {"format_version": _VERSION, "domains": domains_key(run)})
    (folder.path / MARK).unlink(missing_ok=True)


def mark_stale_folders(run: Path, earlier: str | None) -> list[str]:
    """Mark what was made from other domains, and return a warning for each such folder.

    A folder with no record of its own was made from the run's `earlier` domains.
    """
    warnings, now = [], domains_key(run)
    for folder in (RunFolder(path) for path in sorted(run.iterdir()) if path.is_dir()):
        if not folder.is_ours or folder.manifest()["kind"] == KIND:
            continue
        record, report = folder.work / _RECORD, folder.path / "report.html"
        if not record.exists():
            folder.work.mkdir(exist_ok=True)
            write_json(record, {"format_version": _VERSION, "domains": earlier})
        is_stale, banner = read_json(record, _VERSION)["domains"] != now, _BANNER.format(_REASON)
        if is_stale:
            write_text(folder.path / MARK, f"{_REASON}\n")
            warnings.append(
                f"{folder.path.name}/ is out of date: it was made from this run's earlier domains. "
                "Repeat the command that made it."
            )
        else:
            (folder.path / MARK).unlink(missing_ok=True)
        if report.exists() and is_stale != (banner in (page := report.read_text("utf-8"))):
            marked = page.replace("<body>", f"<body>{banner}", 1)
            write_text(report, marked if is_stale else page.replace(banner, ""))
    return warnings
