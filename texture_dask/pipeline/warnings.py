"""What a finished run has to say against its own results."""

from texture_dask.domains.results import Sweep
from texture_dask.pipeline.resolved import Resolved

_MUCH_CLIPPING = 0.02


def run_warnings(resolved: Resolved, sweep: Sweep, clipped: float | None) -> list[str]:
    workflow = resolved.workflow
    found = workflow.method.warnings(sweep, resolved.choices)
    if clipped and clipped >= _MUCH_CLIPPING:
        found.append(
            f"{clipped:.1%} of the dips reach the limit of {workflow.dip.max:g} samples a trace "
            "and were clipped. If the reflectors really are that steep, raise dip.max."
        )
    if resolved.earlier:
        found += resolved.earlier.warnings(sweep.unlike)
    return found
