import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_wheel_with_no_extras_runs_the_demo_from_another_folder(tmp_path):
    def call(*line):
        done = subprocess.run(list(map(str, line)), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    call(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", Path(__file__).parents[1])
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "--no-compile", *(tmp_path / "dist").glob("*.whl"))

    call("env/bin/texture-dask", "demo", "-o", "demo")

    assert json.loads((tmp_path / "demo/summary.json").read_text())["adjusted_rand"] >= 0.7
    assert "<img" in (tmp_path / "demo/report.html").read_text(encoding="utf-8")
