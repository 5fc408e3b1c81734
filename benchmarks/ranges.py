"""How often the P90 and P10 volumes of taught salt hold an interpreter's between them, on F3.

Run: python benchmarks/ranges.py

Each trial is taught from a few evenly spaced traces of one inline's mask.
The run covers the masks' box, which includes that inline. It also prints how often a class is
right at each probability.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import texture_dask as td

REGION = {"region.inline": [352, 380], "region.crossline": [700, 1000], "region.time": [1300, 1688]}
INLINES, TRACES = (354, 360, 366, 372, 378), (6, 12, 24)
BINS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 1)


def trial(run, truth, inline, count):
    crosslines = ((np.arange(count) + 0.5) * truth.sizes["crossline"] / count).astype(int)
    picks = truth.sel(inline=inline).isel(crossline=crosslines).to_dataframe("salt").reset_index()
    picks["class"] = np.where(picks["salt"], "salt", "other")
    classes = td.teach(run, picks[["inline", "crossline", "time", "class"]], progress=False).classes
    body = td.bodies(classes, "salt", meshes=0, progress=False).sum(numeric_only=True)
    sizes = {case: body[f"voxels_{case}"] / int(truth.sum()) for case in ("p90", "p50", "p10")}
    found = classes.volume("classes").drop_sel(inline=inline).values
    sure = classes.volume("class_confidence").drop_sel(inline=inline).values[found > 0]
    is_salt = found == classes.palette.names[2].index("salt") + 1
    right = (is_salt == truth.drop_sel(inline=inline).values)[found > 0]
    sums = {"voxels": None, "probability": sure.astype(float), "right": right.astype(float)}
    return sizes, pd.DataFrame({n: np.histogram(sure, BINS, weights=w)[0] for n, w in sums.items()})


def main():
    warnings.simplefilter("ignore", td.DataWarning)
    data = Path(os.environ["TEXTURE_DASK_TEST_DATA"]) / "f3"
    with tempfile.TemporaryDirectory() as folder, np.load(data / "f3_salt_masks.npz") as drawn:
        run = td.run(data / "f3_salt.sgy", Path(folder) / "run", settings=REGION, progress=False)
        truth = run.volume("amplitude").copy(data=drawn["mask"][..., :98] > 0)
        trials = {(n, at): trial(run, truth, at, n) for n in TRACES for at in INLINES}
    sizes = {key: own for key, (own, _) in trials.items()}
    table = pd.DataFrame(sizes).T.rename_axis(["traces", "inline"])
    table["covered"] = (table["p90"] <= 1) & (table["p10"] >= 1)
    print("Volumes over the interpreter's", table.round(2), sep="\n")
    print(table.groupby("traces").mean().round(2))
    sums = sum(sums for _, sums in trials.values()).set_axis(BINS[:-1])
    shares = sums.div(sums["voxels"], axis=0).assign(voxels=sums["voxels"] / sums["voxels"].sum())
    print("Off the taught inline, by the least probability of the class", shares.round(3), sep="\n")


if __name__ == "__main__":
    main()
