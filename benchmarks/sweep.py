"""The sweep of k = 2 to 11 beside scikit-learn, faiss and dask-ml's `KMeans`, in CPU seconds.

Run: python benchmarks/sweep.py   (faiss comes with the `bench` extra)

Each fits a sample of the same size, takes one step of K-means over all voxels, and labels them all.
The peers make one start, and no scores. Ours makes ten, and its scores.
"""

import time

import dask
import dask.array as da
import dask_ml.cluster
import faiss
import numpy as np
from harness import cube, labelled, show
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import texture_dask as td

KS = range(2, 12)
SAMPLE = 2**18


def means(rows, labels, k):
    sums = np.column_stack([np.bincount(labels, column, k) for column in rows.T])
    return (sums / np.bincount(labels, minlength=k)[:, None]).astype(np.float32)


def with_scikit_learn(rows, sample, k):
    start = KMeans(k, random_state=0).fit(sample).cluster_centers_
    return KMeans(k, init=start, max_iter=1, tol=0, copy_x=False).fit(rows).labels_


def with_faiss(rows, sample, k):
    model = faiss.Kmeans(rows.shape[1], k, max_points_per_centroid=SAMPLE)
    model.train(sample)
    return faiss.knn(rows, means(rows, model.assign(rows)[1], k), 1)[1].ravel()


def with_dask_ml(rows, sample, k):
    model = dask_ml.cluster.KMeans(k, random_state=0).fit(da.from_array(sample, -1, name=False))
    lazy = da.from_array(rows, (2**20, -1), name=False)
    model.cluster_centers_ = means(rows, model.predict(lazy).compute(), k)
    return model.predict(lazy).compute()


PEERS = {"scikit-learn": with_scikit_learn, "faiss": with_faiss, "dask-ml": with_dask_ml}


def main() -> None:
    seismic = labelled(cube()[:, :196])
    texture = td.glcm(seismic, dip=td.dip(seismic)).compute()
    rows = np.column_stack([variable.values.ravel() for variable in texture.values()])
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
    sample = rows[np.random.default_rng(0).choice(len(rows), SAMPLE, replace=False)]

    with dask.config.set(scheduler="synchronous", num_workers=1), threadpool_limits(1):
        td.sweep(texture.isel(inline=slice(2)), 2)
        started = time.process_time()
        inertia = td.sweep(texture, KS).scores["inertia"]
        ours = time.process_time() - started
        for name, peer in PEERS.items():
            seconds, excess = 0.0, []
            for k in KS:
                started = time.process_time()
                labels = peer(rows, sample, k)
                seconds += time.process_time() - started
                theirs = np.square(rows - means(rows, labels, k)[labels]).sum(dtype=np.float64)
                excess.append(inertia[k] / theirs - 1)
            what = f"sweep of {len(rows) / 1e6:.0f} million voxels"
            show(what, f"{ours:.1f} s", f"{name} {seconds:.1f} s", seconds / ours)
            print(f"  our inertia is from {min(excess):+.2%} to {max(excess):+.2%} of theirs")


if __name__ == "__main__":
    main()
