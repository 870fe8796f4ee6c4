"""Closes the pipelines with jobs in Python that a program has left open.

Closing waits for the steps in the buffer, whose jobs need the GIL. Python holds the GIL while it frees an object,
and gives it to no other thread once it has begun to exit. So such a pipeline is kept here until `abandon`, which
releases the GIL, has closed it.
"""

import atexit
import weakref

from . import _canopus

_kept: set[_canopus.Pipeline] = set()
_is_exiting = False


def close_after(owner: object, native: _canopus.Pipeline) -> None:
    """Closes `native` when `owner` is freed, or else when Python exits."""
    if _is_exiting:
        native.abandon()
        raise _canopus.UsageError("Python is exiting, so it is too late to open a pipeline with jobs in Python")
    _kept.add(native)
    # Finalizers have an exit handler too, but it might run before one of the program's that finishes the pipeline.
    weakref.finalize(owner, _close, native).atexit = False


def _close(native: _canopus.Pipeline) -> None:
    try:
        native.abandon()
    except _canopus.UsageError:
        # The garbage collector has run within a job, which the pipeline may be waiting for. It stays until the exit.
        return
    _kept.discard(native)


@atexit.register
def _close_all() -> None:
    global _is_exiting
    _is_exiting = True
    for native in list(_kept):
        _close(native)
