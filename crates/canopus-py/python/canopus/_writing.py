"""Pipelines and writers. With a communicator, every call is collective and raises on all ranks alike."""

import json
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _canopus
from ._closing import close_after
from ._jobs import Job, Kind
from ._lending import Communicator, Fields, mesh_arrays, pieces

Path = str | PathLike[str]


class _TakesMeshes:
    _native: _canopus.Pipeline | _canopus.Writer

    def mesh(
        self,
        name: str,
        points: ArrayLike,
        triangles: ArrayLike,
        *,
        numbers: ArrayLike | None = None,
        owned: ArrayLike | None = None,
    ) -> None:
        """Takes this rank's piece of a mesh, which a `Field` then names.

        The piece is the triangles that this rank owns. `numbers` are its vertices' global numbers, from 0,
        and `owned` marks those that it owns. One rank alone needs neither.
        """
        self._native.mesh(name, lambda: mesh_arrays(points, triangles, numbers, owned))


class Pipeline(_TakesMeshes):
    """Runs the jobs of a pipeline file on each step. As a context manager, it finishes at the end.

    `kinds` adds kinds of job that the file may name. Each is a subclass of `Job`, or a function that makes one.
    """

    _native: _canopus.Pipeline

    def __init__(
        self,
        file: Path,
        *,
        comm: Communicator | None = None,
        output: Path | None = None,
        overwrite: bool = False,
        threads: int | None = None,
        kinds: Mapping[str, Callable[..., Job[Any]]] | None = None,
    ) -> None:
        handle = None if comm is None else comm.py2f()
        own_kinds = [(name, Kind(make)) for name, make in (kinds or {}).items()]
        self._native = _canopus.Pipeline(file, handle, output, overwrite, threads, own_kinds)
        if own_kinds:
            close_after(self, self._native)

    def wanted(self, step: int, time: float) -> list[str]:
        """The names of the fields that this step may read. No others need to be lent. It does not communicate."""
        return self._native.wanted(step, time)

    def step(self, step: int, time: float, fields: Fields) -> None:
        """Runs the jobs that are due on `fields`, without the GIL. No thread may change them meanwhile."""
        self._native.step(step, time, lambda: pieces(fields))

    def result(self, job: str, step: int | None = None) -> Any:
        """The result of `job` at `step`, which is waited for, or else its latest. None if it has none."""
        return json.loads(self._native.result(job, step) or "null")

    def checkpoint(self) -> None:
        """Saves the built-in jobs' state after the last step. A run that starts at a later step takes it up."""
        self._native.checkpoint()

    def finish(self) -> Any:
        """Waits for the analytics, closes the output, and returns what the jobs have cost."""
        return json.loads(self._native.finish() or "null")

    def __enter__(self) -> "Pipeline":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        # Finishing waits for all ranks, and an exception of the host's may be on this one alone.
        if kind is None:
            self.finish()
        else:
            self._native.abandon()


class Writer(_TakesMeshes):
    """Refactors steps into a store, as `canopus refactor` does and with its options."""

    _native: _canopus.Writer

    def __init__(
        self,
        path: Path,
        *,
        abs: float | Sequence[float] = (),
        rel: float | Sequence[float] = (),
        lossless: bool = False,
        codec: str = "native",
        levels: int | None = None,
        tiers: Sequence[Path | tuple[Path, int | str]] = (),
        append: bool = False,
        overwrite: bool = False,
        threads: int | None = None,
        comm: Communicator | None = None,
    ) -> None:
        options = SimpleNamespace(
            path=path,
            absolute=np.ravel(abs).tolist(),
            relative=np.ravel(rel).tolist(),
            lossless=lossless,
            codec=codec,
            levels=levels,
            tiers=[(tier[0], str(tier[1])) if isinstance(tier, tuple) else (tier, None) for tier in tiers],
            append=append,
            overwrite=overwrite,
            threads=threads,
            comm=None if comm is None else comm.py2f(),
        )
        self._native = _canopus.Writer(options)

    def write(self, fields: Fields, *, step: int | None = None, time: float | None = None) -> int:
        """Commits `fields` as a step, by default the next, without the GIL. Returns the bytes written."""
        return self._native.write(step, time, lambda: pieces(fields))

    def close(self) -> None:
        """Lets another writer have the store. What was written is durable already."""
        self._native.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
