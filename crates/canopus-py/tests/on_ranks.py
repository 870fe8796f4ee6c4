"""Checks that hold on any number of ranks. `test_jobs.py` starts this under mpirun, with the mode as its argument."""

import sys

import canopus
import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal
from own_jobs import FAULTS, RHO, SHAPE, Faulty, Keep, Sum, U, V, write_file

COMM = MPI.COMM_WORLD
MODE = sys.argv[1]
# The pieces are uneven, and the second of three ranks has an empty one.
CUTS = {1: [0, 30], 2: [0, 13, 30], 3: [0, 19, 19, 30]}[COMM.size]
FIRST, END = CUTS[COMM.rank : COMM.rank + 2]


def piece(array, **more):
    """This rank's part of `array`, with ghosts, and on rank 0 in Fortran's order."""
    padded = np.pad(array[FIRST:END], 1, constant_values=-7e7)
    padded = np.asfortranarray(padded) if COMM.rank == 0 else padded
    return canopus.Field(padded, shape=array.shape, offset=[FIRST] + [0] * (array.ndim - 1), ghosts=1, **more)


def pipeline(*jobs, derived="", threads=2, **kinds):
    COMM.Barrier()
    file = COMM.bcast(write_file(*jobs, mode=MODE, derived=derived) if COMM.rank == 0 else None)
    return canopus.Pipeline(file, comm=COMM, overwrite=True, threads=threads, kinds=kinds)


def a_job_gets_each_selected_record_once():
    keep = Keep()
    job = "kind = 'keep', fields = ['product', 'v'], weight = 'rho * 2', where = 'v > 0.5 and x < 20'"
    with pipeline(job, derived="product = 'u * v'", keep=lambda: keep) as running:
        running.step(0, 0.0, {"u": piece(U, axes="xyz"), "v": piece(V, axes="xyz"), "rho": piece(RHO, axes="xyz")})
    counts = np.isfinite(U) & np.isfinite(RHO) & (V > 0.5) & (np.indices(SHAPE)[0] < 20)
    assert_array_equal(keep.found.indices, np.flatnonzero(counts))
    assert_array_equal(keep.found.values, np.c_[(U * V)[counts], V[counts]])
    assert_array_equal(keep.found.weights, 2 * RHO[counts])


def threads_and_ranks_agree_to_the_bit():
    sums = []
    for threads in (1, 2, 5):
        with pipeline("kind = 'sum', field = 'v'", threads=threads, sum=Sum) as running:
            running.step(0, 0.0, {"v": piece(V)})
            sums += COMM.allgather(running.result("sum", 0))
    assert len(set(sums)) == 1
    assert_allclose(sums[0], V.sum(), rtol=1e-11)


def a_fault_on_one_rank_fails_that_job_on_all():
    marked = V.copy()
    marked[-1, -1, -1] = 1e9
    for fault, message in FAULTS.items():
        jobs = f"kind = 'faulty', field = 'v', fault = '{fault}'", "kind = 'sum', field = 'v'"
        with pipeline(*jobs, faulty=Faulty, sum=Sum) as running:
            with pytest.raises(canopus.CanopusError, match=message) as raised:
                running.step(0, 0.0, {"v": piece(marked)})
                running.result("sum", 0)
            assert 'job "faulty"' in str(raised.value)
            assert len(set(COMM.allgather(str(raised.value)))) == 1
            assert_allclose(running.result("sum", 0), marked.sum(), rtol=1e-12)
            running.step(1, 1.0, {"v": piece(V)})
            assert running.result("faulty", 1) == V.size


def a_constructor_that_fails_on_one_rank_fails_on_all():
    def make():
        if COMM.rank == COMM.size - 1:
            raise FileNotFoundError("no table of opacities")
        return Sum()

    with pytest.raises(canopus.UsageError, match="line 3: FileNotFoundError: no table of opacities"):
        pipeline("kind = 'sum', field = 'v'", sum=make)


def a_host_lends_what_is_wanted_and_restarts_from_a_checkpoint():
    jobs = "kind = 'time-statistics', field = 'twice', period = 4", "kind = 'stats', field = 'rho', every = 3"
    for steps in (range(3), range(2, 4)):
        with pipeline(*jobs, derived="twice = '2 * v'") as running:
            for step in steps:
                wanted = running.wanted(step, step)
                assert wanted == (["v"] if step % 3 else ["rho", "v"])
                running.step(step, step, {name: piece({"v": V * step, "rho": RHO}[name]) for name in wanted})
                if step == 1:
                    running.checkpoint()
            result = running.result("time-statistics", steps[-1])
    assert result["since"] == 0
    assert_allclose(np.load(f"out/{result['file']}"), np.mean([2 * V * step for step in range(4)], 0), rtol=1e-14)


def named_axes_give_the_position():
    with pipeline("kind = 'stats', field = 'v'") as running:
        running.step(0, 0.0, {"v": piece(V, axes="xzy", spacing=[1, 10, 100])})
        i, j, k = np.unravel_index(V.argmax(), SHAPE)
        assert running.result("stats", 0)["max_at"] == {"index": [i, j, k], "position": [i, 100 * k, 10 * j]}


a_job_gets_each_selected_record_once()
threads_and_ranks_agree_to_the_bit()
a_fault_on_one_rank_fails_that_job_on_all()
a_constructor_that_fails_on_one_rank_fails_on_all()
a_host_lends_what_is_wanted_and_restarts_from_a_checkpoint()
named_axes_give_the_position()
