"""Whole runs of Heat3D and the Sedov example: the two modes, and in situ against replay."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from setting import ROOT, TARGET, Setting, Table, run, seconds


def pipeline(example: str, mode: str) -> str:
    text = (ROOT / "examples" / example / "pipeline.toml").read_text()
    Path("p.toml").write_text(text.replace('mode = "time-sharing"', f'mode = "{mode}"\nthreads = 1'))
    shutil.rmtree("out", ignore_errors=True)
    return "p.toml"


def simulate(setting: Setting, example: str, mode: str | None, ranks: int, *more: object) -> float:
    """The seconds that the program says it took, which leave out the launcher's."""
    if example == "heat3d":
        chosen = ["--pipeline", pipeline(example, mode)] if mode else []
        size = 64 if setting.quick else 192
        command = [TARGET / "release/heat3d", *chosen, "--size", size, "--steps", 10, "--substeps", 30, *more]
    else:
        command = [TARGET / "bench/sedov", pipeline(example, mode) if mode else "none", 12 if setting.quick else 32, 20]
    return float(re.findall(r"took ([\d.]+) s", run(*setting.launched(ranks), *command))[0])


def modes(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Time sharing against space sharing",
        "Each example with its own pipeline file, and one thread each for the solver and the analytics. The cost is "
        "the time added, as a share of the run without a pipeline. Space sharing needs a core that the solver "
        "leaves idle.",
        ["Simulation", "Ranks", "Alone, s", "Time sharing, %", "Space sharing, %"],
    )
    for example in ("heat3d", "sedov"):
        for ranks in (0, setting.ranks):
            turns = [
                [simulate(setting, example, mode, ranks) for mode in (None, "time-sharing", "space-sharing")]
                for _ in range(min(setting.repeats, 3))
            ]
            costs = [median(100 * (turn[mode] / turn[0] - 1) for turn in turns) for mode in (1, 2)]
            table.rows.append([example, ranks or 1, median(turn[0] for turn in turns), *map(round, costs)])
    yield table


def in_situ(setting: Setting) -> Iterator[Table]:
    def results() -> list[str]:
        lines = Path("out/results.jsonl").read_text().splitlines()
        return [line[line.index('"job"') :] for line in lines if '"histogram"' in line]

    together, found = simulate(setting, "heat3d", "time-sharing", 0), results()
    writing = simulate(setting, "heat3d", None, 0, "--dump", "dump")
    steps, file = sorted(Path("dump").glob("*/*.npy")), pipeline("heat3d", "time-sharing")
    replaying = seconds(lambda: run(TARGET / "release/canopus", "replay", *steps, "--pipeline", file))
    if not found or found != results():
        raise SystemExit("the replayed histograms differ from those in situ")
    size, slow = sum(step.stat().st_size for step in steps), 500e6
    yield Table(
        "In situ against writing and replaying",
        f"Heat3D on one rank, once. Its {size / 1e6:.0f} MB of steps go to the scratch folder. The last row adds a "
        f"modelled file system, which writes and reads them at {slow / 1e6:.0f} MB/s.",
        ["Way", "Seconds", "Over in situ"],
        [
            [label, spent, spent / together]
            for label, spent in [
                ("In situ", together),
                ("Write, then replay", writing + replaying),
                ("The same, modelled", writing + replaying + 2 * size / slow),
            ]
        ],
    )
