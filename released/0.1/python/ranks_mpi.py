"""Two ranks share a grid and a square of two triangles, in a pipeline and in a writer."""

from pathlib import Path

import canopus
import numpy as np
from mpi4py import MPI

assert canopus.HAS_MPI
comm = MPI.COMM_WORLD
if comm.rank == 0:
    Path("p.toml").write_text("job = [{ kind = 'stats', field = 'on_mesh' }]")
comm.Barrier()

numbers = np.array([[0, 1, 3], [0, 3, 2]][comm.rank])
owned = [comm.rank == 0, comm.rank == 0, True]
points = np.array([[0, 0], [2, 0], [0, 1], [2, 1]])[numbers]
fields = {
    "on_mesh": canopus.Field(10.0 * numbers, mesh="square"),
    "on_grid": canopus.Field(np.full((1, 2), comm.rank), shape=(2, 2), offset=(comm.rank, 0)),
}

with canopus.Pipeline("p.toml", comm=comm) as pipeline:
    pipeline.mesh("square", points, [[0, 1, 2]], numbers=numbers, owned=owned)
    pipeline.step(0, 0.0, fields)
    assert pipeline.result("stats")["count"] == 4
    assert pipeline.result("stats")["max"] == 30

with canopus.Writer("s", lossless=True, comm=comm) as writer:
    writer.mesh("square", points, [[0, 1, 2]], numbers=numbers, owned=owned)
    writer.write(fields)
store = canopus.open("s")
assert store.read("on_mesh").tolist() == [0, 10, 20, 30]
assert store.read("on_grid").tolist() == [[0, 0], [1, 1]]
