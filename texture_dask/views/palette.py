"""Every domain's colour and name, for every k."""

import colorsys
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from texture_dask.domains.results import Sweep, roman
from texture_dask.errors import InputError
from texture_dask.files import Json

# Okabe and Ito's seven, and three more that stay apart from them under each colour blindness.
_SAFE = "#56b4e9 #e69f00 #009e73 #cc79a7 #f0e442 #0072b2 #d55e00 #332288 #882255 #aa0000"
_FURTHER = "#99dd88 #8a5a2b #aa66ee #1b5e20 #ffb3b8 #00e0d0 #8f9a1b #ee2277 #5f6b73 #c4b5ff"
_COLOURS = (*_SAFE.split(), *_FURTHER.split())
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class Palette:
    """The domains' colours and names. Both are by k, and in the order of the domains."""

    colours: Mapping[int, tuple[str, ...]]
    names: Mapping[int, tuple[str, ...]]

    @classmethod
    def of(cls, sweep: Sweep) -> "Palette":
        """Hand each colour on to the nearest centroid at the next k; the rest get new colours."""
        from scipy.optimize import linear_sum_assignment

        ks = sorted(sweep.ks)
        slots = {ks[0]: np.arange(ks[0])}
        for fewer, more in itertools.pairwise(ks):
            old, new = sweep.centroids(fewer).to_numpy(), sweep.centroids(more).to_numpy()
            apart = np.linalg.norm(old[:, np.newaxis] - new, axis=2)
            # Weighted by share, so that the large domains are the ones that keep their colour.
            parents, heirs = linear_sum_assignment(apart * sweep.shares(fewer).to_numpy()[:, None])
            slots[more] = np.full(more, -1)
            slots[more][heirs] = slots[fewer][parents]
            slots[more][slots[more] < 0] = np.arange(fewer, more)
        return cls(
            {k: tuple(map(nth_colour, slots[k].tolist())) for k in ks},
            {k: tuple(map(roman, range(1, k + 1))) for k in ks},
        )

    def changed(
        self,
        k: int,
        *,
        names: Mapping[int, str] | None = None,
        colours: Mapping[int, str] | None = None,
    ) -> "Palette":
        """Return a palette with other names or colours, by domain number, at one k.

        Domains that are given one name are merged, and share a colour.
        """
        names, colours = names or {}, colours or {}
        if k not in self.names or not {*names, *colours} <= set(range(1, k + 1)):
            raise InputError(
                f"Choose a k from {list(self.names)}, and number its domains from 1 to k."
            )
        given = {n: str(name) for n, name in names.items()}
        # A numeral that is taken as a name must not merge the domain that only shows it.
        new_names = tuple(
            given.get(n, f"{old} (unnamed)" if old == roman(n) and old in given.values() else old)
            for n, old in enumerate(self.names[k], 1)
        )
        by_name = dict(zip(new_names[::-1], self.colours[k][::-1], strict=True))
        by_name |= {new_names[n - 1]: check_colour(colour) for n, colour in colours.items()}
        return Palette(
            {**self.colours, k: tuple(map(by_name.__getitem__, new_names))},
            {**self.names, k: new_names},
        )

    def merged(self, k: int) -> list[int]:
        """Return the number that each domain goes by: the lowest of those with its name."""
        return [self.names[k].index(name) + 1 for name in self.names[k]]

    def number_of(self, domain: int | str, k: int) -> int:
        """Return the number that a domain goes by, from its name or else its own number."""
        names = self.names[k]
        if str(domain) in names:
            return names.index(str(domain)) + 1
        if str(domain) in map(str, range(1, k + 1)):
            return self.merged(k)[int(domain) - 1]
        raise InputError(
            f"There is no domain '{domain}' at k = {k}. Give a number from 1 to {k}, "
            f"or one of {', '.join(dict.fromkeys(names))}."
        )

    def to_json(self) -> Json:
        return {str(k): {"names": self.names[k], "colours": self.colours[k]} for k in self.names}

    @classmethod
    def from_json(cls, content: Json) -> "Palette":
        return cls(
            *(
                {int(k): tuple(one[part]) for k, one in content.items()}
                for part in ("colours", "names")
            )
        )

    def table(self, k: int) -> np.ndarray:
        """Return RGBA from 0 to 1 by label. Label 0, no data, is transparent."""
        rows = [
            b"\xff\xff\xff\0",
            *(bytes.fromhex(f"{colour[1:]}ff") for colour in self.colours[k]),
        ]
        return np.array(list(map(list, rows)), np.float32) / 255


def check_colour(colour: str) -> str:
    """Return a colour as hex, or refuse it."""
    from matplotlib.colors import is_color_like, to_hex

    if not is_color_like(colour):
        raise InputError(
            f"{colour!r} is not a colour. Write one as teal, or in quotes as '#008080'."
        )
    return to_hex(colour)


def nth_colour(slot: int) -> str:
    if slot < len(_COLOURS):
        return _COLOURS[slot]
    parts = colorsys.hls_to_rgb(slot * _GOLDEN_RATIO % 1, (0.35, 0.55, 0.75)[slot % 3], 0.6)
    return "#" + bytes(round(255 * part) for part in parts).hex()
