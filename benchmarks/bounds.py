"""What one core can do at best: the rates that each stage is held against.

Run: python benchmarks/bounds.py
"""

import numba
import numpy as np
from harness import cube, race
from numcodecs import Blosc
from threadpoolctl import threadpool_limits

REPEATS = 20_000


@numba.njit
def count(cells: np.ndarray, counts: np.ndarray) -> None:
    """Nothing but scattered increments, all within the first-level cache."""
    for _ in range(REPEATS):
        for cell in cells:
            counts[cell] += np.uint32(1)


def main() -> None:
    random = np.random.default_rng(0)
    cells, counts = random.integers(4096, size=4096, dtype=np.uint16), np.zeros(4096, np.uint32)
    matrix = random.random((2048, 2048), np.float32)
    samples = np.ascontiguousarray(cube()[:64], np.float32)
    codec = Blosc("lz4", 1, Blosc.SHUFFLE)
    count(cells, counts)
    with threadpool_limits(1):
        seconds = race(
            {
                "count": lambda: count(cells, counts),
                "multiply": lambda: matrix @ matrix,
                "compress": lambda: [codec.encode(inline) for inline in samples],
            },
            rounds=3,
        )
    print(f"a counter's update: {1e9 * seconds['count'] / (REPEATS * len(cells)):.2f} ns")
    print(f"float32 arithmetic in BLAS: {2 * 2048**3 / seconds['multiply'] / 1e9:.0f} GFLOP/s")
    print(f"lz4 on amplitudes: {samples.nbytes / seconds['compress'] / 1e6:.0f} MB/s")


if __name__ == "__main__":
    main()
