"""Analyse and refactor a simulation while it runs, and read its progressive stores."""

from ._canopus import HAS_MPI, CanopusError, DataError, UsageError
from ._canopus import VERSION as __version__
from ._jobs import Job, Run
from ._lending import Field
from ._reading import FieldInfo, Mesh, Reader, Store, open
from ._writing import Pipeline, Writer

__all__ = [
    "HAS_MPI",
    "CanopusError",
    "DataError",
    "Field",
    "FieldInfo",
    "Job",
    "Mesh",
    "Pipeline",
    "Reader",
    "Run",
    "Store",
    "UsageError",
    "Writer",
    "__version__",
    "open",
]
