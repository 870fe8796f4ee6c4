"""A hot square cools on a plate, until the pipeline finds that its peak is below 50 degrees."""

import itertools
import sys

import canopus
import numpy as np
from mpi4py import MPI

ROWS, COLUMNS = 48, 32

comm = MPI.COMM_WORLD
first, end = ROWS * comm.rank // comm.size, ROWS * (comm.rank + 1) // comm.size
above = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
below = comm.rank + 1 if comm.rank + 1 < comm.size else MPI.PROC_NULL
plate = np.zeros((ROWS, COLUMNS))
plate[18:28, 8:16] = 100
t = np.pad(plate[first:end], 1)

with canopus.Pipeline(sys.argv[1] if len(sys.argv) > 1 else "pipeline.toml", comm=comm) as pipeline:
    field = canopus.Field(t, shape=(ROWS, COLUMNS), offset=(first, 0), ghosts=1)
    for step in itertools.count():
        comm.Sendrecv(t[1], above, recvbuf=t[-1], source=below)
        comm.Sendrecv(t[-2], below, recvbuf=t[0], source=above)
        t[1:-1, 1:-1] += 0.2 * (t[:-2, 1:-1] + t[2:, 1:-1] + t[1:-1, :-2] + t[1:-1, 2:] - 4 * t[1:-1, 1:-1])

        pipeline.step(step, 0.2 * step, {"temperature": field})
        if (peak := pipeline.result("stats", step)["max"]) < 50:
            break

if comm.rank == 0:
    print(f"the peak is {peak:.6f} after {step + 1} steps")
