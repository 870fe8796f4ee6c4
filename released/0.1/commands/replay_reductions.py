"""pipelines/reductions.toml, against NumPy."""

import numpy as np
from _support import replay, results
from numpy.testing import assert_allclose
from numpy.typing import NDArray

Array = NDArray[np.float64]


def nats(pairs: Array, bins: int) -> float:
    joint = np.histogram2d(*pairs.T, bins)[0] / len(pairs)
    apart = np.outer(joint.sum(1), joint.sum(0))
    return float(np.sum(joint[joint > 0] * np.log(joint[joint > 0] / apart[joint > 0])))


def check_density(result: dict, values: Array, x: Array, bandwidth: float) -> None:
    density = np.exp(-0.5 * ((x[:, None] - values) / bandwidth) ** 2).mean(1) / (bandwidth * np.sqrt(2 * np.pi))
    assert_allclose(result["x"], x, atol=1e-12)
    assert_allclose(result["density"], density, rtol=0, atol=1e-3 * density.max())


def check_clusters(result: dict, records: Array, centroids: Array, iterations: int) -> None:
    for _ in range(iterations):
        distances = ((records[:, None] - centroids) ** 2).sum(2)
        nearest = distances.argmin(1)
        centroids = np.array([records[nearest == cluster].mean(0) for cluster in range(len(centroids))])
    assert_allclose(result["centroids"], centroids, atol=1e-9)
    assert result["sizes"] == np.bincount(nearest).tolist()
    assert_allclose(result["inertia"], distances.min(1).sum())


def check_model(result: dict, records: Array, iterations: int, rate: float) -> None:
    inputs = np.c_[records[:, :-1], np.ones(len(records))]
    labels = records[:, -1] > 0
    weights = np.zeros(inputs.shape[1])
    for _ in range(iterations):
        weights -= rate * inputs.T @ (1 / (1 + np.exp(-inputs @ weights)) - labels) / len(records)
    assert_allclose([*result["weights"], result["intercept"]], weights, atol=1e-8)
    assert_allclose(result["loss"], np.mean(np.logaddexp(0, inputs @ weights) - labels * (inputs @ weights)))


steps_of_a, steps_of_b = np.random.default_rng(1).normal(size=(2, 3, 6, 12))
fields = {"a": steps_of_a, "b": steps_of_b, "a-b": steps_of_a + 10, "x": steps_of_a + 20}
# The file allows a second run to replace the first.
replay("reductions.toml", fields)
replay("reductions.toml", fields)
assert ["every-second" in results("reduced", step) for step in range(3)] == [True, False, True]

found = results("reduced", 2)
a = steps_of_a[2].ravel()
across = np.c_[a, steps_of_b[2].ravel()]

stats = [found["stats"][key] for key in ["count", "missing", "min", "max", "mean", "variance"]]
assert_allclose(stats, [a.size, 0, a.min(), a.max(), a.mean(), a.var()])
assert found["odd-name"]["max"] == a.max() + 10
assert found["plain-name"]["max"] == a.max() + 20

counts, edges = np.histogram(a, 7)
assert found["histogram"]["counts"] == counts.tolist()
assert_allclose(found["histogram"]["edges"], edges)
assert found["ranged"]["counts"] == np.histogram(a, 4, (-1, 1))[0].tolist()
assert [found["ranged"][key] for key in ["below", "above", "missing"]] == [(a < -1).sum(), (a > 1).sum(), 0]

assert_allclose(found["mutual-information"]["nats"], nats(across, 5))
assert_allclose(found["paired"]["nats"], nats(a.reshape(-1, 2), 5))
check_density(found["kernel-density"], a, np.linspace(-2, 2, 9), 0.5)
check_density(found["own-range"], a, np.linspace(a.min(), a.max(), 5), 1)
check_clusters(found["kmeans"], across, np.array([[-1, 0], [1, 0.5]]), 3)
check_clusters(found["seeded"], a.reshape(-1, 2), np.zeros((1, 2)), 2)
check_model(found["logistic-regression"], across, 4, 0.5)
check_model(found["by-record"], a.reshape(-1, 3), 4, 1)
