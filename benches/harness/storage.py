"""The store against ZFP, SZ3 and the paper's scheme."""

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import paper_scheme
import zfpy
from matplotlib.figure import Figure
from paper_scheme import Array
from pysz import sz, szConfig, szErrorBoundMode
from setting import Setting, Table, canopus, folder_bytes, seconds, verdict


def sz3_bytes(values: Array, bound: float) -> int:
    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, bound
    return int(sz.compress(values, config)[0].size)


def zfp_bytes(values: Array, bound: float) -> int:
    return len(zfpy.compress_numpy(values, tolerance=bound))


def span(values: Array) -> float:
    return float(values.max()) - float(values.min())


def refactor(bound: float, *inputs: object) -> None:
    canopus("refactor", *inputs, "--store", "s", "--overwrite", "--abs", bound)


def checked_bytes(values: Array, bound: float, *inputs: object) -> int:
    refactor(bound, *inputs)
    canopus("restore", "s", "--field", "a", "--out", "ours.npy")
    np.testing.assert_allclose(np.load("ours.npy").astype(float), values, rtol=0, atol=bound)
    return folder_bytes("s")


def grids(setting: Setting) -> list[Path]:
    """The user's, or else a generated field with the spectrum of turbulence."""
    if setting.grids:
        return setting.grids
    waves = np.sqrt(sum(k**2 for k in np.meshgrid(*[np.fft.fftfreq(96)] * 3)))
    spectrum = np.fft.fftn(np.random.default_rng(1).normal(size=waves.shape)) * np.exp(-30 * waves**2)
    np.save("generated.npy", np.fft.ifftn(spectrum / (waves + 0.02) ** (11 / 6)).real.astype("f4"))
    return [Path("generated.npy")]


def sizes(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Size on grids",
        "Compression ratios, as geometric means over relative bounds of 1e-2, 1e-3 and 1e-4. A store counts whole, "
        "with its metadata.",
        ["Field", "Canopus", "With `codec = zfp`", "Plain ZFP", "SZ3", "SZ3's bytes over ours"],
    )
    gains = []
    for path in grids(setting):
        values, found = np.load(path), []
        for bound in [rel * span(values) for rel in (1e-2, 1e-3, 1e-4)]:
            ours = [checked_bytes(values, bound, f"a={path}", "--codec", codec) for codec in ("native", "zfp")]
            found.append([*ours, zfp_bytes(values, bound), sz3_bytes(values, bound)])
        ratios = [values.nbytes / geometric_mean(column) for column in zip(*found, strict=True)]
        gains.append(ratios[0] / ratios[3])
        table.rows.append([path.stem, *ratios, gains[-1]])
    table.rows.append([f"All (target 1: {verdict(geometric_mean(gains), 1)})", "", "", "", "", geometric_mean(gains)])
    yield table


def mesh_sizes(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Size on meshes",
        "Compression ratios of one more field on a stored mesh, as geometric means over each mesh's fields and "
        "relative bounds of 1e-3 and 1e-4. The mesh and its mapping are not counted. The paper's scheme is "
        "midpoints, equal weights and whole deltas through ZFP, in three levels.",
        ["Mesh", "Canopus", "The paper's scheme", "Plain ZFP", "SZ3", "SZ3's bytes over ours"],
    )
    gains = []
    for mesh in setting.meshes:
        points, triangles, found = np.load(mesh / "points.npy"), np.load(mesh / "triangles.npy"), []
        for path in sorted(mesh.glob("*.npy")):
            values = np.load(path)
            for bound in [rel * span(values) for rel in (1e-3, 1e-4)] if values.shape == (len(points),) else []:
                one = checked_bytes(values, bound, f"a={path}", "--mesh", mesh)
                ours = checked_bytes(values, bound, f"a={path}", f"b={path}", "--mesh", mesh) - one
                paper = paper_scheme.stored_bytes(points, triangles, values, bound)
                found.append(
                    [values.nbytes / n for n in (ours, paper, zfp_bytes(values, bound), sz3_bytes(values, bound))]
                )
        ratios = [geometric_mean(column) for column in zip(*found, strict=True)]
        gains += [each[0] / each[3] for each in found]
        table.rows.append([mesh.name, *ratios, ratios[0] / ratios[3]])
    if gains:
        gain = geometric_mean(gains)
        table.rows.append([f"All fields (target 1.1: {verdict(gain, 1.1)})", "", "", "", "", gain])
        yield table


