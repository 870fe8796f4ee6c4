"""Runs the benchmarks, and writes their tables and plots. Start it through scripts/bench."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import analytics
import machine
import simulations
import storage
from setting import ROOT, Setting

EXPERIMENTS = [
    analytics.against_c,
    analytics.layouts,
    analytics.questions,
    analytics.runtime,
    analytics.efficiency,
    storage.sizes,
    storage.mesh_sizes,
    storage.speed,
    storage.mesh_speed,
    analytics.memory,
    simulations.modes,
    simulations.in_situ,
    analytics.projection,
]
MARK = "<!-- scripts/bench --update-docs writes all that follows. -->\n"


def main() -> None:
    def absolute(text: str) -> Path:
        return Path(os.environ.get("CALLED_FROM", "."), text).resolve()

    parser = argparse.ArgumentParser(prog="scripts/bench", description="Benchmarks Canopus against its peers.")
    parser.add_argument("--quick", action="store_true", help="small sizes and one turn each: a check, not a measure")
    parser.add_argument("--launcher", default=f"{os.environ.get('MPIRUN', 'mpirun')} -np", help="as 'srun -n'")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--grid", type=absolute, nargs="+", default=[], help=".npy fields without missing values")
    parser.add_argument("--mesh", type=absolute, nargs="+", default=[], help="folders of points, triangles and fields")
    parser.add_argument("--scratch", type=absolute, default="/dev/shm", help="a folder that all ranks see")
    parser.add_argument("--only", default="", help="the experiments whose function has this in its name")
    parser.add_argument("--update-docs", action="store_true", help="write docs/performance.md, not out/bench")
    options = parser.parse_args()

    page = ROOT / ("docs" if options.update_docs else "out/bench") / "performance.md"
    setting = Setting(
        options.quick, options.launcher, options.ranks, options.grid, options.mesh, page.parent / "images"
    )
    setting.images.mkdir(parents=True, exist_ok=True)
    parts = [page.read_text().split(MARK)[0] + MARK] if options.update_docs else []
    parts.append(machine.in_full())
    conditions = machine.in_brief(options.scratch)
    for experiment in (each for each in EXPERIMENTS if options.only in each.__name__):
        with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
            os.chdir(scratch)
            for table in experiment(setting):
                parts.append(table.markdown(conditions))
                print(parts[-1], flush=True)
    page.write_text("\n".join(parts))
    print(f"wrote {page}", file=sys.stderr)


if __name__ == "__main__":
    main()
