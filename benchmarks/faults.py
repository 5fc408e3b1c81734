"""Ant tracking against thresholded semblance, on the demo's fault.

Run: python benchmarks/faults.py

Each method's threshold is chosen on two other surveys of the same kind, and scored on the demo's.
"""

import numpy as np
import xarray as xr

import texture_dask as td
from texture_dask.synthetic.hard_rock import COVER, fault_scores, hard_rock_survey

THRESHOLDS = np.arange(0.05, 0.9, 0.05)


def evidence(seed: int) -> xr.Dataset:
    truth = hard_rock_survey(seed=seed)
    coherence = td.semblance(truth["amplitude"], dip=td.dip(truth["amplitude"])).compute()
    return truth.assign(
        {"ant tracking": td.ant_track(coherence), "1 - semblance": 1 - coherence}
    ).compute()


def scores(survey: xr.Dataset, method: str, threshold: float, where: str) -> tuple[float, float]:
    scored = survey["unit"] == COVER if where == "in the cover" else survey["unit"] > 0
    return fault_scores(survey[method] > threshold, survey, scored)


def f1(precision: float, recall: float) -> float:
    return 2 * precision * recall / max(precision + recall, 1e-9)


def main() -> None:
    demo, *others = map(evidence, range(3))
    for where in ("in the cover", "everywhere"):
        for method in ("ant tracking", "1 - semblance"):
            merits = [sum(f1(*scores(one, method, t, where)) for one in others) for t in THRESHOLDS]
            threshold = THRESHOLDS[np.argmax(merits)]
            precision, recall = scores(demo, method, threshold, where)
            print(
                f"{where:14}{method:14} over {threshold:.2f}: precision {precision:.2f}, "
                f"recall {recall:.2f}"
            )


if __name__ == "__main__":
    main()
