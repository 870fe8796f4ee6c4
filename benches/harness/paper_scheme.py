"""The Canopus paper's own scheme on a mesh: midpoints, equal weights, and whole deltas through ZFP."""

import heapq
from typing import Any

import numpy as np
import zfpy
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree

Array = NDArray[Any]


def halved(points: Array, around: dict[int, set[int]], values: Array) -> None:
    """Collapses the shortest edges to their midpoints, in place, until half of the vertices are left."""

    def edge(a: int, b: int) -> tuple[float, int, int]:
        return float(np.hypot(*(points[a] - points[b]))), a, b

    queue, goal = sorted(edge(a, b) for a in around for b in around[a] if a < b), len(around) // 2
    while queue and len(around) > goal:
        _, a, b = shortest = heapq.heappop(queue)
        if b in around.get(a, ()) and edge(a, b) == shortest:
            points[a], values[a] = (points[a] + points[b]) / 2, (values[a] + values[b]) / 2
            around[a] = (around[a] | around.pop(b)) - {a, b}
            for other in around[a]:
                around[other] = around[other] - {b} | {a}
                heapq.heappush(queue, edge(a, other))


def stored_bytes(points: Array, triangles: Array, values: Array, bound: float, levels: int = 3) -> int:
    """The base and the deltas, without the mesh. A vertex's coarse triangle is that of Delaunay."""
    around: dict[int, set[int]] = {vertex: set() for vertex in range(len(points))}
    for corners in triangles.tolist():
        for corner in corners:
            around[corner] |= set(corners) - {corner}
    points, values = points[:, :2].astype(float), values.astype(float)
    chain = [(points.copy(), values.copy())]
    for _ in range(levels):
        halved(points, around, values)
        chain.append((points[sorted(around)], values[sorted(around)]))

    total, coarse, restored = 0, None, np.zeros(0)
    for fine, exact in reversed(chain):
        estimate = np.zeros(len(fine))
        if coarse is not None:
            cells = Delaunay(coarse)
            home = cells.find_simplex(fine)
            inside = restored[cells.simplices[home]].mean(axis=1)
            estimate = np.where(home >= 0, inside, restored[KDTree(coarse).query(fine)[1]])
        stream = zfpy.compress_numpy(exact - estimate, tolerance=bound)
        total, coarse, restored = total + len(stream), fine, estimate + zfpy.decompress_numpy(stream)
    np.testing.assert_allclose(restored, chain[0][1], rtol=0, atol=bound)
    return total
