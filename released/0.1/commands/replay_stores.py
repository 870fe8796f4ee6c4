"""pipelines/stores.toml. No size and no lossy value is held."""

import numpy as np
from _support import canopus, replay, results, spot
from numpy.testing import assert_allclose, assert_array_equal

a, b = np.random.default_rng(3).normal(size=(2, 1, 16, 20))
volume = np.zeros((1, 8, 65, 65))
volume[0, 2] = spot()
replay("stores.toml", {"a": a, "b": b, "spot": volume})
found = results("out", 0)
assert found["absolute"]["bytes"] > 0
assert found["absolute"]["ratio"] > 0

info = canopus("info out/absolute.canopus")
(field,) = info["fields"]
assert field["codec"] == "zfp"
assert field["bounds"] == [0.1, 1e-3]
assert len(field["levels"]) == 2
assert [tier["capacity"] for tier in info["tiers"][:3]] == [64 << 20, 1 << 30, None]

canopus("restore out/absolute.canopus --out back.npy")
assert_allclose(np.load("back.npy"), a[0], rtol=0, atol=1e-3)
canopus("restore out/shared.canopus --field a --out back.npy")
assert_allclose(np.load("back.npy"), a[0], rtol=0, atol=1e-3 * np.ptp(a))
canopus("restore out/shared.canopus --field b --out back.npy")
assert_array_equal(np.load("back.npy"), b[0])

(blob,) = found["blobs"]["blobs"]
assert found["blobs"]["count"] == 1
assert_allclose([blob["x"], blob["y"], blob["radius"]], [40, 20, 8], atol=1)
assert_allclose([blob["pixel"][0], blob["pixel_radius"]], [80, 16], atol=2)
assert found["too-large"]["blobs"] == []
