"""Figures 5 to 7 of the Canopus paper: how blobs change from full resolution to 1/32 of the vertices."""

import argparse
import math
import time
from pathlib import Path
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure
from matplotlib.image import imread
from setting import Table, canopus

# The least and the greatest threshold, and the least area.
DETECTORS = [(10, 200, 100), (150, 200, 100), (10, 200, 200)]
LEVELS = range(6)
MEASURES = ["Blobs", "Mean diameter, px", "Area, px²", "Overlap", "KB read", "ms"]


def overlaps(blob: dict[str, Any], others: list[dict[str, Any]]) -> bool:
    return any(math.dist(blob["pixel"], each["pixel"]) < blob["pixel_radius"] + each["pixel_radius"] for each in others)


def measure(store: Path, detector: tuple[int, int, int], drawing: list[str]) -> list[list[float]]:
    """The measures at each level."""
    rows: list[list[float]] = []
    full: list[dict[str, Any]] = []
    options = [
        f"--{name}={n}" for name, n in zip(("min-threshold", "max-threshold", "min-area"), detector, strict=True)
    ]
    for level in LEVELS:
        began = time.perf_counter()
        found = canopus("blobs", store, "--level", level, *options, *drawing)
        spent, blobs = time.perf_counter() - began, found["blobs"]
        full, radii = blobs if level == 0 else full, [blob["pixel_radius"] for blob in blobs]
        overlap = fmean(overlaps(blob, full) for blob in blobs) if blobs else math.nan
        diameter, area = 2 * fmean(radii or [math.nan]), math.pi * sum(radius**2 for radius in radii)
        rows.append([len(blobs), diameter, area, overlap, found["bytes_read"] / 1e3, spent * 1e3])
        if detector == DETECTORS[0]:
            canopus("blobs", store, "--level", level, *options, *drawing, "--out", store.parent / f"level-{level}.png")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/blob-experiment", description=__doc__)
    parser.add_argument("mesh", help="a VTK or UGRID file, or a folder with points.npy and triangles.npy")
    parser.add_argument("field", help="a file with one value for each vertex")
    parser.add_argument("--range", help="the values at the ends of the grey scale, as LO,HI")
    parser.add_argument("--out", type=Path, default="out/blobs")
    options = parser.parse_args()
    store, drawing = options.out / "field.canopus", [f"--range={options.range}"] if options.range else []
    canopus(
        "refactor", options.field, "--mesh", options.mesh, "--store", store, "--overwrite", "--rel=1e-4", "--levels=5"
    )

    vertices = [f"1/{2**level}" if level else "all" for level in LEVELS]
    table = Table(
        "Blobs by level", "A detector is its two thresholds and least area.", ["Detector", "Vertices", *MEASURES]
    )
    curves, pictures = Figure(figsize=(11, 5.5), layout="constrained"), Figure(figsize=(11, 9), layout="constrained")
    panels = curves.subplots(2, 3).ravel()
    for detector in DETECTORS:
        rows, name = measure(store, detector, drawing), ", ".join(map(str, detector))
        table.rows += [[name, share, *row] for share, row in zip(vertices, rows, strict=True)]
        for panel, title, column in zip(panels, MEASURES, zip(*rows, strict=True), strict=True):
            panel.plot(vertices, column, "o-", label=name)
            panel.set_title(title)
    panels[0].legend()
    for level, panel in enumerate(pictures.subplots(2, 3).ravel()):
        panel.imshow(imread(options.out / f"level-{level}.png"))
        panel.set(title=f"{vertices[level]} of the vertices", xticks=[], yticks=[])
    curves.savefig(options.out / "measures.png", dpi=80)
    pictures.savefig(options.out / "levels.png", dpi=80)
    (options.out / "table.md").write_text(table.markdown())
    print(table.markdown())


if __name__ == "__main__":
    main()
