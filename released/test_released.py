"""Runs the programs of each release against an installed prefix: scripts/test sets CANOPUS_PREFIX."""

import hashlib
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
RELEASES = sorted(folder for folder in HERE.glob("[0-9]*") if folder.is_dir())
MPICC = os.environ.get("MPICC", "mpicc")
MPIFC = os.environ.get("MPIFC", "mpifort")
MPIRUN = os.environ.get("MPIRUN", "mpirun")


def programs(pattern: str) -> list[object]:
    """The programs of all releases that match `pattern`. A name that starts with `_` is a module of theirs."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern)) if not path.name.startswith("_")]
    assert paths, f"no released program matches {pattern}"
    return [pytest.param(path, id=str(path.relative_to(HERE))) for path in paths]


def run(*command: str | Path) -> str:
    prefix = Path(os.environ["CANOPUS_PREFIX"])
    environment = os.environ | {
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig"),
        # The Python programs check by `assert`, which optimising would remove.
        "PYTHONOPTIMIZE": "",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, env=environment, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def flags(*which: str) -> list[str]:
    return shlex.split(run("pkg-config", *which, "canopus"))


def launch(source: Path, *command: str | Path) -> None:
    """Runs the program of `source`, and then the script that checks what it left, if it has one."""
    launcher = [MPIRUN, "-np", "2"] if source.stem.endswith("_mpi") else []
    run(*launcher, *command)
    check = source.with_name(f"{source.stem}_check.py")
    if check.exists():
        run(sys.executable, check)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_no_file_is_edited_added_or_removed(release: Path) -> None:
    pinned = {}
    for line in (HERE / f"{release.name}.sha256").read_text().splitlines():
        checksum, name = line.split(maxsplit=1)
        pinned[name] = checksum
    files = [path for path in release.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    found = {str(path.relative_to(HERE)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert found == pinned, "released programs are never edited: mend the library instead"


@pytest.mark.parametrize("header", ["released header", "installed header"])
@pytest.mark.parametrize("source", programs("c/*.c"))
def test_c(source: Path, header: str) -> None:
    # The released header stands for a program that was built then, and the installed one for a rebuild.
    include = [f"-I{source.parent}"] if header == "released header" else flags("--cflags")
    run(MPICC, "-std=c99", *include, source, "-o", "program", *flags("--libs"), "-lm")
    launch(source, "./program")


@pytest.mark.parametrize("source", programs("fortran/*.f90"))
def test_fortran(source: Path) -> None:
    run(MPIFC, source, "-o", "program", *flags("--cflags", "--libs"))
    launch(source, "./program")


@pytest.mark.parametrize("source", programs("python/*.py") + programs("commands/*.py"))
def test_python_and_commands(source: Path) -> None:
    launch(source, sys.executable, source)
