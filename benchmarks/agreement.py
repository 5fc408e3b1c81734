"""How well each preset's domains agree with interpreters' labels, and with known rocks.

Run: python benchmarks/agreement.py [METHOD ...]

The scores are normalised mutual information and contact F, at k two above the number of classes.
`units` takes each section alone, and the rest take all of a set's sections in one run.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import texture_dask as td
from texture_dask.survey.lines import GAP_TRACES
from texture_dask.synthetic.fabrics import fabric_survey

SECTIONS = {
    "intervals": "facies/f3_intervals.npz",
    "formations": "facies/f3_formations.npz",
    "penobscot": "facies/penobscot.npz",
    "structures": "labelling/f3_sections.npz",
}
METHODS = {
    "published": {"preset": "published"},
    "facies": {"preset": "facies"},
    "learned": {"preset": "facies", "features": ["learned"]},
    "tile place": {"preset": "facies"},
    "units": {"preset": "units"},
}
HARD_ROCK_SEEDS = (11, 12, 13)
"""No default was chosen on these."""


def write_lines(folder, name, amplitudes):
    """Write (traces, samples) sections as 2D SEG-Y lines."""
    paths = [folder / f"{name}-{n}.sgy" for n in range(len(amplitudes))]
    for path, values in zip(paths, amplitudes, strict=True):
        axes = {"cdp": 1 + np.arange(len(values)), "time": 4.0 * np.arange(values.shape[1])}
        td.export(xr.DataArray(values.astype("f4"), axes), path, overwrite=True)
    return paths


def labelled_sets(data, folder):
    """Return each set's surveys, as pairs of a file and its labels."""
    sets = {}
    for name, file in SECTIONS.items():
        with np.load(data / file) as stored:
            amplitudes, labels = (stored[key].swapaxes(1, 2) for key in ("amplitude", "labels"))
        sets[name] = list(zip(write_lines(folder, name, amplitudes), labels, strict=True))
    salt = np.load(data / "facies/f3_salt_intervals.npz")["labels"]
    sets["salt cube"] = [(data / "f3/f3_salt.sgy", salt)]
    rocks = [fabric_survey(seed=seed).isel(inline=0) for seed in HARD_ROCK_SEEDS]
    paths = write_lines(folder, "rock", [one["amplitude"].values for one in rocks])
    units = [np.where(one["unit"] > 0, one["unit"], 255) for one in rocks]
    sets["hard rock"] = list(zip(paths, units, strict=True))
    return sets


def places_in_tiles(sources):
    """The control for `learned`: twelve features that know only their place in its tiles."""
    seismic = td.open_seismic(sources)
    indices = np.indices(seismic.shape, np.float32)
    phases = [2 * np.pi * indices[-1] / 84, 2 * np.pi * indices[-2] / 168]
    waves = [wave(n * phase) for phase in phases for n in (1, 2, 3) for wave in (np.sin, np.cos)]
    return [{"name": f"place_{n}", "source": seismic.copy(data=w)} for n, w in enumerate(waves)]


def agreement(name, surveys, method, folder):
    """Return the scores at the set's k, with the suggested k and the scores there."""
    k = len(np.setdiff1d([labels for _, labels in surveys], 255)) + 2
    together = name in SECTIONS and method != "units"
    rows, by_k = [], []
    for group in [surveys] if together else [[one] for one in surveys]:
        sources, labels = zip(*group, strict=True)
        gap = np.full((GAP_TRACES, labels[0].shape[-1]), 255)
        joined = np.concatenate([part for one in labels for part in (gap, one)][1:])
        output = folder / f"{sources[0].stem}-{len(sources)}"
        more = {"features": places_in_tiles(list(sources))} if method == "tile place" else {}
        run = td.run(list(sources), output, settings=METHODS[method] | more, progress=False)
        scores, suggested = td.score(run, joined), run.sweep.suggested_k
        by_k.append(scores["nmi"])
        rows.append(
            {
                "nmi": scores["nmi"][k],
                "depth bands": scores["nmi_depth_bands"][k],
                "contact F": scores["contact_f"][k],
                "contact F of bands": scores["contact_f_depth_bands"][k],
                "coherence": run.sweep.scores["coherence"][k],
                "classes": k - 2,
                "suggested k": suggested,
                "nmi there": scores["nmi"][suggested],
            }
        )
    means = pd.DataFrame(by_k).mean()
    return (
        pd.DataFrame(rows)
        .mean()
        .combine_first(pd.Series({"best k": means.idxmax(), "best nmi": means.max()}))
    )


def main():
    warnings.simplefilter("ignore", td.DataWarning)
    with tempfile.TemporaryDirectory() as name, td.site("local"):
        folder = Path(name)
        sets = labelled_sets(Path(os.environ["TEXTURE_DASK_TEST_DATA"]), folder)
        for method in sys.argv[1:] or METHODS:
            names = SECTIONS if method in ("learned", "tile place") else sets
            table = {name: agreement(name, sets[name], method, folder) for name in names}
            print(f"\n{method}\n{pd.DataFrame(table).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
