"""Every headline figure beside its peer. This is `make bench`; it takes about twenty minutes."""

import subprocess
import sys
from pathlib import Path

for name in ("texture", "sweep", "conversion", "whole_run"):
    print(f"\n== {name} ==", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
