"""Calls the `canopus` command that is on the path, and makes inputs for it."""

import json
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

PIPELINES = Path(__file__).resolve().parents[1] / "pipelines"


def call(arguments: str, status: int = 0) -> str:
    done = subprocess.run(["canopus", *shlex.split(arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == status, f"canopus {arguments} gave {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout


def canopus(arguments: str, status: int = 0) -> Any:
    """What the command says with --json."""
    return json.loads(call(f"{arguments} --json", status))


def results(output: str, step: int) -> dict[str, Any]:
    """The result of each job that ran at `step`."""
    lines = [json.loads(line) for line in Path(output, "results.jsonl").read_text().splitlines()]
    return {line["job"]: line["result"] for line in lines if line["step"] == step}


def replay(pipeline: str, fields: dict[str, Any]) -> None:
    """Runs one of the released pipeline files. The first axis of each field is its steps."""
    for name, values in fields.items():
        np.save(f"{name}.npy", values)
    inputs = " ".join(f"{name}.npy" for name in fields)
    canopus(f"replay {inputs} --time-axis --pipeline {shlex.quote(str(PIPELINES / pipeline))}")


def spot() -> NDArray[np.float64]:
    """A plane of 65 by 65 with a disc of radius 8, at column 40 of row 20."""
    rows, columns = np.mgrid[:65, :65]
    return (np.hypot(columns - 40, rows - 20) <= 8).astype(float)


def save_mesh(folder: str, side: int) -> NDArray[np.float64]:
    """Saves a square mesh whose vertices are the cells of a grid, row by row, and returns its points."""
    rows, columns = np.mgrid[:side, :side]
    points = np.c_[columns.ravel(), rows.ravel()].astype(float)
    corner = (side * rows + columns)[:-1, :-1].ravel()
    lower = np.c_[corner, corner + 1, corner + side + 1]
    upper = np.c_[corner, corner + side + 1, corner + side]
    Path(folder).mkdir()
    np.save(f"{folder}/points.npy", points)
    np.save(f"{folder}/triangles.npy", np.r_[lower, upper])
    return points
