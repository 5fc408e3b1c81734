"""A real SLURM for tests. Import the `slurm` fixture into a test module or conftest.py."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

SANDBOX = Path(__file__).parents[2] / "slurm" / "sandbox.sh"


@pytest.fixture(scope="session")
def slurm():
    """The sandbox that SLURM_CONF names, or else one that lasts for the session."""
    if os.environ.get("SLURM_CONF"):
        if "ClusterName=sandbox" not in Path(os.environ["SLURM_CONF"]).read_text():
            pytest.skip("SLURM_CONF names a real machine, not slurm/sandbox.sh's")
        yield
        return
    if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
        pytest.skip("SLURM is not installed; see slurm/sandbox.sh")
    folder = Path(tempfile.gettempdir()) / f"texture-dask-slurm-test-{os.getpid()}"
    port = 20000 + os.getpid() % 2500 * 4
    sandbox = os.environ | {"SANDBOX_DIR": str(folder), "SANDBOX_PORT": str(port)}
    try:
        subprocess.run([SANDBOX, "start"], env=sandbox, check=True)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
            yield
    finally:
        subprocess.run([SANDBOX, "stop"], env=sandbox, check=True)


def write_site(path, **settings):
    """Write a site file for small jobs that stay on loopback."""
    small = {"scheduler": "slurm", "cores": 1, "memory": "2GB", "walltime": "00:10:00"}
    path.write_text(json.dumps(small | {"interface": "lo", "dashboard": False} | settings))
    return path


def live_jobs():
    """The ids of all pending and running jobs."""
    listing = ["squeue", "--noheader", "--format=%i", "--states=pending,running"]
    return set(subprocess.check_output(listing, text=True).split())


def wait_until(condition, timeout=90):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.2)
    return value
