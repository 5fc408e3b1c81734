"""A real JupyterHub for tests, started from slurm/hub_config.py."""

import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.slurm import wait_until
from texture_dask.kernels.compiler import cache_folder

CONFIG = Path(__file__).parents[2] / "slurm" / "hub_config.py"


@pytest.fixture
def hub(slurm, tmp_path):
    if not shutil.which("configurable-http-proxy"):
        pytest.skip("The hub needs: npm install -g configurable-http-proxy")
    port, password = 16000 + os.getpid() % 250 * 3, secrets.token_hex(16)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "HUB_PORT": str(port),
        "HUB_PASSWORD": password,
        "TEXTURE_DASK_CACHE": str(cache_folder().parent),
    }
    (tmp_path / "user").mkdir()
    log = tmp_path / "hub.log"
    with log.open("w") as stream:
        command = [sys.executable, "-m", "jupyterhub", "-f", CONFIG]
        process = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=stream, stderr=stream
        )
    try:
        wait_until(lambda: "is now running" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield SimpleNamespace(
            url=f"http://127.0.0.1:{port}", password=password, home=tmp_path / "user"
        )
    finally:
        process.terminate()  # The hub stops its proxy and the user's server.
        process.wait(60)
