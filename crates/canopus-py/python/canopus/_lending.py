"""Arrays as the native module takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Communicator(Protocol):
    """An mpi4py communicator."""

    def py2f(self) -> int: ...


@dataclass(frozen=True)
class Field:
    """An array that is one piece of a field, or that needs more said about it. It is not copied."""

    array: ArrayLike
    _: KW_ONLY
    shape: Sequence[int] | None = None
    """The global shape, without ghost cells. By default the piece is the whole field."""
    offset: Sequence[int] | None = None
    """The global indices of the first cell that is no ghost."""
    ghosts: int | Sequence[int | tuple[int, int]] = 0
    """One width, or for each axis one width or a low and a high one."""
    fill: float | None = None
    units: str | None = None
    origin: Sequence[float] = ()
    spacing: Sequence[float] = ()
    axes: str | None = None
    """Each axis's direction, as in "xyz", with "-" for none. By default the last axis is x, and the one before y."""
    mesh: str | None = None
    """The name of the mesh, if the array has a value for each vertex of this rank's piece of it."""


Fields = Mapping[str, ArrayLike | Field | list[Field]]


def _piece(name: str, field: Field) -> SimpleNamespace:
    array, fill = field.array, field.fill
    if isinstance(array, np.ma.MaskedArray):
        # A mask is not in the array's memory, so this is one of the two cases that take a copy.
        fill = fill if fill is not None else np.nan if array.dtype.kind == "f" else array.fill_value
        array = array.filled(fill)
    values = np.asarray(array)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    widths = [field.ghosts] * values.ndim if np.isscalar(field.ghosts) else field.ghosts
    low, high = np.reshape([np.broadcast_to(width, 2) for width in widths], (-1, 2)).T.tolist()  # type: ignore[union-attr]
    own = [max(length - a - b, 0) for length, a, b in zip(values.shape, low, high, strict=True)]
    return SimpleNamespace(
        name=name,
        array=values,
        shape=own if field.shape is None else list(field.shape),
        offset=[0] * values.ndim if field.offset is None else list(field.offset),
        low=low,
        high=high,
        fill=fill,
        units=field.units,
        origin=list(field.origin),
        spacing=list(field.spacing),
        axes=field.axes,
        mesh=field.mesh,
    )


def pieces(fields: Fields) -> list[SimpleNamespace]:
    def listed(value: Any) -> list[Field]:
        if isinstance(value, list) and value and isinstance(value[0], Field):
            return value
        return [value if isinstance(value, Field) else Field(value)]

    return [_piece(name, field) for name, value in fields.items() for field in listed(value)]


def mesh_arrays(
    points: ArrayLike, triangles: ArrayLike, numbers: ArrayLike | None, owned: ArrayLike | None
) -> tuple[NDArray[Any], ...]:
    points, triangles = np.asarray(points, np.float64), np.asarray(triangles)
    if points.shape[1:] != (2,) or triangles.shape[1:] != (3,):
        raise ValueError(f"points must be (n, 2) and triangles (m, 3), not {points.shape} and {triangles.shape}")
    return (
        points.ravel(),
        triangles.astype(np.int64, casting="same_kind" if triangles.size else "unsafe").ravel(),
        np.asarray(np.arange(len(points)) if numbers is None else numbers).astype(np.uint64),
        np.ones(len(points), bool) if owned is None else np.asarray(owned, bool),
    )
