"""The jobs and the data that the tests share, also with the programs that they start."""

from pathlib import Path

import canopus
import numpy as np

MODES = ["time-sharing", "space-sharing"]

# Enough values for several runs and splits on each of three ranks.
SHAPE = (30, 90, 101)
U, V, RHO = np.random.default_rng(7).normal(size=(3, *SHAPE))
U[3, 4, 5:50] = np.nan
U[10:12] = np.inf
RHO[20, ::7] = np.nan


def write_file(*jobs, mode="time-sharing", derived=""):
    tables = ", ".join(f"{{ {job} }}" for job in jobs)
    Path("p.toml").write_text(f"run.mode = '{mode}'\nderived = {{ {derived} }}\njob = [{tables}]\n")
    return "p.toml"


class Sum(canopus.Job):
    def new_object(self):
        return 0.0

    def reduce(self, total, run):
        return total + run.values.sum()

    def merge(self, earlier, later):
        return earlier + later


class Keep(canopus.Job):
    """Keeps the very runs that it is given, and at the end shows their records in the order of their indices."""

    takes_weights = True

    def __init__(self):
        self.found = None

    def new_object(self):
        return []

    def reduce(self, runs, run):
        runs.append(run)
        return runs

    def merge(self, earlier, later):
        return earlier + later

    def report(self, runs):
        indices = np.concatenate([run.indices for run in runs])
        order = np.argsort(indices)
        self.found = canopus.Run(
            values=np.concatenate([run.values for run in runs])[order],
            indices=indices[order],
            weights=np.concatenate([run.weights for run in runs])[order],
        )
        return {"runs": len(runs)}


def refuse_to_load():
    raise OSError("not here")


class Unloadable:
    def __reduce__(self):
        return refuse_to_load, ()


class Faulty(canopus.Job):
    """Counts the records. If it has met a value of 1e9, it goes wrong in the way that `fault` names."""

    def __init__(self, fault):
        self.fault = fault

    def new_object(self):
        return {"count": 0, "marked": False}

    def reduce(self, seen, run):
        seen["count"] += len(run.values)
        if (run.values == 1e9).any():
            seen["marked"] = True
            if self.fault == "reduce":
                raise ValueError("too hot")
            if self.fault == "exit":
                raise SystemExit("leaving")
            if self.fault == "return":
                return None
            if self.fault == "pickle":
                seen["extra"] = lambda: 0
            if self.fault == "unpickle":
                seen["extra"] = Unloadable()
        return seen

    def merge(self, earlier, later):
        marked = earlier["marked"] or later["marked"]
        if marked and self.fault == "merge":
            raise KeyError("no such band")
        return earlier | later | {"count": earlier["count"] + later["count"], "marked": marked}

    def report(self, seen):
        if seen["marked"] and self.fault == "report":
            return 1 / 0
        if seen["marked"] and self.fault == "json":
            return {1j}
        return seen["count"]


# What the error says for each fault of `Faulty`.
FAULTS = {
    "reduce": r'ValueError: too hot\n(?s:.*)own_jobs.py", line \d+, in reduce',
    "exit": "SystemExit: leaving",
    "return": "Faulty.reduce returned None",
    "pickle": "its object cannot be pickled",
    "unpickle": "its object cannot be unpickled: OSError: not here",
    "merge": r"KeyError: 'no such band'\n(?s:.*)own_jobs.py\", line \d+, in merge",
    "report": r'ZeroDivisionError(?s:.*)own_jobs.py", line \d+, in report',
    "json": "set is not JSON serializable",
}
