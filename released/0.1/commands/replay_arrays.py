"""pipelines/arrays.toml, against NumPy."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from _support import replay, results
from numpy.testing import assert_allclose
from numpy.typing import NDArray

Array = NDArray[np.float64]


def moving(line: Array, statistic: Callable[[Array], float], window: int) -> list[float]:
    reach = window // 2
    return [statistic(line[max(centre - reach, 0) : centre + reach + 1]) for centre in range(len(line))]


def fitted(line: Array, window: int, order: int) -> list[float]:
    values = []
    for centre in range(len(line)):
        first = min(max(centre - window // 2, 0), len(line) - window)
        polynomial = np.polyfit(np.arange(window), line[first : first + window], order)
        values.append(np.polyval(polynomial, centre - first))
    return values


steps = np.random.default_rng(2).normal(size=(4, 6, 12))
replay("arrays.toml", {"a": steps})
found = results("out", 3)
a = steps[3]
expected = {
    "grid-aggregation": a.reshape(3, 2, 6, 2).mean((1, 3)),
    "by-axis": a.reshape(2, 3, 3, 4).mean((1, 3)),
    "moving-average": np.apply_along_axis(moving, 1, a, np.mean, 3),
    "average-down": np.apply_along_axis(moving, 0, a, np.mean, 5),
    "average-in-time": steps[2:].mean(0),
    "moving-median": np.apply_along_axis(moving, 0, a, np.median, 3),
    "median-in-time": np.median(steps[1:], 0),
    "savitzky-golay": np.apply_along_axis(fitted, 1, a, 5, 2),
    "fitted-down": np.apply_along_axis(fitted, 0, a, 3, 1),
}
for job, array in expected.items():
    assert found[job]["file"] == f"{job}/000003.npy"
    assert found[job]["shape"] == list(array.shape)
    assert_allclose(np.load(Path("out", found[job]["file"])), array, atol=1e-12, err_msg=job)

assert not Path("out/unsaved/000003.npy").exists()
assert_allclose(found["chained"]["variance"], expected["moving-average"].var())
