"""A model fitted on one half of the F3 cube and applied to the other, against that half's own.

Run: python benchmarks/transfer.py
"""

from harness import cube, labelled
from sklearn.metrics import adjusted_rand_score

import texture_dask as td


def main() -> None:
    values = cube()
    halves = [labelled(half) for half in (values[:200], values[200:])]
    first, second = (td.glcm(half, dip=td.dip(half)).compute() for half in halves)
    own, borrowed = td.sweep(second), td.sweep(second, model=td.sweep(first))
    print(f"{borrowed.unlike:.2%} of the second half is unlike anything in the first")
    for k in own.ks:
        ours, theirs = (sweep.labels(k).values.ravel()[::13] for sweep in (own, borrowed))
        print(
            f"k = {k:2}: {(ours == theirs).mean():.0%} have the same number; "
            f"adjusted Rand index {adjusted_rand_score(ours, theirs):.2f}"
        )


if __name__ == "__main__":
    main()
