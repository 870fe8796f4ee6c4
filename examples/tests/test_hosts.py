"""Wanted fields, axes, checkpoints and jobs of one's own in C and Fortran, against NumPy.

host.c and host.f90 are the same simulation, with the same kind of job. host.c describes both.
"""

import itertools
import re
from pathlib import Path

import canopus
import numpy as np
import pytest
from installed import CAPI_TESTS, EXAMPLES, MPICC, MPIFC, STRICT, VALGRIND, build, results, results_of, run

ROW, COLUMN = np.indices((150, 240))
M = 1.0 + (ROW + 2 * COLUMN) % 5
COMPILERS = {
    "c": [MPICC, "-std=c99", "-DWITH_MPI", *STRICT, CAPI_TESTS / "host.c"],
    "fortran": [MPIFC, "-std=f2018", "-fcheck=all", CAPI_TESTS / "host.f90"],
}

OWN_JOBS = """
[derived]
b = "a - 10 * m"

[[job]]
name = "plain"
kind = "bands"
field = "a"
edges = [0, 50, 2000]

[[job]]
name = "rich"
kind = "bands"
fields = ["b", "a"]
edges = [5, 10.5, 20, 40]
scale = 0.5
power = 2
negate = true
statistic = "mean"
extras = ["double", "nothing at all", "double"]
weight = "if(m == 2, 0 / 0, m)"
where = "a > 30 and m != 3"

[[job]]
name = "triples"
kind = "bands"
field = "a"
record = 3
edges = [90, 95]
extras = "double"

[[job]]
kind = "bands"
each = ["m"]
edges = [4, 9]
interval = 100
"""


def field_a(step):
    a = (7.0 * ROW + 13 * COLUMN + 29 * step) % 101
    a[8, 1] = 1000
    return a


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    programs = {}
    for language, command in COMPILERS.items():
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path_factory.mktemp(language))
            programs[language] = Path(*build(*command)).resolve()
    return programs


@pytest.fixture(params=COMPILERS)
def language(request):
    return request.param


@pytest.fixture
def simulate(hosts, language):
    """Runs the host on the text of a pipeline file, and returns what it printed."""

    def simulate(text, first, last, *axes, ranks=2):
        Path("p.toml").write_text(text)
        return run(hosts[language], "p.toml", first, last, *axes, ranks=ranks)

    return simulate


def bands(values, keys, edges, weights, is_mean=False, factor=1):
    """What the kind "bands" should report. A key of NaN is in no band."""
    expected = []
    for low, high in itertools.pairwise(edges):
        inside = (low <= keys) & (keys < high)
        total = (weights * values)[inside].sum()
        expected.append(factor * total / (weights[inside].sum() if is_mean else 1))
        expected.extend(np.argwhere(inside)[0])
    return expected


@pytest.mark.parametrize(("ranks", "mode"), [(1, "time"), (2, "space"), (7, "time")])
def test_own_jobs_get_options_weights_and_indices(simulate, ranks, mode):
    said = simulate(f'run = {{ threads = 3, mode = "{mode}-sharing" }}' + OWN_JOBS, 0, 1, ranks=ranks)
    assert "error" not in said
    a, ones = field_a(1), np.ones_like(M)
    assert results_of("plain")[1]["values"] == bands(a, a, [0, 50, 2000], ones)

    keys = np.where((a > 30) & (M != 3) & (M != 2), 0.5 * a, np.nan)
    rich = bands((a - 10 * M) ** 2, keys, [5, 20, 40], M, is_mean=True, factor=-4)
    # `where` leaves nothing in the first band, whose mean is then no number.
    found = results_of("rich")[1]["values"]
    assert found[:3] == [None, 0, 0] and found[3:] == pytest.approx(rich, rel=1e-13)

    triples = a.reshape(-1, 3)
    expected = bands(triples[:, :1], triples[:, 2:], [90, 95], np.ones((len(triples), 1)), factor=2)
    assert results_of("triples")[1]["values"] == expected
    assert results_of("bands_m") == {0: {"values": bands(M, M, [4, 9], ones)}}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("edges = [0, 1]\nscael = 2", 'line 5: unknown key "scael"; did you mean "scale"?'),
        ("edges = [0, 1]\npower = 1.5", "line 5: power: invalid type"),
        ("edges = [0,\n'one']", "line 5: edges: invalid type"),
        ("scale = 2", 'line 1: the key "edges" is required'),
        ("edges = 3", "line 1: there must be 2 to 8 edges"),
        ("edges = [0, 1]\npower = -1", "its reduce callback returned 7"),
    ],
)
def test_a_mistake_in_an_own_job_is_an_error_on_all_ranks(simulate, lines, message):
    said = simulate(f"[[job]]\nkind = 'bands'\nfield = 'a'\n{lines}", 0, 0)
    assert said.count(message) == 2, said


