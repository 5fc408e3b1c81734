"""How far eight labelled traces carry: mean IoU on F3's other sections, beside depth alone.

Run: python benchmarks/teaching.py [METHOD ...]

Each set's sections are one run. Eight evenly spaced traces of the second are the picks. The control
is the same classifier, given each pick's depth and nothing else.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from agreement import METHODS, SECTIONS, labelled_sets
from sklearn.metrics import jaccard_score

import texture_dask as td
from texture_dask.teaching.forest import Forest

TRACES = 8
TAUGHT_SECTION = 1


def taught(run, sections):
    """Return the mean IoU on the other sections, with and without position, and by depth alone."""
    survey, labels = run.volume("amplitude"), sections[TAUGHT_SECTION]
    lines, depths = survey["line"].values, survey["time"].values
    traces = ((np.arange(TRACES) + 0.5) * len(labels) / TRACES).astype(int)
    rows, samples = np.nonzero(labels[traces] != 255)
    picked = labels[traces[rows], samples]
    cdps = survey["cdp"].values[lines == TAUGHT_SECTION][traces[rows]]
    picks = pd.DataFrame({"cdp": cdps, "z": depths[samples], "class": picked})

    others = (lines >= 0) & (lines != TAUGHT_SECTION)
    truth = np.concatenate(sections[:TAUGHT_SECTION] + sections[TAUGHT_SECTION + 1 :])
    found = {}
    for name, position in (("taught", True), ("without position", False)):
        classes = td.teach(run, picks, position=position, progress=False).classes
        numbers = np.array([255, *map(int, classes.palette.names[classes.ks[0]])])
        found[name] = numbers[classes.volume("classes").values[others]]
    forest = Forest.fit(depths[np.newaxis, samples], picked.astype(int), int(picked.max()) + 1)
    found["depth alone"] = np.broadcast_to(forest.votes(depths[np.newaxis]).argmax(1), truth.shape)
    known = truth != 255
    options = {"labels": np.unique(truth[known]), "average": "macro"}
    return {name: jaccard_score(truth[known], one[known], **options) for name, one in found.items()}


def main():
    warnings.simplefilter("ignore", td.DataWarning)
    with tempfile.TemporaryDirectory() as name, td.site("local"):
        folder = Path(name)
        sets = labelled_sets(Path(os.environ["TEXTURE_DASK_TEST_DATA"]), folder)
        for method in sys.argv[1:] or ["facies"]:
            table = {}
            for one in SECTIONS:
                sources, sections = zip(*sets[one], strict=True)
                run = td.run(list(sources), folder / one, settings=METHODS[method], progress=False)
                table[one] = taught(run, sections)
            print(f"\n{method}\n{pd.DataFrame(table).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
