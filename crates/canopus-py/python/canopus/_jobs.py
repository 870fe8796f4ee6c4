"""Jobs of one's own: the class that a user writes, and the adapter through which the native module calls it."""

import contextvars
import inspect
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Object = TypeVar("Object")


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One record or more, none with a missing value. The arrays are copies, which a job may keep or change."""

    values: NDArray[np.float64]
    """One value for each record. With several `fields`, or with `record`, a row for each."""
    indices: NDArray[np.int64]
    """Each record's number in the global row-major order; on a mesh, its vertex number."""
    weights: NDArray[np.float64]
    """Each record's `weight`, or 1 if the job was given none."""


class Job(ABC, Generic[Object]):
    """An analysis, written as sequential code over a reduction object: any value that can be pickled.

    The named parameters of `__init__` are the job's keys in the pipeline file. Each part of a field is reduced
    into an object of its own, and these are merged, so a job must keep three laws:

    - `merge` is associative, and `new_object` is its identity.
    - Reducing two runs apart and merging equals reducing both into one object.
    - The order of records matters only to rounding. Break ties by `Run.indices`.

    The methods may be called on any thread, one at a time. Only `report` may change the job itself. An exception
    fails the job's step on all ranks.
    """

    takes_weights: bool = False
    """Whether the job uses `Run.weights`. Only then may a pipeline file give it a `weight`."""

    @abstractmethod
    def new_object(self) -> Object:
        """A new object, which has seen no record."""

    @abstractmethod
    def reduce(self, reduced: Object, run: Run, /) -> Object:
        """Returns `reduced` with the records of `run` added. It may be changed in place."""

    @abstractmethod
    def merge(self, earlier: Object, later: Object, /) -> Object:
        """Returns the object of the records of both. Either may be changed in place."""

    def report(self, combined: Object, /) -> Any:
        """The step's result, of numbers, texts, lists, dicts and arrays. Every rank must make the same."""
        return combined


@dataclass(frozen=True)
class Parameter:
    """A key that a kind reads from the pipeline file."""

    name: str
    is_required: bool


class Kind:
    """Makes the jobs of one kind, by calling a user's class or function."""

    def __init__(self, make: Callable[..., Job[Any]]) -> None:
        self._make = make

    def parameters(self) -> list[Parameter]:
        # `**options` gets nothing, since a key that the job does not name must stay an error.
        return [
            Parameter(parameter.name, parameter.default is parameter.empty)
            for parameter in inspect.signature(self._make).parameters.values()
            if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        ]

    def build(self, arguments: dict[str, Any]) -> "Adapter":
        job = self._make(**arguments)
        if not isinstance(job, Job):
            raise TypeError(f"a kind must make a canopus.Job, not a {type(job).__name__}")
        return Adapter(job)


class Adapter:
    """A job as `job.rs` calls it."""

    def __init__(self, job: Job[Any]) -> None:
        self._job = job
        self.takes_weights = job.takes_weights
        # Each thread has settings of its own, such as `numpy.errstate`. The job keeps those of the thread that
        # opened the pipeline, so that it does not matter which one calls it.
        self._context = contextvars.copy_context()

    def new_object(self) -> Any:
        return self._context.run(self._job.new_object)

    def reduce(self, reduced: Any, arrays: tuple[NDArray[Any], NDArray[Any], NDArray[Any] | None]) -> Any:
        values, indices, weights = arrays
        if len(values) > len(indices):
            values = values.reshape(len(indices), -1)
        if weights is None:
            weights = np.ones(len(indices))
        run = Run(values=values, indices=indices, weights=weights)
        return self._update(self._job.reduce, reduced, run)

    def merge(self, earlier: Any, later: Any) -> Any:
        return self._update(self._job.merge, earlier, later)

    def report(self, combined: Any) -> str:
        return json.dumps(_plain(self._context.run(self._job.report, combined)))

    def _update(self, method: Callable[[Any, Any], Any], old: Any, addition: Any) -> Any:
        new = self._context.run(method, old, addition)
        # None may stand for an object that has seen nothing. After any other, it is a forgotten `return`.
        if new is None and old is not None:
            raise TypeError(f"{method.__qualname__} returned None: it must return the object")
        return new


def _plain(value: Any) -> Any:
    """`value` without NumPy's types, and with None for each number that JSON does not have."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