def speed(setting: Setting) -> Iterator[Table]:
    path, edge = next((p for p in grids(setting) if np.load(p).ndim == 3), None), 160 if setting.quick else 320
    if path is None:
        return
    values = np.load(path).astype("f4")[:edge, :edge, :edge]
    values, bound = np.pad(values, [(0, edge - n) for n in values.shape], "reflect"), 1e-3 * span(values)
    np.save("a.npy", values)
    checked_bytes(values, bound, "a.npy")
    writing = setting.race(
        lambda: refactor(bound, "a.npy"),
        lambda: Path("a.zfp").write_bytes(zfpy.compress_numpy(np.load("a.npy"), tolerance=bound)),
    )
    reading = setting.race(
        lambda: canopus("restore", "s", "--out", "ours.npy"),
        lambda: np.save("theirs.npy", zfpy.decompress_numpy(Path("a.zfp").read_bytes())),
    )
    yield Table(
        "Speed against ZFP",
        f"{path.stem}, mirrored to {edge}³ f32 values, at a relative bound of 1e-3. One thread, from file to file.",
        ["", "Canopus, s", "ZFP, s", "Speedup", "Target 2"],
        [[name, *found, verdict(found[2], 2)] for name, found in [("Refactor", writing), ("Restore", reading)]],
    )
    yield first_answer(setting, values.nbytes, Path("a.zfp").stat().st_size, reading[1])


def first_answer(setting: Setting, raw_bytes: int, zfp_size: int, zfp_seconds: float) -> Table:
    slow = 100e6
    reads = [("Raw file", raw_bytes, 0.0), ("Plain ZFP", zfp_size, zfp_seconds)]
    for level in range(4):

        def restore(level: int = level) -> int:
            return int(canopus("restore", "s", "--level", level, "--out", "level.npy")["bytes_read"])

        reads.append((f"Level {level}", restore(), median(seconds(restore) for _ in range(setting.repeats))))
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.barh([name for name, *_ in reads], [size / slow + spent for _, size, spent in reads], color="#3b75af")
    axes.set(xscale="log", xlabel="seconds to an answer, with a modelled tier")
    figure.savefig(setting.images / "first-answer.png", dpi=90)
    return Table(
        "Time to the first answer, with a modelled tier",
        f"The same field. Bytes and decoding are measured; fetching is modelled, at {slow / 1e6:.0f} MB/s for every "
        "byte. Level 0 is full accuracy.",
        ["Read", "KB", "Decoding, ms", "With the fetch, ms"],
        [[name, size / 1e3, spent * 1e3, (size / slow + spent) * 1e3] for name, size, spent in reads],
        "first-answer.png",
    )


def mesh_speed(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Speed on meshes",
        "A generated, graded mesh with holes, on one thread. The first step builds and stores the levels. A later "
        "one includes its commit; ZFP only compresses the same values in memory.",
        ["Vertices", "First step, s", "Extra MB", "Later step, ms", "ZFP, ms"],
    )
    for size in (setting.values // 10, setting.values * 11 // 10):
        found, values = setting.native("mesh", "mesh_first_step", values=size), np.fromfile("mesh.f64")

        def compress(values: Array = values) -> int:
            return zfp_bytes(values, 1e-3)

        first, theirs = found["mesh_first_step"], median(seconds(compress) for _ in range(setting.repeats))
        ours = found["mesh_step"]["seconds"]
        table.rows.append([f"{len(values):,}", first["seconds"], first["extra_megabytes"], ours * 1e3, theirs * 1e3])
    yield table
