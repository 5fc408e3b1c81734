import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from texture_dask.kernels import nearest
from texture_dask.kernels.compiler import _FilePerSignature
from texture_dask.kernels.modes import window_modes

TESTS = Path(__file__).parents[1]
KERNEL_TESTS = [
    *("attributes", "domains", "kernels/test_pooling.py", "views/test_scenes.py"),
    *("teaching/test_descriptors.py", "teaching/test_learners.py", "wells/test_job.py"),
]

SCRIPT = """
import numpy as np
from texture_dask.kernels import compiler, slices
live, volume = np.ones((1, 1, 1), bool), np.ones((1, 1, 1), "f4")
slices._place(np.zeros((0, 8, 3), int), np.zeros((0, 8)), live, volume)
print(compiler.cache_folder(), sum(slices._place.stats.cache_hits.values()))
"""


def test_kernels_are_cached_outside_the_install_even_with_no_home_to_write_to(tmp_path):
    (tmp_path / "file").touch()
    unwritable = dict.fromkeys(
        ("TEXTURE_DASK_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(tmp_path / "file")
    )
    environment = os.environ | unwritable | {"TMPDIR": str(tmp_path)}

    first, second = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True).split()
        for _ in range(2)
    )

    assert Path(first[0]).is_relative_to(tmp_path)
    assert (first[1], second[1]) == ("0", "1")


@pytest.mark.slow
def test_the_numerical_core_stays_within_its_arrays():
    line = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", *KERNEL_TESTS]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(line, cwd=TESTS, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


VECTORS = """
import numpy as np
from texture_dask.kernels.vectors import load, store
import numba
@numba.njit
def shift(values, start):
    store(values, 0, load(values, start, 4))
shift(np.arange(8.0), 4)
print("inside", flush=True)
shift(np.arange(8.0), 5)
"""


@pytest.mark.slow
def test_bounds_checking_reaches_the_end_of_a_vector():
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-c", VECTORS], env=checked, capture_output=True, text=True
    )
    assert done.stdout == "inside\n"
    assert "IndexError" in done.stderr


TEXTURE = """
import sys
import numpy as np
import texture_dask as td
from texture_dask.synthetic.hard_rock import hard_rock_survey
seismic = hard_rock_survey((12, 20, 50))["amplitude"]
dip = (0 * seismic + 0.37).to_dataset(name="inline_dip").assign(crossline_dip=seismic / 3000)
np.save(sys.argv[1], td.glcm(seismic, dip=dip, directions="all").to_dataarray().values)
"""


@pytest.mark.slow
@pytest.mark.long
def test_a_cpu_with_no_wide_vectors_gives_the_same_attributes(tmp_path):
    for name, cpu in {"own": {}, "plain": {"NUMBA_CPU_NAME": "generic"}}.items():
        line = [sys.executable, "-c", TEXTURE, tmp_path / name]
        subprocess.run(line, env=os.environ | cpu, check=True)
    own, plain = np.load(tmp_path / "own.npy"), np.load(tmp_path / "plain.npy")
    assert np.isfinite(own).mean() > 0.5
    np.testing.assert_array_equal(plain, own)


def test_an_inlined_part_brings_no_counting_of_references_into_a_loop():
    uncached = numba.njit(nearest._find_nearest.py_func, error_model="numpy")
    tile, live = np.zeros((4, 1024), "f4"), np.ones(1024, "i4")

    uncached(tile, live, np.eye(4, dtype="f4"), np.empty_like(live))

    (module,) = uncached.inspect_llvm().values()
    body = module.split("\ndefine ")[1]
    assert "fmul" in body
    assert "@NRT_incref" not in body


def test_numba_still_lets_us_replace_its_index_of_cached_code():
    index = getattr(getattr(window_modes, "_cache", None), "_cache_file", None)
    assert isinstance(index, _FilePerSignature), "numba moved its cache: update compiler.kernel"
