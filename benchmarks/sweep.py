"""The sweep of k = 2 to 11 with both indices, against scikit-learn's, in CPU seconds.

Run: python benchmarks/sweep.py [--starts N]

scikit-learn is timed at its default of one start. With `--starts 10` it runs again, untimed, to
give the inertia that ours is held to; that takes several minutes more.
"""

import argparse
import time

import dask
import numpy as np
from harness import cube, labelled, show
from sklearn.cluster import KMeans
from sklearn.metrics import calinski_harabasz_score, davies_bouldin_score
from threadpoolctl import threadpool_limits

import texture_dask as td

KS = range(2, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--starts", type=int, default=1)
    starts = parser.parse_args().starts
    seismic = labelled(cube()[:, :588:3])
    texture = td.glcm(seismic, dip=td.dip(seismic)).compute()
    rows = np.column_stack([variable.values.ravel() for variable in texture.values()])
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)

    with dask.config.set(scheduler="synchronous", num_workers=1), threadpool_limits(1):
        td.sweep(texture.isel(inline=slice(2)), 2)
        started = time.process_time()
        scores = td.sweep(texture, KS).scores
        ours = time.process_time() - started

        fits, started = {}, time.process_time()
        for k in KS:
            fitted = KMeans(k, random_state=0).fit(rows)
            davies_bouldin_score(rows, fitted.labels_)
            calinski_harabasz_score(rows, fitted.labels_)
            fits[k] = fitted
        theirs = time.process_time() - started
    show(
        f"sweep of {len(rows) / 1e6:.0f} million voxels",
        f"{ours:.1f} s",
        f"scikit-learn {theirs:.0f} s",
        theirs / ours,
    )

    excess = {}
    for k, fitted in fits.items():
        best = fitted if starts == 1 else KMeans(k, n_init=starts, random_state=0).fit(rows)
        # Summed here, since scikit-learn's float32 total drifts over this many rows.
        total = np.square(rows - best.cluster_centers_[best.labels_]).sum(dtype=np.float64)
        excess[k] = scores["inertia"][k] / total - 1
    print(
        f"inertia above scikit-learn's with {starts} start(s): at most {max(excess.values()):+.3%}"
    )


if __name__ == "__main__":
    main()
