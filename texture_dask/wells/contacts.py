"""The domains down each hole as intervals, and their contacts against the tops."""

import numpy as np
import pandas as pd

from texture_dask.wells.sampling import Samples
from texture_dask.wells.summaries import Names, domain_column

_INTERVALS = ["hole", "k", "from", "to", "domain", "name"]
_CONTACTS = ["hole", "k", "md", "above", "below", "top", "top_md", "misfit", "by_chance"]


def intervals_table(samples: Samples, names: Names) -> pd.DataFrame:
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
