"""The analytics against hand-written C and SciPy, and what the runtime itself costs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import median_filter
from setting import Setting, Table, canopus, verdict

AGAINST_C = {
    "histogram_100": ("Histogram, 100 bins", 1.5),
    "histogram_1200": ("Histogram, 1,200 bins", 1.5),
    "grid_aggregation": ("Grid aggregation, cells of 1,000", 1.0),
    "mutual_information": ("Mutual information, 100 × 100 bins", 1.0),
    "kernel_density": ("Kernel density, 200 points", 1.0),
    "savitzky_golay": ("Savitzky-Golay, window 25", 1.0),
    "kmeans_4": ("k-means, 4 dimensions, k = 8, 10 rounds", 1.5),
    "kmeans_64": ("k-means, 64 dimensions", 1.5),
    "logistic_regression": ("Logistic regression, 15 dimensions, 10 rounds", 1.5),
    "moving_average": ("Moving average, window 25", 1.0),
    "average_against_copy": ("The same, against a copy", 0.9),
    "moving_median": ("Moving median, window 25", 2.5),
}
WAYS_ON_TWO_CORES = ("on_two_threads", "in_c", "on_two_ranks")


def against_best_c(setting: Setting, ranks: int = 0) -> dict[str, Any]:
    """Where a job has two baselines, only the comparison with the faster one counts."""
    found = setting.native("analytics", ranks=ranks)
    for name in AGAINST_C:
        if in_lanes := found.get(f"{name}_in_lanes"):
            found[name] = min(found[name], in_lanes, key=lambda line: line["speedup"])
    return found


def against_c(setting: Setting) -> Iterator[Table]:
    alone = against_best_c(setting)
    shared = against_best_c(setting, setting.ranks)
    read, copy = (alone[name]["theirs_ns"] for name in ("read_memory", "copy_memory"))
    table = Table(
        "The analytics against C",
        f"Each rank has {setting.values:,} f64 values and one thread. Times are in ns a value, on one rank. "
        f"The limit is the memory: reading a value takes {read:.2f} ns, and copying it {copy:.2f}.",
        ["Job", "Canopus", "C", "Speedup", f"On {setting.ranks} ranks", "Target", ""],
        picture="against-c.png",
    )
    for name, (label, target) in AGAINST_C.items():
        times = [alone[name][key] for key in ("ours_ns", "theirs_ns", "speedup")]
        table.rows.append([label, *times, shared[name]["speedup"], target, verdict(times[2], target)])

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    labels = [label.split(", k =")[0].removesuffix(", 10 rounds") for label, _ in AGAINST_C.values()]
    axes.barh(labels, [alone[name]["speedup"] - 1 for name in AGAINST_C], left=1, color="#3b75af")
    axes.plot([target for _, target in AGAINST_C.values()], labels, "k|", markersize=14, label="target")
    axes.set_xscale("log")
    axes.set_xticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    axes.set(xlabel="speedup over C, on one core", ylim=(len(labels) - 0.5, -0.5))
    axes.minorticks_off()
    axes.legend()
    figure.savefig(setting.images / "against-c.png", dpi=90)
    yield table


def questions(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Expressions and reproducible sums",
        f"A whole step of a pipeline on {setting.values:,} f64 values, on one thread, in ns for each place of the grid. "
        "The C loops are fused, and find the same statistics. The extra memory is for a step of 512 MB.",
        ["Question", "Against", "Canopus", "The other", "Speedup", "Target", "", "Extra MB"],
    )
    found = setting.native("questions")
    for name, label, other, target in [
        ("speed_statistics", "Weighted `stats` of `sqrt(u^2 + v^2 + w^2)`", "C", 1.0),
        ("radial_profile", "`binning` in 50 shells of `sqrt(x^2 + y^2 + z^2)`", "C", 1.0),
        ("reproducible", "Reproducible `stats`", "Plain `stats`", 0.33),
    ]:
        times = [found[name][key] for key in ("ours_ns", "theirs_ns", "speedup")]
        extra = "" if setting.quick else setting.native("questions-memory", name)[name]["extra_megabytes"]
        table.rows.append([label, other, *times, target, verdict(times[2], target), extra])
    yield table


def layouts(setting: Setting) -> Iterator[Table]:
    jobs = {"stats": "`stats`", "histogram": "`histogram`", "window": "`moving-average`", "refactor": "`refactor`"}
    table = Table(
        "Layouts",
        f"The speed of a whole step on a cube of about {setting.values:,} values, over that on one packed f64 array, "
        "on one thread. The histogram has 100 bins, and the window is 7 values along the middle axis, in memory.",
        ["Layout", *jobs.values(), "Target", ""],
    )
    found = setting.native("layouts")
    table.rows.append(["Packed f64, ns a value", *(found[f"{job}_ghosts"]["theirs_ns"] for job in jobs), "", ""])
    for layout, label, target in [
        ("ghosts", "Two layers of ghost cells", 0.8),
        ("fortran", "Fortran order with ghost cells", 0.8),
        ("fill", "A fill value", 0.8),
        ("f32", "f32", 1.0),
        ("blocks", "Blocks of 32³", None),
    ]:
        speeds = [found[f"{job}_{layout}"]["speedup"] for job in jobs]
        table.rows.append([label, *speeds, target or "", verdict(min(speeds), target) if target else ""])
    yield table


def median_against_scipy(setting: Setting) -> float:
    np.save("a.npy", np.random.default_rng(1).normal(size=setting.values))
    Path("median.toml").write_text("job = [{ kind = 'moving-median', field = 'a', window = 25 }]")
    *_, speedup = setting.race(
        lambda: canopus("replay", "a.npy", "--pipeline", "median.toml", "--overwrite"),
        lambda: np.save("theirs.npy", median_filter(np.load("a.npy"), 25)),
    )
    # The two treat the ends differently.
    np.testing.assert_array_equal(np.load("out/moving-median/000000.npy")[12:-12], np.load("theirs.npy")[12:-12])
    return speedup


def runtime(setting: Setting) -> Iterator[Table]:
    alone = setting.native("runtime")
    speedups = [
        ("A record-by-record job with a key range, against the same loop by hand", alone["user_job"]["speedup"], 0.95),
        ("One with 1,000 sparse keys, against a loop over a hash map", alone["sparse_user_job_1000"]["speedup"], 0.95),
        ("The same with 100,000 keys", alone["sparse_user_job_100000"]["speedup"], 0.95),
        ("Moving median against SciPy's, from file to file", median_against_scipy(setting), 2.5),
        ("Stats and histogram in one pipeline, against the two apart", alone["shared_pass"]["speedup"], 1.1),
        ("A histogram in place, against one on a copy", alone["no_copy"]["speedup"], 1.0),
    ]
    cost = setting.native("runtime", ranks=setting.ranks, values=64_000)["step_cost"]["microseconds"]
    rows = [[label, found, target, verdict(found, target)] for label, found, target in speedups]
    rows.append([f"A step with one small job on {setting.ranks} ranks, µs", cost, "under 100", verdict(100, cost)])
    yield Table("The runtime", "Ratios above 1 favour Canopus.", ["Measured", "Found", "Target", ""], list(rows))


def efficiency(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Efficiency on two cores",
        "The speedup over one thread, halved. Threads are pinned. C's own efficiency, with OpenMP in the same "
        "process, shows what the machine allowed.",
        ["Job", "Two threads", "C on two threads", "Two ranks", "Target", ""],
    )
    found = setting.native("scaling", variables=["OMP_PROC_BIND=true"])
    found |= setting.native("scaling", ranks=2)
    for job, label in [("kmeans", "k-means, 4 dimensions"), ("median", "Moving median, window 25")]:
        threads, in_c, ranks = (found[f"{job}_{way}"]["speedup"] / 2 for way in WAYS_ON_TWO_CORES)
        table.rows.append([label, threads, in_c, ranks, 0.93, verdict(min(threads, ranks), 0.93)])
    yield table


def memory(setting: Setting) -> Iterator[Table]:
    table = Table(
        "Early emission, memory and scale",
        "Each row is a process of its own. Extra memory is how far the work raised the peak resident size. "
        f"Windows run over {setting.values // 4:,} values; record by record is the paper's way.",
        ["Work", "Seconds", "Extra MB"],
    )

    def add(label: str, experiment: str, name: str, values: int = 0) -> None:
        found = setting.native(experiment, name, values=values)
        table.rows.append([label, found[name]["seconds"], found[name]["extra_megabytes"]])
        if opened := found.get(name.replace("write", "open")) if "steps" in name else None:
            table.rows.append(["Opening that store and reading one base", opened["seconds"], ""])

    ways = {"off": "record by record, no early emission", "on": "with early emission", "kernel": "by its kernel"}
    for job, window in [("average", 7), ("median", 11)]:
        for way, label in ways.items():
            add(f"Moving {job} of {window}, {label}", "emission", f"{job}_{way}", setting.values // 4)
    if not setting.quick:
        add("Stats, histogram and k-means on a step of 512 MB", "memory", "analytics_memory")
        add("Refactoring a step of 512 MB of noise, in two layers", "memory", "refactor_memory")
    add("Twenty steps of a histogram of 100,000 bins", "kept-results", "kept_results")
    for steps in [1000] if setting.quick else [1000, 10_000]:
        add(f"Writing {steps:,} small steps to two tiers", "store", f"write_{steps}_steps")
    add(f"Writing a step of {setting.values // 10:,} values", "store", "write_tenth_of_values")
    add(f"Writing a step of {setting.values:,} values", "store", "write_all_values")
    yield table


def projection(setting: Setting) -> Iterator[Table]:
    latency, bandwidth, step, ranks = 2e-6, 10e9, 0.05, 100_000
    table = Table(
        "Weak scaling: a projection, not a measurement",
        "The busiest rank's messages in a step were counted on 4 to 64 ranks, and are extended along a line in "
        f"log2(ranks). The modelled network takes {latency * 1e6:.0f} µs a message at {bandwidth / 1e9:.0f} GB/s, "
        f"and the job {step * 1e3:.0f} ms on each rank. The file system and the system's noise are left out. "
        "The layout's row is a window's first step, in which ranks check their pieces and find their neighbours.",
        ["Job", "Messages on 4", "On 64", "KB on 64", f"Messages on {ranks:,}", "KB", "Efficiency"],
    )
    found, counted = setting.native("messages"), [4, 8, 16, 32, 64]
    for job in ("layout", "histogram", "kmeans", "refactor"):
        messages, sizes = ([found[f"{job}_{n}"][key] for n in counted] for key in ("messages", "bytes"))
        count, size = (np.polyval(np.polyfit(np.log2(counted), y, 1), np.log2(ranks)) for y in (messages, sizes))
        efficiency = step / (step + count * latency + size / bandwidth)
        table.rows.append([job, messages[0], messages[-1], sizes[-1] / 1e3, int(count), size / 1e3, efficiency])
    yield table
