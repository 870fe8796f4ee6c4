# What the scripts share. Sourcing it moves to the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

# Open MPI refuses root, and more ranks than cores, unless it is told otherwise. Other MPIs ignore these.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export MPIRUN=${MPIRUN:-mpirun}

section() { printf '\n== %s\n' "$*"; }

# python_tools REQUIREMENTS: puts an environment with those packages first on the path.
python_tools() {
  local environment=$target/python-$(basename "$(dirname "$(realpath "$1")")")
  if ! cmp -s "$1" "$environment/requirements.txt"; then
    python3 -m venv --clear "$environment"
    "$environment/bin/pip" install --quiet --disable-pip-version-check -r "$1"
    cp "$1" "$environment/requirements.txt"
  fi
  source "$environment/bin/activate"
}
