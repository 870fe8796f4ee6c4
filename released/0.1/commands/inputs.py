"""The flags for reading files, on each command that has them, and each format of input."""

from pathlib import Path

import h5py
import netCDF4
import numpy as np
from _support import canopus, results, save_mesh
from numpy.testing import assert_allclose, assert_array_equal

Path("p.toml").write_text("job = [{ kind = 'stats', field = 'a' }]")


def raw_files() -> None:
    steps = np.arange(2 * 6 * 8.0).reshape(2, 6, 8)
    steps[1, 0, :2] = [-9, 999]
    Path("a.raw").write_bytes(steps.astype(">f4").tobytes(order="F"))
    reading = "--shape 2,6,8 --dtype '>f4' --column-major --time-axis --fill -9 --fill 999"

    (field,) = canopus(f"info a.raw {reading}")["fields"]
    assert {"name": "a", "dtype": "f32", "shape": [6, 8], "steps": [0, 1]}.items() <= field.items()
    assert {"times", "units"} <= field.keys()
    for dtype, name in [("f32", "f32"), ("float32", "f32"), ("'<i4'", "i32"), ("uint32", "u32")]:
        assert canopus(f"info a.raw --shape 96 --dtype {dtype}")["fields"][0]["dtype"] == name

    canopus(f"refactor a.raw --store raw --lossless {reading}")
    canopus("restore raw --step 0 --out back.npy")
    assert_array_equal(np.load("back.npy"), steps[0])
    assert canopus(f"compare raw a.raw {reading}")["error"] == 0
    canopus(f"replay a.raw --pipeline p.toml --output of-raw {reading}")
    assert results("of-raw", 1)["stats"]["missing"] == 2
    assert canopus(f"render a.raw --size 32 --out a.png {reading}")["range"] == [50, 95]
    assert canopus(f"blobs a.raw --size 32 {reading}")["range"] == [50, 95]


def meshes() -> None:
    points = save_mesh("plate", 12)
    values = 1 + points @ [1, 2]
    np.save("a.npy", values)
    assert canopus("info a.npy --mesh plate")["fields"][0]["shape"] == [144]
    canopus("replay a.npy --mesh plate --pipeline p.toml --output of-mesh")
    assert results("of-mesh", 0)["stats"]["max"] == 34

    canopus("refactor a.npy --mesh plate --store mesh --abs 1e-3")
    level = canopus("info mesh")["fields"][0]["levels"][0]
    assert [level["vertices"], level["triangles"]] == [144, 242]
    assert canopus("compare mesh a.npy --mesh plate --level 1")["error"] <= 1e-3
    canopus("restore mesh --region -0.5:1.5,:1.5 --out corner.npy")
    assert_allclose(np.load("corner.npy"), values[[0, 1, 12, 13]], rtol=0, atol=1e-3)

    # A VTK file brings its own mesh, and can lend it to another file.
    canopus("restore mesh --out plate.vtu")
    for store, inputs in [("own", "plate.vtu --field a"), ("lent", "a.npy --mesh plate.vtu")]:
        canopus(f"refactor {inputs} --store {store} --lossless")
        assert canopus(f"info {store}")["fields"][0]["levels"][0]["triangles"] == 242


def other_formats() -> None:
    steps = np.arange(24.0).reshape(2, 3, 4)
    with netCDF4.Dataset("a.nc", "w") as dataset:
        for name, length in [("time", None), ("y", 3), ("x", 4)]:
            dataset.createDimension(name, length)
        dataset.createVariable("a", "f8", ("time", "y", "x"))[:] = steps
    with h5py.File("a.h5", "w") as file:
        file["group/a"] = steps[1]
    header = "# vtk DataFile Version 3.0\na grid\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4 3 1\n"
    data = "ORIGIN 0 0 0\nSPACING 1 1 1\nPOINT_DATA 12\nSCALARS a double\nLOOKUP_TABLE default\n"
    Path("a.vtk").write_text(header + data + " ".join(map(str, steps[1].ravel())) + "\n")

    for source in ["a.nc --field a", "a.h5 --field group/a", "a.vtk --field a"]:
        canopus(f"refactor {source} --store copy --lossless --overwrite")
        canopus("restore copy --out back.npy")
        assert_array_equal(np.squeeze(np.load("back.npy")), steps[1])

    canopus("refactor copy --store again --lossless")
    assert canopus("compare again a.vtk")["error"] == 0


raw_files()
meshes()
other_formats()
