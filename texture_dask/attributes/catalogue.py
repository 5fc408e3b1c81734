"""The attributes beside the GLCM's that a workflow can name. A new one is a new line."""

from texture_dask.attributes import analytic, anisotropies, dip_units, faults, local_patterns

_DECLARED = (
    analytic.ENVELOPE_ATTRIBUTE,
    analytic.PHASE_ATTRIBUTE,
    anisotropies.ATTRIBUTE,
    faults.SEMBLANCE_ATTRIBUTE,
    faults.ANT_ATTRIBUTE,
    dip_units.ATTRIBUTE,
    local_patterns.ATTRIBUTE,
)

ATTRIBUTES = {name: attribute for attribute in _DECLARED for name in attribute.names}
SECTIONS = {name: options for one in _DECLARED for name, options in one.sections.items()}
