"""Split a seismic survey into domains of like texture.

The names here are the whole public interface. Each is imported when it is first used, so importing
the package loads no heavy library.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "DataWarning": "errors.DataWarning",
    "InputError": "errors.InputError",
    "RunError": "errors.RunError",
    "convert": "survey.convert.convert",
    "open_seismic": "survey.opening.open_seismic",
    "gain": "attributes.amplitudes.gain",
    "dip": "attributes.dips.dip",
    "glcm": "attributes.texture.glcm",
    "dip_angles": "attributes.dip_units.dip_angles",
    "import_dip": "attributes.dip_units.import_dip",
    "anisotropy": "attributes.anisotropies.anisotropy",
    "semblance": "attributes.faults.semblance",
    "ant_track": "attributes.faults.ant_track",
    "envelope": "attributes.analytic.envelope",
    "cosine_of_phase": "attributes.analytic.cosine_of_phase",
    "sweep": "domains.sweeping.sweep",
    "Sweep": "domains.results.Sweep",
    "mode_filter": "domains.filtering.mode_filter",
    "export": "survey.export.export",
    "plot": "views.plot.",
    "view": "views.viewer.view",
    "preview": "workflow.preview.preview",
    "site": "sites.clients.open_site",
    "run": "workflow.pipeline.run",
    "open_run": "workflow.runs.open_run",
    "Run": "workflow.runs.Run",
    "plan": "workflow.queueing.plan",
    "submit": "workflow.queueing.submit",
    "status": "workflow.queueing.status",
    "cancel": "workflow.queueing.cancel",
    "tie_wells": "workflow.wells.tie_wells",
    "bodies": "workflow.bodies.bodies",
    "invert_mt": "workflow.mt.invert_mt",
    "consensus": "workflow.salt.consensus",
    "label": "workflow.labels.label",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'texture_dask' has no attribute '{name}'")
    module, _, member = _PUBLIC[name].rpartition(".")
    imported = importlib.import_module(f"{__name__}.{module}")
    return getattr(imported, member) if member else imported


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
