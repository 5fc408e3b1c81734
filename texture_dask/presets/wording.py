"""Phrases that the presets' accounts of their methods share."""

from collections.abc import Mapping, Sequence
from typing import Any

from texture_dask import __version__

REFERENCES = (
    "Haralick, Shanmugam and Dinstein (1973). Textural features for image classification. "
    "IEEE Transactions on Systems, Man, and Cybernetics 3(6), 610-621.",
    "Sculley (2010). Web-scale k-means clustering. Proceedings of WWW 2010, 1177-1178.",
    "Davies and Bouldin (1979). A cluster separation measure. "
    "IEEE Transactions on Pattern Analysis and Machine Intelligence 1(2), 224-227.",
    "Caliński and Harabasz (1974). A dendrite method for cluster analysis. "
    "Communications in Statistics 3(1), 1-27.",
    "Rousseeuw (1987). Silhouettes: a graphical aid to the interpretation and validation of "
    "cluster analysis. Journal of Computational and Applied Mathematics 20, 53-65.",
)


def paragraph(*sentences: str | bool | None) -> str:
    """Join the sentences that apply, and end with what holds for every preset."""
    ending = (
        "Each k was scored by the indices of Davies and Bouldin (1979) and Caliński and Harabasz "
        "(1974), and by the silhouette (Rousseeuw, 1987) on a sample. "
        f"The software was texture-dask {__version__}."
    )
    return " ".join([*(str(sentence) for sentence in sentences if sentence), ending])


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def window(sizes: Sequence[int | str], line: bool) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, sizes[-2:] if line else sizes))


def features(settings: Mapping[str, Any]) -> list[str]:
    """Name the features that the user added."""
    added = settings.get("features", ())
    return [(one["name"] if isinstance(one, dict) else one).replace("_", " ") for one in added]


def clustering(domains: Mapping[str, Any], tried: Sequence[int], what: str) -> str:
    ks = listed(list(map(str, tried)))
    if domains["model"]:
        return f"{what} were given the nearest domain of an earlier survey's model, for k of {ks}."
    kmeans = "mini-batch K-means (Sculley, 2010), "
    kmeans += f"with {domains['restarts']} restarts for each k of {ks}"
    start = f"K-means from {ks} picked points" if domains["picks"] else kmeans
    return {
        "kmeans": f"{what} were clustered by {start}, "
        f"begun on a sample and continued through all {what.lower()}.",
        "fuzzy": f"{what} were clustered by fuzzy c-means, started from {start}.",
        "som": f"The nodes of a self-organising map were grouped by {start}.",
        "gtm": f"The nodes of a generative topographic map were grouped by {start}.",
    }[domains["method"]]
