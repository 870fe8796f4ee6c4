"""What every experiment shares: where the programs are, how large to go, and how to time and report."""

import json
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
Work = Callable[[], object]


def run(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def canopus(*arguments: object) -> Any:
    return json.loads(run(TARGET / "release/canopus", *arguments, "--threads", 1, "--json"))


def seconds(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def folder_bytes(folder: str) -> int:
    return sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())


@dataclass
class Table:
    title: str
    method: str
    columns: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    picture: str | None = None

    def markdown(self, machine: str = "") -> str:
        def cell(value: object) -> str:
            if not isinstance(value, float):
                return str(value).replace("|", "\\|")
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        table = "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)
        picture = f"\n![{self.title}](images/{self.picture})\n" if self.picture else ""
        conditions = f"*{machine}*\n\n" if machine else ""
        return f"### {self.title}\n\n{self.method}\n\n{conditions}{table}\n{picture}"


@dataclass
class Setting:
    quick: bool
    launcher: str
    ranks: int
    grids: list[Path]
    meshes: list[Path]
    images: Path

    @property
    def repeats(self) -> int:
        return 1 if self.quick else 7

    @property
    def values(self) -> int:
        return 2_048_000 if self.quick else 16_000_000

    def launched(self, ranks: int) -> list[str]:
        return [*shlex.split(self.launcher), str(ranks)] if ranks else []

    def native(
        self, experiment: str, only: str = "", *, ranks: int = 0, values: int = 0, variables: Sequence[str] = ()
    ) -> dict[str, Any]:
        """What an experiment of `canopus-bench` measured, by name. `variables` are added to its environment."""
        program = [*self.launched(ranks), TARGET / "release/canopus-bench", experiment, f"--only={only}"]
        sizes = ["--values", values or self.values, "--repeats", self.repeats]
        said = run(
            "env", *variables, *program, *sizes, "--scratch", Path.cwd(), "--baselines", TARGET / "bench/baselines.so"
        )
        return {line["name"]: line for line in map(json.loads, said.splitlines())}

    def race(self, ours: Work, theirs: Work) -> tuple[float, float, float]:
        """Times the two in turn: the median seconds of each, and the median ratio of theirs to ours."""
        turns = [(seconds(ours), seconds(theirs)) for _ in range(self.repeats)]
        mine, others = (statistics.median(side) for side in zip(*turns, strict=True))
        return mine, others, statistics.median(b / a for a, b in turns)


def verdict(measured: float, target: float) -> str:
    return "met" if measured >= target else "**missed**"
