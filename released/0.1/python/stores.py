"""Writes stores and reads them, with every argument by its name."""

from pathlib import Path

import canopus
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

Y, X = np.mgrid[:24, :40]
WAVE = np.sin(0.3 * Y) + np.cos(0.2 * X)


def names() -> None:
    released = "HAS_MPI CanopusError DataError Field FieldInfo Mesh Pipeline Reader Store UsageError Writer open"
    assert {*released.split(), "__version__"} <= set(canopus.__all__)
    assert isinstance(canopus.HAS_MPI, bool)
    assert canopus.__version__[0].isdigit()
    assert issubclass(canopus.UsageError, canopus.CanopusError)
    assert issubclass(canopus.DataError, canopus.CanopusError)
    assert issubclass(canopus.CanopusError, Exception)
    with pytest.raises(canopus.DataError):
        canopus.open(".")


def a_grid() -> None:
    tiers = [("fast", "64MiB"), (Path("middle"), 1 << 30), "slow"]
    with canopus.Writer(path="grid", abs=[0.1, 1e-4], codec="zfp", levels=2, tiers=tiers, threads=2) as writer:
        field = canopus.Field(array=WAVE, fill=-99.0, units="K", origin=[100, 200], spacing=[0.5, 0.25])
        assert writer.write(fields={"a": field}, step=4, time=0.5) > 0
        writer.write({"a": -WAVE, "b": WAVE.astype(">f4")})
    assert any(Path("fast").iterdir())

    store = canopus.open(path=Path("grid"), threads=1)
    assert isinstance(store, canopus.Store)
    assert store.fields == {"a": [4, 5], "b": [5]}
    assert store.times == {4: 0.5, 5: 5.0}
    assert_allclose(store.read("a"), -WAVE, rtol=0, atol=1e-4)
    assert store.read("b").dtype == np.float32
    part = store.read(field="a", step=4, level=1, tolerance=0.5, region=np.s_[4:-4, 10:])
    assert_allclose(part, WAVE[4:-4:2, 10::2], rtol=0, atol=0.1)
    with pytest.raises(canopus.UsageError):
        store.read("a", tolerance=1e-9)

    reader = store.reader(field="a", step=4)
    assert isinstance(reader, canopus.Reader)
    assert reader.bytes_read == 0
    assert reader.error_bound is None
    assert_allclose(reader.read(level=2, tolerance=0.5, region=slice(0, 8)), WAVE[:8:4, ::4], rtol=0, atol=0.1)
    assert reader.error_bound == 0.1
    coarse_bytes = reader.bytes_read
    assert_allclose(reader.read(region=[(2, None), (None, 5)]), WAVE[2:, :5], rtol=0, atol=1e-4)
    assert reader.bytes_read > coarse_bytes > 0

    expected = {
        "name": "a",
        "dtype": np.dtype("f8"),
        "shape": (24, 40),
        "step": 4,
        "time": 0.5,
        "levels": 2,
        "bounds": [0.1, 1e-4],
        "range": [WAVE.min(), WAVE.max()],
        "on_mesh": False,
        "units": "K",
        "origin": [100, 200],
        "spacing": [0.5, 0.25],
        "fills": [-99],
    }
    assert isinstance(reader.info, canopus.FieldInfo)
    assert {name: getattr(reader.info, name) for name in expected} == expected
    assert canopus.FieldInfo(*expected.values()) == canopus.FieldInfo(**expected)


def appending_and_overwriting() -> None:
    writer = canopus.Writer("steps", rel=1e-3, codec="native", comm=None)
    writer.write({"a": WAVE})
    writer.close()
    store = canopus.Store(path="steps", threads=2)
    assert_allclose(store.read("a"), WAVE, rtol=0, atol=1e-3 * np.ptp(WAVE))
    with pytest.raises(canopus.CanopusError):
        canopus.Writer("steps", lossless=True)

    with canopus.Writer("steps", rel=[1e-1, 1e-2], lossless=True, append=True) as writer:
        writer.write({"a": 2 * WAVE})
    store.refresh()
    assert store.fields == {"a": [0, 1]}
    assert_array_equal(store.read("a"), 2 * WAVE)

    with canopus.Writer("steps", abs=0.5, overwrite=True) as writer:
        writer.write({"b": [1.0, np.nan]})
    assert canopus.open("steps").fields == {"b": [0]}
    assert np.isnan(canopus.open("steps").read("b")[1])


def a_mesh() -> None:
    points = np.c_[X.ravel(), Y.ravel()].astype(float)
    corner = (40 * Y + X)[:-1, :-1].ravel()
    triangles = np.r_[np.c_[corner, corner + 1, corner + 41], np.c_[corner, corner + 41, corner + 40]]
    with canopus.Writer("mesh", abs=1e-4) as writer:
        writer.mesh(name="plate", points=points, triangles=triangles)
        writer.write({"a": canopus.Field(WAVE.ravel(), mesh="plate")})

    store = canopus.open("mesh")
    assert_array_equal(store.mesh("a").points, points)
    assert store.mesh("a").triangles.shape == triangles.shape
    region = [(10.5, 30.5), (None, 12.5)]
    mesh = store.mesh(field="a", step=0, level=1, region=region)
    assert isinstance(mesh, canopus.Mesh)
    assert (mesh.points.dtype, mesh.triangles.dtype, mesh.vertices.dtype) == (np.float64, np.uint32, np.uint64)
    assert 0.4 < len(store.mesh("a", level=1).points) / len(points) < 0.6
    assert (mesh.points.min(0) >= [11, 0]).all()
    assert (mesh.points.max(0) <= [30, 12]).all()
    assert_array_equal(mesh.points, points[mesh.vertices])
    assert_allclose(store.read("a", level=1, region=region), WAVE.ravel()[mesh.vertices], rtol=0, atol=1e-4)

    reader = store.reader("a")
    assert reader.info.on_mesh
    assert_array_equal(reader.mesh(level=1, region=region).triangles, mesh.triangles)
    assert canopus.Mesh(points=points, triangles=triangles, vertices=corner).vertices is corner
    assert canopus.Mesh(points, triangles, corner).triangles is triangles


names()
a_grid()
appending_and_overwriting()
a_mesh()
