"""The presets, by name."""

from texture_dask.presets.facies import Facies
from texture_dask.presets.preset import Preset
from texture_dask.presets.published import Published
from texture_dask.presets.units import Units

PUBLISHED, FACIES, UNITS = Published(), Facies(), Units()
PRESETS: dict[str, Preset] = {preset.name: preset for preset in (FACIES, UNITS, PUBLISHED)}
DEFAULT: Preset = FACIES
