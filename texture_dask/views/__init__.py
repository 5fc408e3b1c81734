"""Figures, the report, and the parts of the viewer and the preview."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["plot"])
