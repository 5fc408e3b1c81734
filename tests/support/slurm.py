"""A real SLURM for tests. Import the `slurm` fixture into a test module or conftest.py."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

SANDBOX = Path(__file__).parents[2] / "slurm" / "sandbox.sh"


class Sandbox:
    """slurm/sandbox.sh in a folder of its own. Calling it runs one of the script's commands."""

    def __init__(self):
        if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
            pytest.skip("SLURM is not installed; see slurm/sandbox.sh")
        folder = Path(tempfile.gettempdir()) / f"texture-dask-slurm-{uuid.uuid4().hex[:8]}"
        self.command = ["env", f"SANDBOX_DIR={folder}", SANDBOX]

    def __call__(self, *arguments):
        return subprocess.check_output([*self.command, *map(str, arguments)], text=True, timeout=90)

    @contextmanager
    def running(self, *options):
        try:
            with pytest.MonkeyPatch.context() as patch:
                for name, value in re.findall(r"export (\w+)=(.*)", self("start", *options)):
                    patch.setenv(name, value)
                yield self
        finally:
            self("stop")


@pytest.fixture(scope="session")
def slurm():
    """The sandbox that SLURM_CONF names, or else one that lasts for the session."""
    if not os.environ.get("SLURM_CONF"):
        with Sandbox().running():
            yield
    elif "ClusterName=sandbox" in Path(os.environ["SLURM_CONF"]).read_text():
        yield
    else:
        pytest.skip("SLURM_CONF names a real machine, not slurm/sandbox.sh's")


@pytest.fixture
def hosts():
    """A sandbox of three hosts, which a test may damage."""
    if os.geteuid() or not shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin"):
        pytest.skip("a sandbox of several hosts needs root and iproute2")
    with Sandbox().running("--hosts", 3) as sandbox:
        yield sandbox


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
