"""The domains and the method, in words."""

from collections.abc import Mapping

import numpy as np

from texture_dask.domains.results import Sweep
from texture_dask.presets.wording import listed
from texture_dask.views.results import shown_centroids

_LEVELS = ((1.25, "very high"), (0.4, "high"), (-0.4, ""), (-1.25, "low"), (-np.inf, "very low"))
_MEANINGS = (
    (
        ("contrast", "dissimilarity", "discontinuity"),
        "little change from trace to trace",
        "broken or chaotic",
    ),
    (
        ("entropy", "variance", "std", "rms"),
        "weak or uniform reflectivity",
        "strong, varied reflectivity",
    ),
    (("energy", "asm"), "strong, varied reflectivity", "weak or uniform reflectivity"),
    (("homogeneity",), "broken or chaotic", "little change from trace to trace"),
)
_MOST_NAMED = 6


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 0.001 else "<0.1%"


def describe_domains(sweep: Sweep, k: int) -> list[str]:
    """Say how each domain's centroid stands against the survey's mean, in standard deviations."""
    centroids, shares = shown_centroids(sweep, k), sweep.shares(k).to_numpy()
    offsets = centroids - shares @ centroids.to_numpy()
    standing = offsets / np.maximum(np.sqrt(shares @ offsets.to_numpy() ** 2), 1e-12)
    return [_describe(row.to_dict()) for _, row in standing.iterrows()]


def _describe(standing: Mapping[str, float]) -> str:
    groups: dict[str, list[str]] = {word: [] for _, word in _LEVELS}
    for name in sorted(standing, key=lambda name: -abs(standing[name]))[:_MOST_NAMED]:
        word = next(word for least, word in _LEVELS if standing[name] >= least)
        groups[word].append(name.replace("_", " "))
    facts = [f"{word} {listed(names)}" for word, names in groups.items() if word and names]
    if not facts:
        return "Near the survey's average in every attribute."
    meanings, spoken = [], set()
    for names, low, high in _MEANINGS:
        found = [value for name, value in standing.items() if name.split("_")[0] in names]
        if found and low not in spoken:
            spoken |= {low, high}
            if abs(mean := np.mean(found)) >= _LEVELS[1][0]:
                meanings.append(high if mean > 0 else low)
    sentences = ("; ".join(parts) for parts in (meanings, facts) if parts)
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)
