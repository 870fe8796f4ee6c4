"""Jobs in Python, against NumPy: in this process, in programs that end badly, and on MPI ranks."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import canopus
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from own_jobs import MODES, Keep, Sum, U, V, write_file

HERE = Path(__file__).resolve().parent
MPIRUN = os.environ.get("MPIRUN", "mpirun")

in_both_modes = pytest.mark.parametrize("mode", MODES)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_program(*command):
    # The timeout only ends a program that hangs.
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def result_of(kind, values, keys="", mode="time-sharing", threads=2):
    """What a job of `kind`, with `keys` in its table, makes of `values`."""
    file = write_file(f"kind = 'own', field = 'a' {keys}", mode=mode)
    with canopus.Pipeline(file, kinds={"own": kind}, threads=threads, overwrite=True) as pipeline:
        pipeline.step(0, 0.0, {"a": values})
        return pipeline.result("own", 0)


@in_both_modes
@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.skipif(not canopus.HAS_MPI, reason="the package was built without MPI")
def test_on_ranks(ranks, mode):
    # Through mpi4py, a failed assertion on one rank ends them all.
    run_program(MPIRUN, "-np", str(ranks), sys.executable, "-m", "mpi4py", HERE / "on_ranks.py", mode)


@pytest.mark.parametrize(
    "ending",
    [
        "left open",
        "freed",
        "collected within its job",
        "raised within with",
        "finished at exit",
        "waited for by a daemon",
    ],
)
def test_the_buffer_is_worked_off_however_the_program_ends(ending):
    done = run_program(sys.executable, HERE / "endings.py", ending)
    assert (done.stdout, done.stderr) == ("3\n" if ending == "finished at exit" else "", "")
    lines = Path("out/results.jsonl").read_text().splitlines()
    assert [json.loads(line)["result"] for line in lines] == [0, 40_000, 80_000]


@in_both_modes
def test_arrays_are_the_jobs_own_to_keep_and_to_change(mode):
    kept = []

    class Negate(Sum):
        def reduce(self, total, run):
            np.negative(run.values, out=run.values)
            kept.append(run)
            return total

    lent = V.copy()
    result_of(Negate, lent, mode=mode)
    assert_array_equal(lent, V)
    lent[...] = 0
    result_of(Sum, U.astype(np.float32), mode=mode)
    assert sum(len(run.values) for run in kept) == V.size
    for run in kept:
        assert_array_equal(run.values, -V.ravel()[run.indices])
        assert_array_equal(run.weights, np.ones(len(run.values)))


def test_consecutive_values_make_rows_and_missing_ones_are_left_out():
    keep = Keep()
    result_of(lambda: keep, U, ", record = 3")
    rows = U.reshape(-1, 3)
    is_present = np.isfinite(rows).all(1)
    assert_array_equal(keep.found.values, rows[is_present])
    assert_array_equal(keep.found.indices, np.flatnonzero(is_present))


def test_on_a_mesh_an_index_is_a_vertex_number():
    keep = Keep()
    with canopus.Pipeline(write_file("kind = 'keep', field = 'a'"), kinds={"keep": lambda: keep}) as pipeline:
        pipeline.mesh("m", np.eye(3, 2), [[0, 1, 2]], numbers=[2, 0, 1])
        pipeline.step(0, 0.0, {"a": canopus.Field([5.0, 6.0, 7.0], mesh="m")})
    assert keep.found.values.tolist() == [6, 7, 5]


def test_without_records_a_new_object_is_reported():
    class Peak(canopus.Job):
        def new_object(self):
            return None

        def reduce(self, peak, run):
            return self.merge(peak, run.values.max())

        def merge(self, earlier, later):
            return max((peak for peak in (earlier, later) if peak is not None), default=None)

        def report(self, peak):
            return {"peak": peak}

    assert result_of(Peak, V) == {"peak": V.max()}
    assert result_of(Peak, V, ", where = 'a > 100'") == {"peak": None}
    assert result_of(Peak, np.full(9, np.nan)) == {"peak": None}


def test_a_report_may_hold_numpy_and_later_jobs_read_it():
    class Rich(Sum):
        def report(self, total):
            return {"sum": total, "rows": np.array([[1, np.nan]]), np.int64(4): (np.True_, np.float32(0.5), -np.inf)}

    file = write_file("kind = 'rich', each = ['a']", "kind = 'stats', field = 'a', where = 'a > rich_a.sum / 4'")
    with canopus.Pipeline(file, kinds={"rich": Rich}) as pipeline:
        pipeline.step(0, 0.0, {"a": [1, 2, 3, 6]})
        assert pipeline.result("rich_a") == {"sum": 12, "rows": [[1, None]], "4": [True, 0.5, None]}
        assert pipeline.result("stats")["count"] == 1


def test_options_arrive_with_their_types():
    given = {}

    def make(count, limits, table, day, where, flag=False, label="none"):
        given.update(count=count, limits=limits, table=table, day=day, where=where, flag=flag, label=label)
        return Sum()

    keys = ", count = 3, limits = [0.5, inf], table = { a = ['b'] }, day = 2001-02-03, where = 'north', flag = true"
    assert result_of(make, [1.0, 2.0], keys) == 3
    assert given == {
        "count": 3,
        "limits": [0.5, math.inf],
        "table": {"a": ["b"]},
        "day": "2001-02-03",
        "where": "north",
        "flag": True,
        "label": "none",
    }
    assert (type(given["count"]), type(given["flag"])) == (int, bool)


class Bands(Sum):
    def __init__(self, width, start=0.0, **others):
        if width <= 0:
            raise ValueError("width must be positive")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (Bands, "width = 1\nstrat = 2", 'line 5: unknown key "strat"; did you mean "start"'),
        (Bands, "widht = 1", 'line 4: unknown key "widht"; did you mean "width"'),
        (Bands, "start = 1", 'line 1: the key "width" is required'),
        (Bands, "width = 0", "line 1: ValueError: width must be positive"),
        (Sum, "weight = 'a'", 'line 4: unknown key "weight"'),
        (canopus.Job, "", "abstract"),
        (lambda: 3, "", "must make a canopus.Job"),
        (Sum(), "", "not a callable"),
    ],
)
def test_a_wrong_table_or_kind_is_refused_at_the_opening(kind, keys, message):
    Path("p.toml").write_text(f"[[job]]\nkind = 'own'\nfield = 'a'\n{keys}")
    with pytest.raises(canopus.UsageError, match=message):
        canopus.Pipeline("p.toml", kinds={"own": kind})


@in_both_modes
@pytest.mark.parametrize("threads", [1, 2])
def test_a_job_that_calls_its_pipeline_fails_and_does_not_wait(mode, threads):
    class Nosy(Sum):
        def reduce(self, total, run):
            return pipeline.result("nosy")

    file = write_file("kind = 'nosy', field = 'a'", mode=mode)
    pipeline = canopus.Pipeline(file, kinds={"nosy": Nosy}, threads=threads)
    with pytest.raises(canopus.CanopusError, match="a job cannot call a pipeline"):
        pipeline.step(0, 0.0, {"a": V})
        pipeline.result("nosy", 0)
    assert pipeline.finish()["steps"] == 1


def test_a_job_may_reuse_memory_of_its_own_on_any_threads():
    class Squares(Sum):
        scratch = np.empty(V.size)

        def reduce(self, total, run):
            squares = np.square(run.values, out=self.scratch[: len(run.values)])
            os.sched_yield()
            return total + squares.sum()

    sums = {result_of(Squares, V, mode=mode, threads=threads) for mode in MODES for threads in (1, 4)}
    assert list(sums) == [pytest.approx(np.square(V).sum(), rel=1e-12)]


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 keeps its settings in the thread")
@pytest.mark.parametrize("threads", [1, 2])
def test_numpys_settings_are_those_of_the_opening_on_any_thread(threads):
    class Logs(Sum):
        def reduce(self, total, run):
            return total + np.log(run.values).sum()

    with np.errstate(invalid="raise"), pytest.raises(canopus.CanopusError, match="FloatingPointError"):
        result_of(Logs, V, threads=threads)


def test_ctrl_c_within_a_job_reaches_a_program_that_ignores_failed_steps():
    program = """
import signal, time, canopus
from own_jobs import Sum, write_file

class Interrupted(Sum):
    def reduce(self, total, run):
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
pipeline = canopus.Pipeline(write_file("kind = 'own', field = 'a'"), kinds={"own": Interrupted}, threads=1)
try:
    try:
        pipeline.step(0, 0.0, {"a": [1.0]})
    except canopus.CanopusError:
        time.sleep(0)
except KeyboardInterrupt:
    print("stopped")
"""
    done = run_program(sys.executable, "-c", f"import sys; sys.path.append({str(HERE)!r})\n{program}")
    assert done.stdout == "stopped\n"
