"""Both salt methods on F3, beside the baseline of copying the nearest mask.

TEXTURE_DASK_TEST_DATA names the data folder. Every scored inline is at least ten from any that was
trained on.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import texture_dask as td
from texture_dask.teaching.scores import body_scores, confusion_matrix

TRAINED = [352, 357, 362]
SCORED = slice(372, 380)
REGION = {"inline": [352, 394], "crossline": [660, 1000]}
"""The masks' extent, and as far beyond it as any window reaches."""


def main() -> None:
    folder = Path(os.environ.get("TEXTURE_DASK_TEST_DATA", ""), "f3")
    if not folder.is_dir():
        sys.exit("Set TEXTURE_DASK_TEST_DATA to the folder that holds f3/f3_salt.sgy.")
    drawn = np.load(masks := folder / "f3_salt_masks.npz")
    inlines, times = drawn["inline"], drawn["time_ms"] <= 1688
    truth = drawn["mask"][(inlines >= SCORED.start) & (inlines <= SCORED.stop)][..., times]
    extent = {"inline": SCORED, "crossline": drawn["crossline"], "time": drawn["time_ms"][times]}

    def f1(found: np.ndarray) -> float:
        return body_scores(confusion_matrix(truth, np.broadcast_to(found, truth.shape), 2))["f1"]

    rows = {"the nearest mask, copied": [f1(drawn["mask"][inlines == TRAINED[-1]][..., times])]}
    workflow = {"source": folder / "f3_salt.sgy", "masks": masks, "inlines": TRAINED}
    with tempfile.TemporaryDirectory() as scratch, td.site("local"):
        for name, settings in {
            "published, centroids of all labelled pixels": {},
            "published, centroids of the salt alone": {"consensus.refit": "salt"},
            "boosted": {"method": "boosted"},
        }.items():
            started, scores = time.monotonic(), []
            for smoothing in ({}, {"body.smoothing": 0}):
                changes = settings | smoothing | {"region": REGION}
                result = td.consensus(workflow, scratch, settings=changes, progress=False)
                scores += [time.monotonic() - started, f1(result.volume.sel(extent).values >= 0.5)]
            rows[name] = [scores[1], scores[3], scores[0]]
            if not settings:
                print(pd.Series(result.summary).filter(regex="best|voters|conf|grid").to_string())
    table = pd.DataFrame.from_dict(rows, "index", columns=["F1", "unsmoothed", "seconds"])
    table["ratio to copying"] = table["F1"] / table["F1"].iloc[0]
    print(f"\nTrained on inlines {TRAINED}, scored on {SCORED.start} to {SCORED.stop}:")
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
