import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

import texture_dask as td
from support.drawn_runs import ORIGIN, small_run, survey, with_labels

SHAPE, VOXEL = (18, 34, 24), 25 * 12.5 * 4


def falling_from(centre, radius):
    apart = np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - centre, axis=-1)
    return np.clip(1 - apart / radius, 0, 1)


@pytest.mark.parametrize("joined", [False, True])
def test_each_case_holds_the_voxels_that_are_as_likely(tmp_path, monkeypatch, joined):
    monkeypatch.setattr("texture_dask.parallel.blocks.choose_chunk_traces", lambda *_: (6, 7))
    sure, unsure = (
        1.3 * falling_from((9, 9, 12), 8.1),
        0.8 * falling_from((9, 26 - 6 * joined, 12), 7.1),
    )
    probability = np.maximum(sure, unsure).clip(0, 1)
    run = with_labels(
        small_run(tmp_path, survey(SHAPE), preset="published"), 1 + (probability >= 0.5)
    )
    volume = run.volume("amplitude").copy(data=probability)
    monkeypatch.setattr("texture_dask.mapping.bodies.probability_of", lambda *_: volume)

    table = td.bodies(run, 2, min_voxels=10)

    for case, level in (("p90", 0.9), ("p50", 0.5), ("p10", 0.1)):
        found, each = (
            table[f"volume_m3_{case}"] / VOXEL,
            [(p >= level).sum() for p in (sure, unsure)],
        )
        assert found.sum() == pytest.approx((probability >= level).sum(), rel=1e-3)
        if not (joined and case == "p10"):
            assert_allclose(found, each, rtol=1e-3)
            shell = trimesh.load_mesh(table.attrs["path"].with_name(f"k3-domain2-body1-{case}.obj"))
            assert shell.apply_translation([*-ORIGIN, 0]).volume == pytest.approx(
                each[0] * VOXEL, rel=0.15
            )
    second = sorted(path.stem[-3:] for path in table.attrs["path"].parent.glob("*-body2-p*"))
    assert second == (["p50"] if joined else ["p10", "p50"])
