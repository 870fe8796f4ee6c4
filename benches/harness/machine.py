"""Describes the machine, so that every table names its conditions."""

import os
import platform
import re
from pathlib import Path

from setting import run

# Virtual machines hide the model's name, but not its numbers. Each entry is a family, and models within it.
AMD_GENERATIONS = [
    (0x17, range(0x30), "Zen or Zen+"),
    (0x17, range(0x30, 0x100), "Zen 2"),
    (0x19, [*range(0x10), *range(0x20, 0x60)], "Zen 3"),
    (0x19, range(0x100), "Zen 4"),
    (0x1A, range(0x100), "Zen 5"),
]
INTEL_GENERATIONS = [
    (6, [0x55], "Skylake or Cascade Lake"),
    (6, [0x6A, 0x6C], "Ice Lake"),
    (6, [0x8F], "Sapphire Rapids"),
    (6, [0xCF], "Emerald Rapids"),
]


def processor_fact(key: str) -> str:
    found = re.search(rf"^{key}\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return found[1] if found else ""


def generation() -> str:
    if not processor_fact("cpu family"):
        return platform.machine()
    family = int(processor_fact("cpu family"))
    model = int(processor_fact("model"))
    for known_family, models, name in [*AMD_GENERATIONS, *INTEL_GENERATIONS]:
        if family == known_family and model in models:
            return name
    return f"Family {family}, model {model}"


def vectors() -> str:
    flags = processor_fact("flags").split()
    if "avx512f" in flags and not os.environ.get("CANOPUS_ONLY_AVX2"):
        return "AVX-512"
    return "AVX2" if "avx2" in flags else "no AVX2"


def in_brief(scratch: Path) -> str:
    file_system = run("stat", "--file-system", "--format=%T", scratch).strip()
    return f"{generation()}, {vectors()}, files on {file_system}."


def in_full() -> str:
    name = processor_fact("model name") or platform.machine()
    cores = len(os.sched_getaffinity(0))
    rust = run("rustc", "--version").split(" (")[0]
    compiler = run(os.environ.get("MPICC", "mpicc"), "-dumpversion").strip()
    return f"Measured on {cores} cores of an {name}; {rust}; C compiler {compiler}.\n"
