"""The C, C++, Fortran and Python fronts, against an installed prefix: scripts/test sets CANOPUS_PREFIX."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import adios2
import canopus
import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parents[1]
CAPI_TESTS = EXAMPLES.parent / "crates/canopus-capi/tests"
PREFIX = Path(os.environ["CANOPUS_PREFIX"])
MPICC, MPICXX, MPIFC = (
    os.environ.get(*names) for names in [("MPICC", "mpicc"), ("MPICXX", "mpicxx"), ("MPIFC", "mpifort")]
)
STRICT = ["-Wall", "-Wextra", "-Werror", "-Wno-missing-field-initializers"]
WITHOUT_MPI_CLASSES = ["-DOMPI_SKIP_MPICXX", "-DMPICH_SKIP_MPICXX"]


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


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def built_by_cmake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cmake")
    run("cmake", "-S", EXAMPLES, "-B", folder, f"-DCMAKE_PREFIX_PATH={PREFIX}", CC=MPICC, CXX=MPICXX, FC=MPIFC)
    run("cmake", "--build", folder, "-j2")
    return folder


def results(output="out"):
    return [json.loads(line) for line in Path(output, "results.jsonl").read_text().splitlines()]


def cooling_plate():
    plate, steps = np.zeros((48, 32)), []
    plate[18:28, 8:16] = 100
    while plate.max() >= 50:
        around = np.pad(plate, 1)
        plate = 0.2 * (plate + around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:])
        steps.append(plate)
    return steps


HEAT = EXAMPLES / "heat2d"
FRONTS = {
    "c by pkg-config": lambda _: build(MPICC, "-std=c99", "-pedantic", *STRICT, HEAT / "heat.c"),
    "c by cmake, static": lambda built: [built / "heat_c"],
    "c++ by pkg-config": lambda _: build(
        MPICXX, "-std=c++20", *STRICT, *WITHOUT_MPI_CLASSES, "-x", "c++", HEAT / "heat.c"
    ),
    "fortran by pkg-config": lambda _: build(MPIFC, "-std=f2018", HEAT / "heat.f90"),
    "fortran by cmake": lambda built: [built / "heat_fortran"],
    "python": lambda _: [sys.executable, HEAT / "heat.py"],
}


@pytest.mark.parametrize("front", FRONTS)
def test_every_language_gives_the_one_result_on_two_ranks(front, built_by_cmake):
    expected = cooling_plate()
    said = run(*FRONTS[front](built_by_cmake), HEAT / "pipeline.toml", ranks=2)
    assert said == f"the peak is {expected[-1].max():.6f} after {len(expected)} steps\n"
    found = [
        [line["result"][key] for key in ("count", "mean", "variance")] for line in results() if line["job"] == "stats"
    ]
    np.testing.assert_allclose(found, [[plate.size, plate.mean(), plate.var()] for plate in expected], rtol=1e-12)
    np.testing.assert_allclose(
        canopus.open("out/heat.canopus").read("temperature", step=10), expected[10], rtol=0, atol=1e-6
    )


def test_the_c_interface_neither_leaks_nor_strays():
    checker = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect"]
    assert (
        run(*checker, *build("cc", "-g", "-std=c99", *STRICT, CAPI_TESTS / "api.c"))
        == f"canopus {canopus.__version__}\n"
    )


def test_fortran_lends_every_kind_without_a_copy():
    run(*build(MPIFC, CAPI_TESTS / "arrays.f90"), ranks=1)
    assert len(results()) == 7


def test_the_library_links_no_file_format():
    assert not any(name in run("ldd", PREFIX / "lib/libcanopus.so") for name in ("netcdf", "hdf5"))


def test_a_python_mistake_on_one_rank_raises_on_both():
    script = """
import canopus
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
with canopus.Writer("s", lossless=True, comm=MPI.COMM_WORLD) as writer:
    try:
        writer.write({"a": canopus.Field([1.0], shape=[2], offset=[rank], ghosts=[0] * (1 + rank))})
    except canopus.UsageError as error:
        print(str(error)[:6], end="")
    writer.write({"a": canopus.Field([float(rank)], shape=[2], offset=[rank])})
"""
    assert run(sys.executable, "-c", script, ranks=2) == "rank 1rank 1"
    assert canopus.open("s").read("a").tolist() == [0, 1]


def test_sedov_conserves_energy_and_its_shock_grows_as_theory_says(built_by_cmake):
    lines = run(built_by_cmake / "sedov", "none", 24, 10, ranks=2).splitlines()[:-1]
    time, energy, radius = np.array([line.split()[1::2] for line in lines], float).T
    np.testing.assert_allclose(energy, 0.851072 / 8 + 1e-9 * 1.2**3, rtol=1e-10)
    assert np.polyfit(np.log(time[1:]), np.log(radius[1:]), 1)[0] == pytest.approx(0.4, abs=0.02)
    assert radius[-1] == pytest.approx(time[-1] ** 0.4, rel=0.06)


def test_sedov_gives_the_same_results_in_both_modes():
    program = build(
        MPICXX, "-std=c++17", "-fopenmp", *STRICT, *WITHOUT_MPI_CLASSES, *(EXAMPLES / "sedov").glob("*.cpp")
    )
    for mode in ("time", "space"):
        text = (
            (EXAMPLES / "sedov/pipeline.toml").read_text().replace('= "time', f'= "{mode}').replace('"out', f'"{mode}')
        )
        Path("p.toml").write_text(text)
        run(*program, "p.toml", 12, 4, ranks=2)
    assert len(results("time")) == 4 * 5 and results("time") == results("space")
    assert np.array_equal(*(np.load(f"{mode}/moving-median/000003.npy") for mode in ("time", "space")))
    assert sum(results("time")[1]["result"]["sizes"]) == 13**3, "shared nodes count once"


def test_adios_steps_come_into_a_store():
    points, triangles = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]], "i4")
    steps = np.arange(18.0).reshape(3, 6)
    with adios2.Stream("run.bp", "w") as stream:
        for _ in stream.steps(3):
            for name, values in [("u", steps[stream.current_step()]), ("xy", points), ("cells", triangles)]:
                stream.write(name, values, values.shape, [0] * values.ndim, values.shape)
    options = "run.bp --variable u --mesh run.bp --points xy --triangles cells --store s --rel 1e-6"
    run(sys.executable, EXAMPLES / "adios/bp_to_store.py", *options.split())
    store = canopus.open("s")
    np.testing.assert_allclose(
        [store.read("u", step=step) for step in store.fields["u"]], steps[:, :4], rtol=0, atol=3e-6
    )
    assert np.array_equal(store.mesh("u").points, points)
