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
    "survey_scales": "domains.presets.survey_scales",
    "cell_measures": "domains.presets.cell_measures",
    "pool": "domains.presets.pool",
    "facies": "domains.presets.facies",
    "units": "domains.presets.units",
    "relative_time": "attributes.relative_time.relative_time",
    "mode_filter": "domains.filtering.mode_filter",
    "export": "survey.export.export",
    "plot": "views.plot.",
    "view": "views.viewer.view",
    "preview": "pipeline.preview.preview",
    "site": "sites.clients.open_site",
    "run": "pipeline.job.run",
    "open_run": "pipeline.runs.open_run",
    "Run": "pipeline.runs.Run",
    "plan": "pipeline.plan.plan",
    "check_site": "jobs.site_check.check_site",
    "submit": "jobs.queueing.submit",
    "status": "jobs.queueing.status",
    "cancel": "jobs.queueing.cancel",
    "tie_wells": "wells.job.tie_wells",
    "bodies": "mapping.bodies.bodies",
    "invert_mt": "mt.job.invert_mt",
    "score": "teaching.agreement.score",
    "consensus": "teaching.salt_job.consensus",
    "label": "teaching.label_job.label",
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
