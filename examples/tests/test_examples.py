"""The C, C++, Fortran and Python fronts, against an installed prefix: scripts/test sets CANOPUS_PREFIX."""

import sys

import adios2
import canopus
import numpy as np
import pytest
from installed import (
    CAPI_TESTS,
    EXAMPLES,
    MPICC,
    MPICXX,
    MPIFC,
    PREFIX,
    STRICT,
    VALGRIND,
    WITHOUT_MPI_CLASSES,
    build,
    results,
    run,
)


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
    assert (
        run(*VALGRIND, *build("cc", "-g", "-std=c99", *STRICT, CAPI_TESTS / "api.c"))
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
