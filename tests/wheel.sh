#!/usr/bin/env bash
# The wheel, with no extras, runs the demo in an empty environment and another folder.
set -euo pipefail
unset PYTHONDONTWRITEBYTECODE
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv env
pip=(env/bin/pip --quiet --disable-pip-version-check)
"${pip[@]}" wheel --no-deps --wheel-dir dist "$project"
"${pip[@]}" install --no-compile dist/*.whl
env/bin/texture-dask demo -o demo --preset facies

grep -q "<img" demo/report.html
env/bin/python -c 'import json, sys; assert json.load(sys.stdin)["adjusted_rand"] >= 0.7' <demo/summary.json
echo "The wheel runs the demo."
