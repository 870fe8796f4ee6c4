"""The Python package in one process, against NumPy."""

import os
import sys
import threading
import tracemalloc

import canopus
import numpy as np
import pytest

X, Y = np.meshgrid(np.linspace(0, 3, 150), np.linspace(0, 2, 120))
WAVE = np.sin(4 * X) * np.cos(3 * Y)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pipeline(*jobs, **options):
    with open("p.toml", "w") as file:
        file.write("job = [" + ", ".join(f"{{ {job} }}" for job in jobs) + "]")
    return canopus.Pipeline("p.toml", **options)


def test_a_store_reads_by_step_level_tolerance_and_region():
    with canopus.Writer("s", abs=[1e-1, 1e-5], tiers=[("fast", "2KiB"), "slow"]) as writer:
        writer.write({"a": canopus.Field(WAVE, units="K")}, time=0.5)
        writer.write({"a": WAVE.T[::-1], "b": np.arange(5, dtype=">i2")}, step=7)
    store = canopus.open("s")
    assert (store.fields, store.times) == ({"a": [0, 7], "b": [7]}, {0: 0.5, 7: 7.0})
    np.testing.assert_allclose(store.read("a"), WAVE.T[::-1], rtol=0, atol=1e-5)
    assert store.read("b").dtype == np.int16
    part = store.read("a", step=0, level=1, tolerance=0.2, region=np.s_[10:-10, 4:])
    assert 1e-5 < np.abs(part - WAVE[10:-10:2, 4::2]).max() <= 0.1

    reader, direct = store.reader("a", step=0), store.reader("a", step=0)
    reader.read(level=2, tolerance=1)
    coarse = reader.bytes_read
    assert np.array_equal(reader.read(), direct.read()) and coarse < reader.bytes_read == direct.bytes_read
    assert (reader.error_bound, reader.info.units, reader.info.shape) == (1e-5, "K", WAVE.shape)


def test_each_level_of_a_mesh_comes_with_its_values():
    corner = np.arange(X.size).reshape(X.shape)[:-1, :-1].ravel()
    triangles = np.r_[np.c_[corner, corner + 1, corner + 151], np.c_[corner, corner + 151, corner + 150]]
    points = np.c_[X.ravel(), Y.ravel()]
    with canopus.Writer("s", abs=1e-4) as writer:
        writer.mesh("plate", points, triangles)
        writer.write({"a": canopus.Field(WAVE.ravel(), mesh="plate")})
    store, region = canopus.open("s"), [(1, 2), (None, 1)]
    assert len(store.mesh("a", level=2).points) == X.size // 4
    mesh, values = store.mesh("a", level=1, region=region), store.read("a", level=1, region=region)
    assert np.array_equal(mesh.points, points[mesh.vertices]) and mesh.triangles.max() == len(values) - 1
    assert len(values) == pytest.approx(X.size / 6 / 2, rel=0.1), "a regular mesh thins evenly"
    assert (mesh.points.min(0) >= [1, 0]).all() and (mesh.points.max(0) <= [2, 1]).all()
    np.testing.assert_allclose(values, WAVE.ravel()[mesh.vertices], rtol=0, atol=1e-4)


def test_a_pipeline_takes_pieces_ghosts_and_masks():
    padded = np.asfortranarray(np.pad(WAVE[60:], [(1, 2), (1, 1)], constant_values=1e9))
    halves = [
        canopus.Field(WAVE[:60], shape=WAVE.shape),
        canopus.Field(padded, shape=WAVE.shape, offset=(60, 0), ghosts=[(1, 2), 1]),
    ]
    with pipeline("kind = 'histogram', field = 'a', bins = 9", "kind = 'stats', field = 'b'") as run:
        run.step(0, 0.0, {"a": halves, "b": np.ma.masked_greater(np.arange(10), 6)})
        assert run.result("histogram")["counts"] == np.histogram(WAVE, 9)[0].tolist()
        assert (run.result("stats", 0)["max"], run.result("stats", 0)["missing"]) == (6, 3)
        assert run.finish()["steps"] == 1


def test_a_step_copies_nothing_and_lets_other_threads_run():
    values, seen, done = np.random.default_rng(0).random(1 << 21), [], threading.Event()
    with pipeline("kind = 'moving-median', field = 'a', window = 301") as run:

        def watch():
            while not done.wait(0.001):
                seen.append(os.path.exists("out/moving-median/000000.npy") and not os.path.getsize("out/results.jsonl"))

        # With so long an interval, the watcher runs only while this thread gives the lock up.
        interval, watcher = sys.getswitchinterval(), threading.Thread(target=watch)
        sys.setswitchinterval(1000)
        watcher.start()
        tracemalloc.start()
        run.step(0, 0.0, {"a": values[::2]})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        done.set()
        watcher.join()
        sys.setswitchinterval(interval)
    assert peak < values.nbytes / 20 and any(seen)


def test_mistakes_raise_and_the_next_step_runs():
    with pipeline("kind = 'stats', field = 'a'") as run:
        wrong = [
            (np.zeros(2, complex), "complex"),
            (canopus.Field([1.0], mesh="m"), "not lent"),
            (np.zeros([1] * 5), "5 axes"),
        ]
        for step, (field, cause) in enumerate(wrong):
            with pytest.raises(canopus.UsageError, match=cause):
                run.step(step, 0.0, {"a": field})
        with pytest.raises(canopus.UsageError, match="vertex 9"):
            run.mesh("m", np.eye(3, 2), [[0, 1, 9]])
        run.step(3, 0.0, {"a": [1.0, 3.0]})
        assert run.result("stats")["mean"] == 2
    with pytest.raises(canopus.UsageError, match="closed"):
        run.step(4, 0.0, {})
    with pytest.raises(canopus.DataError, match="not a store"):
        canopus.open(".")


def test_a_store_keeps_the_names_of_axes():
    with canopus.Writer("s", lossless=True) as writer:
        writer.write({"named": canopus.Field(WAVE, axes="xy"), "plain": WAVE})
        for axes, cause in [("xyz", "one letter for each axis"), ("xx", "once each")]:
            with pytest.raises(canopus.UsageError, match=cause):
                writer.write({"named": canopus.Field(WAVE, axes=axes)})
    store = canopus.open("s")
    assert (store.reader("named").info.axes, store.reader("plain").info.axes) == ("xy", None)
    assert np.array_equal(store.read("named"), WAVE)
