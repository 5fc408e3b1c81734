"""The most frequent label in a window."""

import numpy as np
from numpy import int32, uint64

from texture_dask.kernels.compiler import kernel


@kernel
def window_modes(
    labels: np.ndarray, core: tuple[int, int, int, int], window: tuple[int, int, int]
) -> np.ndarray:
    """Filter the traces from core[0] to core[1] and core[2] to core[3].

    A tie keeps the centre's label if that is in it, and otherwise takes the lowest. 0 is no data,
    which neither votes nor changes.
    """
    inlines, crosslines, samples = labels.shape
    ri, rx, rz = window[0] // 2, window[1] // 2, window[2] // 2
    modes = np.zeros((core[1] - core[0], core[3] - core[2], samples), np.uint8)
    per_slice = np.zeros(samples + 2 * rz, np.int32)
    votes, best = np.empty(samples, np.int32), np.empty(samples, np.int32)
    highest = labels.max()
    for i in range(core[0], core[1]):
        for x in range(core[2], core[3]):
            centre, mode = labels[i, x], modes[i - core[0], x - core[2]]
            for z in range(samples):
                best[z] = 0
            for label in range(1, highest + 1):
                for z in range(samples):
                    per_slice[uint64(z + rz)] = 0
                    votes[z] = 0
                for a in range(uint64(max(i - ri, 0)), uint64(min(i + ri + 1, inlines))):
                    for b in range(uint64(max(x - rx, 0)), uint64(min(x + rx + 1, crosslines))):
                        for z in range(samples):
                            per_slice[uint64(z + rz)] += labels[a, b, z] == np.uint8(label)
                for step in range(window[2]):
                    for z in range(samples):
                        votes[z] += per_slice[uint64(z + step)]
                for z in range(samples):
                    # The rank holds the votes, then whether it is the centre's, then the label.
                    rank = votes[z] << 9 | (centre[z] == np.uint8(label)) << 8 | 255 - label
                    best[z] = max(best[z], int32(rank))
            for z in range(samples):
                mode[z] = 255 - (best[z] & 255) if centre[z] else 0
    return modes
