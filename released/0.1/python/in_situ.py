"""Runs a pipeline in one process, on every form that a field may take."""

from pathlib import Path

import canopus
import numpy as np
import pytest

Path("p.toml").write_text("job = [{ kind = 'stats', field = 'a' }]")
GRID = np.arange(12.0).reshape(4, 3)
PADDED = np.asfortranarray(np.pad(GRID[2:], [(1, 2), (1, 1)], constant_values=1e9))

# Each of these has the twelve values of the grid, and no other that is present.
FORMS = [
    GRID,
    GRID.tolist(),
    GRID.T[::-1],
    GRID.astype(">i2"),
    np.ma.masked_greater(np.arange(20), 11),
    canopus.Field(np.append(GRID, -9), fill=-9),
    canopus.Field(np.pad(GRID, 2, constant_values=1e9), ghosts=2),
    [
        canopus.Field(GRID[:2], shape=GRID.shape),
        canopus.Field(PADDED, shape=GRID.shape, offset=(2, 0), ghosts=[(1, 2), 1]),
    ],
    *(GRID.astype(dtype) for dtype in ["f4", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]),
]

with canopus.Pipeline(file="p.toml", comm=None, output=Path("elsewhere"), threads=2) as pipeline:
    assert pipeline.result("stats") is None
    for step, form in enumerate(FORMS):
        pipeline.step(step=step, time=0.5 * step, fields={"a": form})
        result = pipeline.result(job="stats", step=step)
        assert result["count"] == 12, step
        assert result["mean"] == pytest.approx(5.5), step
assert len(Path("elsewhere/results.jsonl").read_text().splitlines()) == len(FORMS)

pipeline = canopus.Pipeline(Path("p.toml"), output="elsewhere", overwrite=True)
pipeline.mesh(name="m", points=[[0, 0], [1, 0], [0, 1]], triangles=[[0, 1, 2]])
pipeline.step(0, 0.0, {"a": canopus.Field([1.0, 2.0, 6.0], mesh="m")})
assert pipeline.result("stats", 0)["max"] == 6
with pytest.raises(canopus.UsageError):
    pipeline.step(1, 1.0, {"a": canopus.Field([1.0], shape=[2])})
pipeline.step(2, 2.0, {"a": [7.0]})
assert pipeline.result("stats")["max"] == 7

costs = pipeline.finish()
assert costs["dropped"] == 0
assert costs["steps"] >= 2
assert {"host_seconds", "waiting_seconds"} <= costs.keys()
assert {"name": "stats", "kind": "stats", "runs": 2}.items() <= costs["jobs"][0].items()
assert "seconds" in costs["jobs"][0]

options = {
    "shape": [2],
    "offset": [1],
    "ghosts": 0,
    "fill": 9,
    "units": "K",
    "origin": [0],
    "spacing": [2],
    "mesh": None,
}
field = canopus.Field([1.0], **options)
assert field.array == [1.0]
assert {name: getattr(field, name) for name in options} == options
