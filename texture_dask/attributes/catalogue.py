"""The attributes beside the GLCM's that a workflow can name. A new one is a new line."""

from texture_dask.attributes import (
    analytic,
    anisotropies,
    dip_units,
    faults,
    learned,
    local_patterns,
    relative_time,
)

_DECLARED = (
    analytic.ENVELOPE_ATTRIBUTE,
    analytic.PHASE_ATTRIBUTE,
    anisotropies.ATTRIBUTE,
    faults.SEMBLANCE_ATTRIBUTE,
    faults.ANT_ATTRIBUTE,
    dip_units.ATTRIBUTE,
    local_patterns.ATTRIBUTE,
    relative_time.ATTRIBUTE,
    learned.ATTRIBUTE,
)

ATTRIBUTES = {name: one for one in _DECLARED for name in (*one.names, one.group) if name}
SECTIONS = {name: options for one in _DECLARED for name, options in one.sections.items()}
