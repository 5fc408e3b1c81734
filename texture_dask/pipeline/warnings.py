"""What a finished run has to say against its own results."""

import pandas as pd

from texture_dask.domains.coherence import SPECKLE
from texture_dask.domains.fitting import Fit
from texture_dask.domains.results import depth_warning
from texture_dask.domains.scores import suggest_k
from texture_dask.pipeline.resolved import Resolved

_MUCH_CLIPPING = 0.02


def run_warnings(
    resolved: Resolved, fit: Fit, scores: pd.DataFrame, clipped: float | None
) -> list[str]:
    workflow, k, found = resolved.workflow, suggest_k(scores, fit).k, list[str]()
    # The presets take absorption out, so their bands are beds.
    if not workflow.is_pooled:
        found += filter(None, [depth_warning(fit, k)])
        if (coherence := scores["coherence"][k]) < SPECKLE and not workflow.domains.mode_filter:
            found.append(
                f"The domains are speckle: their coherence is {coherence:.2f} at k = {k}. "
                "For kinds of texture add --preset facies, or for connected bodies --preset units."
            )
    if clipped and clipped >= _MUCH_CLIPPING:
        found.append(
            f"{clipped:.1%} of the dips reach the limit of {workflow.dip.max:g} samples a trace "
            "and were clipped. If the reflectors really are that steep, raise dip.max."
        )
    if resolved.earlier:
        found += resolved.earlier.warnings(resolved.frame, float(fit.unlike[max(fit.unlike)]))
    return found
