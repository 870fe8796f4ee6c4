"""Builds and runs programs against an installed prefix: scripts/test sets CANOPUS_PREFIX."""

import json
import os
import shlex
import subprocess
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1]
CAPI_TESTS = EXAMPLES.parent / "crates/canopus-capi/tests"
PREFIX = Path(os.environ["CANOPUS_PREFIX"])
MPICC, MPICXX, MPIFC = (
    os.environ.get(*names) for names in [("MPICC", "mpicc"), ("MPICXX", "mpicxx"), ("MPIFC", "mpifort")]
)
STRICT = ["-Wall", "-Wextra", "-Werror", "-Wno-missing-field-initializers"]
WITHOUT_MPI_CLASSES = ["-DOMPI_SKIP_MPICXX", "-DMPICH_SKIP_MPICXX"]
VALGRIND = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect"]


def run(*command, ranks=0, **options):
    launcher = [os.environ.get("MPIRUN", "mpirun"), "-np", str(ranks)] if ranks else []
    environment = os.environ | {"PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig"), "OMP_NUM_THREADS": "1"} | options
    done = subprocess.run(
        [*launcher, *map(str, command)], capture_output=True, text=True, timeout=600, env=environment, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(compiler, *sources):
    run(
        compiler,
        "-O2",
        *sources,
        "-o",
        "program",
        *shlex.split(run("pkg-config", "--cflags", "--libs", "canopus")),
        "-lm",
    )
    return ["./program"]


def results(output="out"):
    return [json.loads(line) for line in Path(output, "results.jsonl").read_text().splitlines()]


def results_of(job, output="out"):
    """The results of one job, by step."""
    return {line["step"]: line["result"] for line in results(output) if line["job"] == job}
