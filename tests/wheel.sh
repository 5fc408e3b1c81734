#!/usr/bin/env bash
# The wheel, with no extras, runs the demo in an empty environment and another folder.
#   tests/wheel.sh [highest|lowest]    which versions of the direct dependencies to take
# PYTHON names the interpreter. KEEP names a folder to work in and leave, to look into a failure.
set -euo pipefail
unset PYTHONDONTWRITEBYTECODE PYTHONPATH
versions=${1:-highest}
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=${KEEP:-$(mktemp -d)}
[[ -n ${KEEP:-} ]] || trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch"

"${PYTHON:-python3}" -m venv "$scratch/env"
cd "$scratch"
pip=(env/bin/pip --quiet --disable-pip-version-check)
"${pip[@]}" wheel --no-deps --wheel-dir dist "$project"
if [[ $versions == lowest ]]; then
    "${pip[@]}" install uv
    env/bin/uv pip install --quiet --python env/bin/python --resolution lowest-direct \
        --requirements "$project/pyproject.toml"
fi
"${pip[@]}" install --no-compile dist/*.whl

# The demo does not reach the viewer, or the readers of most formats.
env/bin/python - <<'END'
import importlib, pkgutil, texture_dask
for module in pkgutil.walk_packages(texture_dask.__path__, "texture_dask."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
END
env/bin/texture-dask demo -o demo --preset units

grep -q "<img" demo/report.html
env/bin/python -c 'import json, sys; assert json.load(sys.stdin)["adjusted_rand"] >= 0.8' <demo/summary.json
echo "The wheel runs the demo on $(env/bin/python --version), with the $versions versions."
