"""Reading stores."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _canopus

Region = slice | Sequence[slice | tuple[float | None, float | None]]
"""A slice or a pair for each axis: full-resolution indices on a grid, and x and y on a mesh."""


@dataclass(frozen=True)
class FieldInfo:
    """A field at one step."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    step: int
    time: float
    levels: int
    """How many there are above full resolution."""
    bounds: list[float]
    """The absolute error of each precision layer, coarse to fine. 0 means the exact bits."""
    range: list[float] | None
    on_mesh: bool
    units: str | None
    origin: list[float]
    spacing: list[float]
    fills: list[float]
    axes: str | None = None
    """Each axis's direction, as in "xyz", if the field named them."""


@dataclass(frozen=True)
class Mesh:
    """A level of a mesh. Its vertices are in the order of the values that the same read returns."""

    points: NDArray[np.float64]
    triangles: NDArray[np.uint32]
    vertices: NDArray[np.uint64]
    """The number that each vertex has at full resolution."""


class Reader:
    """Reads one field at one step. A finer level, tolerance or region fetches only what it lacks."""

    def __init__(self, native: _canopus.Reader) -> None:
        self._native = native
        info = json.loads(native.info())
        self.info = FieldInfo(**info | {"dtype": np.dtype(info["dtype"]), "shape": tuple(info["shape"])})
        self.bytes_read = 0
        """All that has been fetched so far."""
        self.error_bound: float | None = None
        """That of the last read."""

    def read(self, *, level: int = 0, tolerance: float | None = None, region: Region | None = None) -> NDArray[Any]:
        """The values at `level`, from the fewest precision layers that meet the absolute `tolerance`."""
        values, self.error_bound, fetched, _ = self._native.read(level, tolerance, *self._parts(region), False)
        self.bytes_read += fetched
        return np.asarray(values)

    def mesh(self, *, level: int = 0, region: Region | None = None) -> Mesh:
        """The mesh of the values that `read` returns for the same level and region."""
        if not self.info.on_mesh:
            raise _canopus.UsageError(f'field "{self.info.name}" has no mesh')
        _, _, fetched, mesh = self._native.read(level, math.inf, *self._parts(region), True)
        assert mesh is not None
        self.bytes_read += fetched
        return Mesh(mesh[0].reshape(-1, 2), mesh[1].reshape(-1, 3), mesh[2])

    def _parts(self, region: Region | None) -> tuple[list[tuple[int, int]] | None, list[tuple[float, float]] | None]:
        if region is None:
            return None, None
        parts = [region] if isinstance(region, slice) else region
        slices = [part if isinstance(part, slice) else slice(*part) for part in parts]
        axes = 2 if self.info.on_mesh else len(self.info.shape)
        if len(slices) > axes or any(part.step not in (None, 1) for part in slices):
            raise _canopus.UsageError(f"a region has up to {axes} ranges and no stride: use level for that")
        slices += [slice(None)] * (axes - len(slices))
        if self.info.on_mesh:
            return None, [
                (-math.inf if part.start is None else part.start, math.inf if part.stop is None else part.stop)
                for part in slices
            ]
        ends = [part.indices(length) for part, length in zip(slices, self.info.shape, strict=True)]
        return [(start, max(start, stop)) for start, stop, _ in ends], None


class Store:
    """A store, as it was committed when it was opened or last refreshed."""

    def __init__(self, path: str | PathLike[str], *, threads: int | None = None) -> None:
        self._native = _canopus.Store(path, threads)

    @property
    def fields(self) -> dict[str, list[int]]:
        """The steps of each field."""
        return dict(self._native.fields())

    @property
    def times(self) -> dict[int, float]:
        """The time of each step."""
        return dict(self._native.steps())

    def refresh(self) -> None:
        """Takes in what a running writer has committed since."""
        self._native.refresh()

    def reader(self, field: str, *, step: int | None = None) -> Reader:
        """A reader of `field` at `step`, by default its last."""
        return Reader(self._native.reader(field, step))

    def read(
        self,
        field: str,
        *,
        step: int | None = None,
        level: int = 0,
        tolerance: float | None = None,
        region: Region | None = None,
    ) -> NDArray[Any]:
        """As `Reader.read`, once."""
        return self.reader(field, step=step).read(level=level, tolerance=tolerance, region=region)

    def mesh(self, field: str, *, step: int | None = None, level: int = 0, region: Region | None = None) -> Mesh:
        """As `Reader.mesh`, once."""
        return self.reader(field, step=step).mesh(level=level, region=region)


def open(path: str | PathLike[str], *, threads: int | None = None) -> Store:
    """Opens the store in the folder `path`. By default it decodes on every core."""
    return Store(path, threads=threads)
