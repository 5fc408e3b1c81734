"""Impedances and tippers from the cross-powers that an EDI file of spectra holds."""

from collections.abc import Sequence

import numpy as np

from texture_dask.mt.soundings import MISSING

NEEDED = ("HX", "HY", "EX", "EY")


def from_spectra(
    packed: np.ndarray, channels: Sequence[str], averaged: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return one frequency's six components and their variances, in the file's units.

    Parameters
    ----------
    packed : numpy.ndarray
        Square: powers on the diagonal, real parts below it, and imaginary parts above.
    channels : sequence of str
        The kind of each row, such as HX. Any after the first five, or four, are the reference.
    averaged : float
        The number of estimates in each mean.
    """
    lower, upper = np.tril(packed, -1), np.triu(packed, 1)
    power = np.diag(np.diag(packed)) + lower + lower.T - 1j * (upper - upper.T)
    outputs = [channels.index(kind) for kind in ("EX", "EY", "HZ") if kind in channels]
    local = [channels.index("HX"), channels.index("HY")]
    others = [row for row in range(len(channels)) if row not in outputs + local]
    magnetic = [row for row in others if channels[row][-2:] in ("HX", "HY")]
    remote = magnetic if len(magnetic) == 2 else others[-2:] if len(others) > 1 else local

    def between(rows: list[int], columns: list[int]) -> np.ndarray:
        return power[np.ix_(rows, columns)]

    values, variances = np.full(6, MISSING), np.zeros(6)
    coupling = between(local, remote)
    if not np.isfinite(coupling).all() or np.linalg.matrix_rank(coupling) < 2:
        return values, variances
    inverse = np.linalg.inv(coupling)
    transfer = between(outputs, remote) @ inverse
    unexplained = (
        between(outputs, outputs)
        - 2 * (transfer @ between(local, outputs)).real
        + transfer @ between(local, local) @ transfer.conj().T
    )
    signal = inverse.conj().T @ between(remote, remote) @ inverse
    spread = np.abs(np.outer(np.diag(unexplained).real, np.diag(signal).real)) / averaged
    values[: transfer.size], variances[: spread.size] = transfer.ravel(), spread.ravel()
    return values, variances
