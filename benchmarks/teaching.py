"""How far eight labelled traces carry: mean IoU on a set's other sections, beside depth alone.

Run: python benchmarks/teaching.py [--method METHOD] [--changes]

Each set's sections are one run. Eight evenly spaced traces of each section in turn are the picks.
The control is the same classifier, given each pick's depth and nothing else. With --changes, the
sections that are not taught first undergo each harmless change that keeps their sampling.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import changes
import numpy as np
import pandas as pd
from agreement import METHODS, labelled_sets, write_lines
from sklearn.metrics import jaccard_score

import texture_dask as td
from texture_dask.teaching.forest import Forest

TRACES = 8
SETS = ("intervals", "formations", "structures")
CHANGES = ("crop", "mirror", "noise")
SALT_PICKS = 20


def taught(run, sections, teacher, backs=None):
    """Return the mean IoU on the other sections, and that of depth alone."""
    survey, labels = run.volume("amplitude"), sections[teacher]
    lines, depths = survey["line"].values, survey["time"].values
    traces = ((np.arange(TRACES) + 0.5) * len(labels) / TRACES).astype(int)
    rows, samples = np.nonzero(labels[traces] != 255)
    picked = labels[traces[rows], samples]
    cdps = survey["cdp"].values[lines == teacher][traces[rows]]
    picks = pd.DataFrame({"cdp": cdps, "time": depths[samples], "class": picked})

    classes = td.teach(run, picks, progress=False).classes
    numbers = np.array([255, *map(int, classes.palette.names[classes.ks[0]])])
    found, others = classes.volume("classes").values, set(range(len(sections))) - {teacher}
    back = backs or dict.fromkeys(others, lambda own: own)
    carried = [back[n](found[np.newaxis, lines == n])[0, :, : len(depths)] for n in others]
    truth = np.concatenate([sections[n] for n in others])
    forest = Forest.fit(depths[np.newaxis, samples], picked.astype(int), int(picked.max()) + 1)
    by_depth = np.broadcast_to(forest.votes(depths[np.newaxis]).argmax(1), truth.shape)
    known = truth != 255
    options = {"labels": np.unique(truth[known]), "average": "macro"}
    return {
        name: jaccard_score(truth[known], one[known], **options)
        for name, one in (("taught", numbers[np.concatenate(carried)]), ("depth alone", by_depth))
    }


def in_turn(surveys, method, folder, change=None):
    """Teach on each section in turn, and return the mean scores."""
    sources, sections = zip(*surveys, strict=True)
    rows, backs = [], None
    for teacher in range(len(sections)):
        own = list(sources)
        if change:
            values = [td.open_seismic(path, mask_dead=False).values[np.newaxis] for path in own]
            changed, backs = zip(*map(getattr(changes, change), values), strict=True)
            own = write_lines(folder, change, [one[0] for one in changed])
            own[teacher] = sources[teacher]
        run = td.run(own, folder / sources[0].stem, settings=METHODS[method], progress=False)
        rows.append(taught(run, sections, teacher, backs))
    return pd.DataFrame(rows).mean()


def salt(data, folder, seed):
    """Return the IoU of salt on the interpreted inlines, from a few points picked on one."""
    run = td.run(data / "f3/f3_salt.sgy", folder / "salt", progress=False, preset="facies")
    mask = np.load(data / "f3/f3_salt_masks.npz")["mask"][:, :, :98]
    random, box = np.random.default_rng(seed), np.s_[:29, 400:701, 43:141]
    survey, picks = run.volume("amplitude")[box], []
    for value, name in enumerate(("sediment", "salt")):
        x, z = random.choice(np.argwhere(mask[10] == value), SALT_PICKS // 2, replace=False).T
        at = {"crossline": survey["crossline"].values[x], "time": survey["time"].values[z]}
        picks.append(pd.DataFrame({"inline": int(survey["inline"][10]), **at, "class": name}))
    classes = td.teach(run, pd.concat(picks), progress=False).classes
    found = classes.volume("classes")[box].values == classes.palette.number_of("salt", 2)
    return jaccard_score(mask.ravel(), found.ravel())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="facies", choices=METHODS)
    parser.add_argument("--changes", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", td.DataWarning)
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), Path(os.environ["TEXTURE_DASK_TEST_DATA"])
        sets = labelled_sets(data, folder)
        for change in (None, *CHANGES * arguments.changes):
            table = {one: in_turn(sets[one], arguments.method, folder, change) for one in SETS}
            print(f"\n{change or 'as they are'}\n{pd.DataFrame(table).round(3)}", flush=True)
        scores = [salt(data, folder, seed) for seed in range(5)]
        print(
            f"\nSalt from {SALT_PICKS} picks: mean IoU {np.mean(scores):.3f}", np.round(scores, 2)
        )


if __name__ == "__main__":
    main()
