"""The Sedov example: its solver against theory, and its pipeline's answers against the solver."""

from pathlib import Path

import canopus
import numpy as np
import pytest
from installed import EXAMPLES, MPICXX, STRICT, WITHOUT_MPI_CLASSES, build, results, results_of, run

SEDOV = EXAMPLES / "sedov"
SIDE = 1.2


def test_sedov_conserves_energy_and_its_shock_grows_as_theory_says(built_by_cmake):
    lines = run(built_by_cmake / "sedov", "none", 24, 10, ranks=2).splitlines()[:-1]
    time, energy, radius = np.array([line.split()[1::2] for line in lines], float).T
    np.testing.assert_allclose(energy, 0.851072 / 8 + 1e-9 * 1.2**3, rtol=1e-10)
    assert np.polyfit(np.log(time[1:]), np.log(radius[1:]), 1)[0] == pytest.approx(0.4, abs=0.02)
    assert radius[-1] == pytest.approx(time[-1] ** 0.4, rel=0.06)


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_pipeline_answers_as_the_solver_and_physics_do(built_by_cmake, ranks):
    edge, steps = 16, 8
    lines = run(built_by_cmake / "sedov", SEDOV / "pipeline.toml", edge, steps, ranks=ranks).splitlines()[:-1]
    _, energy, shock_radius = np.array([line.split()[1::2] for line in lines], float).T

    def series(job, key):
        return np.array([result[key] for result in results_of(job).values()])

    np.testing.assert_allclose(series("total", "sum"), energy, rtol=1e-12)
    np.testing.assert_allclose(series("total", "weight"), SIDE**3, rtol=1e-12)
    internal = series("by-region", "sum").sum(axis=1)
    np.testing.assert_allclose(internal + series("kinetic", "sum"), energy, rtol=1e-12)
    # In an ideal gas the pressure's integral over the volume is gamma - 1 times the internal energy.
    integral = series("mean-pressure", "mean") * series("mean-pressure", "weight")
    np.testing.assert_allclose(integral, 0.4 * internal, rtol=1e-12)

    # Each region keeps the mass that it starts with.
    width = SIDE / edge
    first_radius = np.linalg.norm((np.indices([edge] * 3) + 0.5) * width, axis=0)
    elements = np.histogram(first_radius, [0, 0.4, 0.8, np.inf])[0]
    np.testing.assert_allclose(series("by-region", "weight"), [elements * width**3] * steps, rtol=1e-12)

    store = canopus.open("out/run.canopus")
    density, speed = store.read("density", step=steps - 1), store.read("speed", step=steps - 1)
    peak = results_of("peak")[steps - 1]
    assert density[tuple(peak["max_at"]["index"])] == pytest.approx(density.max(), rel=2e-4)
    assert series("moving", "max")[-1] == pytest.approx(speed.max(), rel=2e-4)
    assert series("moving", "min").min() > 1e-3

    profiles = results_of("profile")
    assert list(profiles) == [0, 1, 3, 5, 7]
    densest_bin = np.nanargmax(np.array(profiles[7]["mean"], float))
    assert profiles[7]["edges"][0][densest_bin] == pytest.approx(shock_radius[-1], abs=width)
    assert results_of("peak-radius")[7]["mean"] == pytest.approx(shock_radius[-1], abs=width)


def test_sedov_gives_the_same_results_in_both_modes():
    program = build(MPICXX, "-std=c++17", "-fopenmp", *STRICT, *WITHOUT_MPI_CLASSES, *SEDOV.glob("*.cpp"))
    for mode in ("time", "space"):
        text = (SEDOV / "pipeline.toml").read_text().replace('= "time', f'= "{mode}').replace('"out', f'"{mode}')
        Path("p.toml").write_text(text)
        run(*program, "p.toml", 12, 4, ranks=2)
    assert len(results("time")) == 4 * 11 and results("time") == results("space")
    assert np.array_equal(*(np.load(f"{mode}/floor/000003.npy") for mode in ("time", "space")))
    assert results_of("kinetic", "time")[0]["count"] == 13**3, "shared nodes count once"
