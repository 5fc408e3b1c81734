"""Split a seismic survey into domains of like texture.

The names here are the whole public interface. Each is imported when it is first used, so importing
the package loads no heavy library.

Examples
--------
Every function's example goes on from these lines. They write a synthetic survey of 48 inlines, 96
crosslines and 128 samples in depth, and split it into 2, 3 and 4 domains.

>>> import texture_dask as td
>>> source = td.example()["source"]  # domains-example/synthetic.sgy
>>> seismic = td.open_seismic(source)
>>> run = td.run(source, "run", preset="published", settings={"domains.k": "2-4"})
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "errors": ["DataWarning", "InputError", "RunError"],
        "survey.convert": ["convert"],
        "survey.opening": ["open_seismic"],
        "attributes.amplitudes": ["gain"],
        "attributes.dips": ["dip"],
        "attributes.texture": ["glcm"],
        "attributes.dip_units": ["dip_angles", "import_dip"],
        "attributes.anisotropies": ["anisotropy"],
        "attributes.faults": ["semblance", "ant_track"],
        "attributes.analytic": ["envelope", "cosine_of_phase"],
        "domains.sweeping": ["sweep"],
        "domains.results": ["Sweep"],
        "presets.functions": ["survey_scales", "cell_measures", "pool", "facies", "units"],
        "attributes.relative_time": ["relative_time"],
        "domains.filtering": ["mode_filter"],
        "survey.export": ["export"],
        "views": ["plot"],
        "pipeline.preview": ["preview"],
        "sites.clients": ["site"],
        "pipeline.job": ["run"],
        "pipeline.runs": ["open_run", "Run"],
        "pipeline.plan": ["plan"],
        "jobs.site_check": ["check_site"],
        "jobs.queueing": ["submit", "status", "cancel"],
        "wells.job": ["tie_wells"],
        "mapping.bodies": ["bodies"],
        "mapping.figures": ["figure"],
        "mapping.horizons": ["horizons"],
        "mapping.maps": ["maps"],
        "mt.job": ["invert_mt"],
        "cli.examples": ["example"],
        "viewer.opening": ["view"],
        "teaching.teach_job": ["teach"],
        "teaching.splitting": ["split"],
        "teaching.agreement": ["score"],
        "teaching.salt_job": ["consensus"],
        "teaching.label_job": ["label"],
    },
)
