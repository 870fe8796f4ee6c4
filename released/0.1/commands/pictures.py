"""Every flag of `render` and `blobs`, on row-major grids and on a mesh."""

import struct
from pathlib import Path

import numpy as np
from _support import canopus, save_mesh, spot
from numpy.testing import assert_allclose


def png_size(path: str) -> tuple[int, ...]:
    content = Path(path).read_bytes()
    assert content.startswith(b"\x89PNG")
    return struct.unpack(">II", content[16:24])


def check_spot(said: dict) -> None:
    (blob,) = said["blobs"]
    assert_allclose([blob["x"], blob["y"], blob["radius"]], [40, 20, 8], atol=1)


# Only plane 4 of step 0 has the spot.
steps = np.zeros((2, 16, 65, 65))
steps[0, 4] = spot()
np.save("a.npy", steps)
canopus("refactor a.npy b=a.npy --time-axis --store grid --abs 0.05,1e-3")
subject = "grid --field a --step 0 --level 1 --tolerance 0.1 --size 130 --range -0.1,1.1 --slice 0:4"

said = canopus(f"render {subject} --out grid.png")
assert png_size("grid.png") == (said["width"], said["height"])
assert said["range"] == [-0.1, 1.1]
assert said["bytes_read"] > 0

detector = "--min-threshold 100 --max-threshold 150 --min-area 10 --max-area 2000"
said = canopus(f"blobs {subject} {detector} --raster raster.png --out circled.png")
check_spot(said)
assert said["bytes_read"] > 0
assert png_size("raster.png") == (130, 130)
assert min(png_size("circled.png")) >= 130
assert canopus(f"blobs {subject} --min-area 1500")["blobs"] == []
assert canopus(f"blobs {subject} --max-area 100")["blobs"] == []

said = canopus(f"blobs {subject} {detector} --from-level 2")
check_spot(said)
assert isinstance(said["bytes_saved"], int)

save_mesh("plate", 65)
np.save("on_mesh.npy", spot().ravel())
check_spot(canopus("blobs on_mesh.npy --mesh plate --size 130"))
canopus("render on_mesh.npy --mesh plate --size 260 --out plain.png")
canopus("render on_mesh.npy --mesh plate --size 260 --out edges.png --show-mesh")
assert Path("plain.png").read_bytes() != Path("edges.png").read_bytes()