def test_a_fortran_job_starts_as_the_value_that_was_added(hosts):
    Path("p.toml").write_text("job = [{ kind = 'tenfold', field = 'm', edges = [0, 9] }]")
    run(hosts["fortran"], "p.toml", 0, 0, ranks=1)
    assert results_of("tenfold")[0]["values"] == [10 * M.sum(), 0, 0]


@pytest.mark.parametrize("more", ["", "mistake = 1"])
def test_c_jobs_neither_leak_nor_stray(more):
    Path("p.toml").write_text(OWN_JOBS + more)
    said = run(*VALGRIND, *build("cc", "-g", "-std=c99", CAPI_TESTS / "host.c"), "p.toml", 0, 0)
    assert ("error" in said) == bool(more)


@pytest.mark.parametrize("axes", [None, "xy", "yx"])
def test_positions_follow_the_axes_and_indices_do_not(simulate, language, axes):
    text = """
    derived.slope = "ddx(a)"
    job = [{ kind = "stats", field = "a" },
           { kind = "refactor", fields = ["a", "slope"], store = "s", lossless = true }]
    """
    simulate(text, 0, 0, *filter(None, [axes]), ranks=3)
    x_axis = (axes or {"c": "yx", "fortran": "xy"}[language]).index("x")
    position = [8, 1, 0] if x_axis == 0 else [1, 8, 0]
    assert results_of("stats")[0]["max_at"] == {"index": [8, 1], "position": position}
    store = canopus.open("s")
    assert np.array_equal(store.read("a"), field_a(0))
    assert np.array_equal(store.read("slope"), np.gradient(field_a(0), axis=x_axis))


def test_wrong_names_of_axes_are_an_error_on_all_ranks(simulate):
    said = simulate("job = [{ kind = 'stats', field = 'a' }]", 0, 0, "xx")
    assert said.count('axes "xx" may have x, y and z once each') == 2


def test_fortran_names_one_to_four_axes():
    run(*build(MPIFC, CAPI_TESTS / "axes.f90"))
    assert len(results()) == 6


def test_only_wanted_fields_are_lent(simulate):
    text = """
    job = [{ kind = "stats", field = "a", every = 2 },
           { name = "mass", kind = "stats", field = "m", weight = "volume", interval = 0.75 }]
    """
    said = simulate(text, 0, 4).splitlines()
    assert [line for line in said if ":" in line] == ["0: a m", "1:", "2: a", "3: m volume", "4: a"]
    lent = [line.replace(" lends", "") for line in said if "lends" in line]
    assert lent == ["0 a", "0 m", "0 volume", "2 a", "3 m", "3 volume", "4 a"]
    assert {step: found["sum"] for step, found in results_of("mass").items()} == {0: M.sum() / 4, 3: M.sum() / 4}


@pytest.mark.parametrize("mode", ["time", "space"])
def test_a_restart_on_other_ranks_goes_on_from_the_checkpoint(simulate, mode):
    text = f"""
    run.mode = "{mode}-sharing"
    job = [{{ name = "mean", kind = "time-statistics", field = "a", cumulative = true }},
           {{ kind = "stats", field = "m", interval = 1.0 }}]
    """
    simulate(text, 0, 2, ranks=2)
    simulate(text, 3, 5, ranks=3)
    assert results_of("mean")[5]["since"] == 0
    expected = np.mean([field_a(step) for step in range(6)], axis=0)
    np.testing.assert_allclose(np.load("out/mean/000005.npy"), expected, rtol=1e-14)
    assert list(results_of("stats")) == [0, 4]


MANUAL_CALLERS = {
    "c": """
int main(void) {
    canopus_pipeline *pipeline;
    const double t[] = {90, 70, 85, 95};
    const canopus_piece piece = {.data = t, .type = CANOPUS_F64, .axes = 1, .shape = {4}};
    return open_pipeline("p.toml", NULL, &pipeline) || canopus_lend(pipeline, "temperature", &piece) ||
           canopus_step(pipeline, 0, 0) || canopus_finish(pipeline);
}
""",
    "fortran": """
use mpi
use above_job
type(canopus_pipeline) :: pipeline
real, target :: t(4) = [90, 70, 85, 95]
call MPI_Init(i)
call open_pipeline(pipeline, "p.toml", MPI_COMM_WORLD, i)
call canopus_lend(pipeline, "temperature", t)
call canopus_step(pipeline, 0, 0d0, i)
call canopus_finish(pipeline, i)
call MPI_Finalize(i)
end
""",
}


def test_the_job_in_the_manual_runs(language):
    manual = (EXAMPLES.parent / "docs/writing-a-job.md").read_text().split("## In C\n")[1]

    def first_block(kind):
        return re.search(f"```{kind}\n(.*?)```", manual, re.DOTALL)[1]

    compiler, source = {"c": (MPICC, "job.c"), "fortran": (MPIFC, "job.f90")}[language]
    Path(source).write_text(first_block(language) + MANUAL_CALLERS[language])
    Path("p.toml").write_text(first_block("toml"))
    run(*build(compiler, source), ranks=1)
    assert results_of("above") == {0: {"values": [2]}}
