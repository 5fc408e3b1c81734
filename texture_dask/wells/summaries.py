"""Tables for every k: logs by domain, domains down each hole, and contacts against tops."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from texture_dask.wells.association import associate, neighbourhoods
from texture_dask.wells.sampling import Samples

DomainNames = Mapping[int, Sequence[str]]

_KEYS = ["k", "log", "domain", "name"]
_INTERVALS = ["hole", "k", "from", "to", "domain", "name"]
_CONTACTS = ["hole", "k", "md", "above", "below", "top", "top_md", "misfit", "by_chance"]


def domain_column(k: int) -> str:
    return f"domain_k{k}"


def association_table(samples: Samples, names: DomainNames) -> pd.DataFrame:
    table, holes = samples.table, pd.factorize(samples.table["hole"])[0]
    groups = neighbourhoods(table.filter(["x", "y"]).groupby(holes).mean().to_numpy())
    rows = [
        (
            k,
            log,
            *associate(holes, groups, table[domain_column(k)].to_numpy(), table[log].to_numpy()),
        )
        for k in names
        for log in samples.logs
    ]
    return pd.DataFrame(rows, columns=["k", "log", "measure", "strength", "chance", "p", "samples"])


def statistics_table(samples: Samples, names: DomainNames) -> pd.DataFrame:
    """Describe each numeric log in each domain."""
    rows = [
        (*key, len(v) * samples.step, v.mean(), v.std(), *v.quantile([0.1, 0.5, 0.9]))
        for key, v in _groups(samples, names, text=False)
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "metres", "mean", "std", "p10", "median", "p90"])


def lithology_table(samples: Samples, names: DomainNames) -> pd.DataFrame:
    """Give the length of each rock code in each domain, and its share of that domain's."""
    rows = [
        (*key, code, count * samples.step, count / len(codes))
        for key, codes in _groups(samples, names, text=True)
        for code, count in codes.value_counts().items()
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "code", "metres", "share"])


def _groups(samples: Samples, names: DomainNames, text: bool) -> list[tuple[tuple, pd.Series]]:
    table = samples.table
    return [
        ((k, log, int(domain), names[k][domain - 1]), values)
        for k in names
        for log in samples.logs
        if (table[log].dtype.kind != "f") == text
        for domain, values in table[log].dropna().groupby(table[domain_column(k)])
        if domain
    ]


def intervals_table(samples: Samples, names: DomainNames) -> pd.DataFrame:
    """Give each unbroken run of one domain its measured depths, in metres."""
    rows, half = [], samples.step / 2
    for hole, own in samples.table.groupby("hole", sort=False):
        depths = own["md"].to_numpy()
        for k in names:
            labels = own[domain_column(k)].to_numpy()
            breaks = np.flatnonzero((np.diff(labels) != 0) | (np.diff(depths) > 3 * half)) + 1
            for first, stop in zip([0, *breaks], [*breaks, len(labels)], strict=True):
                if domain := int(labels[first]):
                    ends = depths[first] - half, depths[stop - 1] + half
                    rows.append((hole, k, *ends, domain, names[k][domain - 1]))
    return pd.DataFrame(rows, columns=_INTERVALS)


def contacts_table(samples: Samples, intervals: pd.DataFrame, vertical: str) -> pd.DataFrame:
    """Set each contact against its hole's nearest top. A positive misfit lies below the top.

    `by_chance` is the median distance to a top from anywhere in the hole.
    """
    rows = []
    for (hole, k), own in intervals.groupby(["hole", "k"], sort=False):
        tops, path = (t[t["hole"] == hole] for t in (samples.tops, samples.table))
        if tops.empty:
            continue
        depths = tops["md"].to_numpy()
        chance = np.median(np.abs(path["md"].to_numpy()[:, np.newaxis] - depths).min(axis=1))
        pairs = zip(own["to"], own["from"][1:], own["name"], own["name"][1:], strict=False)
        for end, start, above, below in pairs:
            if np.isclose(end, start):
                top = tops.iloc[np.abs(depths - start).argmin()]
                level = np.interp(start, path["md"], path[vertical])
                nearest = (top["top"], top["md"], start - top["md"], chance)
                rows.append((hole, k, start, above, below, *nearest, level, top[vertical]))
    return pd.DataFrame(rows, columns=[*_CONTACTS, vertical, f"top_{vertical}"])
