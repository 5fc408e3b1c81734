"""Reading back the holes that were tied to a run, to mark them on maps and sections."""

from pathlib import Path

import pandas as pd

from texture_dask.geometry.axes import CUBE_DIMS
from texture_dask.jobs.folder import SET_ASIDE


def tied_holes(run: Path, table: str = "samples") -> dict[str, pd.DataFrame]:
    """Return each hole's rows of `samples` or `tops`, from the last tie that had the hole.

    A run's taught classes share its holes.
    """
    folders = (run, run.parent) if run.name in ("classes", "edited") else (run,)
    found = (path for folder in folders for path in folder.glob(f"wells*/{table}.csv"))
    paths = (path for path in found if SET_ASIDE not in path.parent.name)
    holes: dict[str, pd.DataFrame] = {}
    for path in sorted(paths, key=lambda path: path.stat().st_mtime):
        text = {"hole": str, "top": str}
        rows = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
        holes |= {str(name).removeprefix("'"): own for name, own in rows.groupby("hole")}
    return holes


def well_places(run: Path, columns: tuple[str, str] = CUBE_DIMS) -> dict[str, tuple[float, float]]:
    """Return each hole's place, halfway down its part within the survey."""
    middles = {name: rows.iloc[len(rows) // 2] for name, rows in tied_holes(run).items()}
    return {
        name: (row[columns[0]], row[columns[1]])
        for name, row in middles.items()
        if columns[0] in row
    }
