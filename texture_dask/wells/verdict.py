"""Whether the domains follow the logs, in words."""

from collections.abc import Iterator, Mapping

import pandas as pd

from texture_dask.errors import listed

_LIKELY_CHANCE = 0.05
_GOOD_TIE = 0.6


def verdict(tables: Mapping[str, pd.DataFrame], k: int, unit: str) -> str:
    """Answer from the tables of association, contacts and synthetics. `unit` is the survey's."""
    association, contacts = tables["association"], tables["contacts"]
    sentences = [
        *_of_logs(association[association["k"] == k]),
        *_of_contacts(contacts[contacts["k"] == k]),
        *_of_ties(tables["synthetics"], unit),
    ]
    return " ".join(sentences)


def _of_logs(association: pd.DataFrame) -> Iterator[str]:
    tested = association.dropna(subset="p").sort_values(["p", "strength"], ascending=[True, False])
    named = [
        f"{row.log} (strength {row.strength:.2f}, by chance {row.chance:.2f})"
        for row in tested.itertuples()
    ]
    # Among several logs one small p is to be expected, so the limit is Bonferroni's.
    sure = int((tested["p"] * len(tested) < _LIKELY_CHANCE).sum())
    likely = int((tested["p"] < _LIKELY_CHANCE).sum())
    if not named:
        yield "It cannot be said, since no log crosses a contact of the domains."
    elif sure:
        yield f"Yes. The domains change where these logs do: {listed(named[:sure], 3)}."
        if rest := tested["log"].tolist()[likely:]:
            yield f"They do no better than chance on {listed(rest, 5)}."
    elif likely:
        yield f"Perhaps. They follow {listed(named[:likely], 3)}."
        yield f"But among {len(tested)} logs that could be luck."
    else:
        yield "Not on this evidence. No log fits them clearly better than when slid along its hole."
        yield f"The nearest is {named[0]}. More holes would make the test keener."


def _of_contacts(contacts: pd.DataFrame) -> Iterator[str]:
    if len(contacts):
        misfit, chance = contacts["misfit"].abs().median(), contacts["by_chance"].median()
        yield (
            f"The median contact, of {len(contacts):,}, lies {misfit:.0f} m from the nearest top; "
            f"a random depth would lie {chance:.0f} m from one."
        )


def _of_ties(synthetics: pd.DataFrame, unit: str) -> Iterator[str]:
    if len(synthetics):
        correlation, shift = synthetics["correlation"].median(), synthetics["shift"].median()
        yield (
            f"The {'median ' * (len(synthetics) > 1)}synthetic seismogram correlates "
            f"{correlation:.2f} with the seismic, at a bulk shift of {shift:+.3g} {unit}."
        )
        if correlation < _GOOD_TIE:
            yield "That is a weak tie, so the shift may be to a wrong cycle."
