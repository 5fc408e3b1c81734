"""What each volume is called in words, and its units."""

NEAR = "_near"
"""Ends the name of a feature that is pooled over only the nearest cells."""
SCORE_UNITS = "standard deviations"

_BANDS = {
    "band_1": "above 1.7",
    "band_2": "from 0.85 to 1.7",
    "band_3": "from 0.4 to 0.85",
    "band_4": "from 0.2 to 0.4",
    "band_5": "below 0.2",
}
"""In multiples of the survey's dominant frequency."""

_PER_TRACE = "samples per trace"
_KNOWN = {
    "amplitude": ("seismic amplitude", "1"),
    "envelope": ("envelope, in the units of the amplitudes", "1"),
    "domain": ("domain; 0 is no data", "1"),
    "confidence": ("confidence in the domain, from 0 to 1", "1"),
    "class_confidence": ("probability of the class", "1"),
    "map_node": ("node of the map, from 1", "1"),
    "relative_time": ("relative geological time", "samples"),
    "strike": ("strike of the anisotropy", "degrees"),
    "dip": ("dip along the line", _PER_TRACE),
    "inline_dip": ("dip from inline to inline", _PER_TRACE),
    "crossline_dip": ("dip from crossline to crossline", _PER_TRACE),
    "steering_inline": ("cell's dip from inline to inline", _PER_TRACE),
    "steering_crossline": ("cell's dip from crossline to crossline, or along a line", _PER_TRACE),
    "rms_amplitude": ("logarithm of power, beside the survey's", "1"),
    "discontinuity": ("logarithm of the lack of semblance", "1"),
    "dip_scatter": ("logarithm of the variance of dip", "1"),
    "trace_upper": ("stacked amplitude in a cell's upper half", "1"),
    "trace_lower": ("stacked amplitude in a cell's lower half", "1"),
    "reflector_upper": ("balanced amplitude of continuous reflectors, in a cell's upper half", "1"),
    "reflector_lower": ("balanced amplitude of continuous reflectors, in a cell's lower half", "1"),
    "burial": ("depth below the first live sample", "wavelengths"),
    "bedding": ("bedding, from 0 for none to 1", "1"),
} | {
    name: (f"logarithm of the share of energy {span} times the dominant frequency", "1")
    for name, span in _BANDS.items()
}
_SHORT = {
    "rms_amplitude": "reflection strength",
    "band_1": "highest band",
    "band_2": "dominant band",
    "band_3": "low band",
    "band_4": "lower band",
    "band_5": "lowest band",
    "inline_fabric": "inline fabric dip",
    "crossline_fabric": "fabric dip",
}


def in_words(name: str) -> str:
    """Return a variable's name as a few words."""
    return _SHORT.get(name, name.replace("_", " "))


def described(name: str, is_score: bool = False) -> dict[str, str]:
    """Return a volume's `long_name` and `units`. A preset's pooled features are scores."""
    if is_score:
        measure = name.removesuffix(NEAR)
        span = f" ({_BANDS[measure]} times the dominant)" if measure in _BANDS else ""
        reach = "over the nearest cells" if measure != name else "along dip"
        long_name = f"standard score of {in_words(measure)}{span}, pooled {reach}"
        return {"long_name": long_name, "units": SCORE_UNITS}
    if name.startswith("probability_"):
        return {"long_name": name.replace("_", " of class "), "units": "1"}
    long_name, units = _KNOWN.get(name, (in_words(name), "1"))
    return {"long_name": long_name, "units": units}
