#!/usr/bin/env bash
# Runs the quick study on the lowest version of each library that pyproject.toml allows. It needs uv.
#   scripts/lowest_versions.sh FOLDER
# FOLDER gets the environment, in venv/, and the results. PYTHON names the interpreter.
set -euo pipefail
folder=${1:?give a folder for the environment and the results}
project=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$folder"
cd "$folder"

uv venv --quiet --allow-existing --python "${PYTHON:-python3.11}" venv
# Only what is named on the command line counts as direct, so name the list as well as the package.
uv pip install --quiet --python venv --compile-bytecode --resolution lowest-direct --upgrade --reinstall-package leoical \
    --requirements "$project/pyproject.toml" --extra slurm "$project"
uv pip freeze --quiet --python venv > versions.txt

PATH=$PWD/venv/bin:$PATH leoical run "$project/config/quick.yaml"
echo "The quick study ran on the versions in $PWD/versions.txt"
