"""Every flag of the commands that make, read and move a store, and of `replay` and `report`."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
from _support import call, canopus, results
from numpy.testing import assert_allclose, assert_array_equal

rows, columns = np.mgrid[:24, :40]
WAVE = np.sin(0.3 * rows) + np.cos(0.2 * columns)
np.save("first.npy", WAVE)
np.save("second.npy", 2 * WAVE)


def every_command() -> None:
    assert call("--version").split()[0] == "canopus"
    assert call("-V") == call("--version")
    for command in [
        "info",
        "refactor",
        "restore",
        "compare",
        "migrate",
        "verify",
        "render",
        "blobs",
        "replay",
        "report",
    ]:
        assert command in call("-h")
        assert "--threads" in call(f"{command} --help")
    call("info first.npy --no-such-flag", status=2)
    assert "error" in canopus("verify .", status=1)


def refactor() -> None:
    options = "--field a --store s --abs 0.1,1e-4 --codec zfp --levels 2 --tier fast:64MiB --tier slow"
    said = canopus(f"--threads 2 refactor a=first.npy a=second.npy b=first.npy {options}")
    assert said["steps"] == 2
    assert said["fields"] == ["a"]
    assert said["bytes"] > 0
    assert said["ratio"] > 0

    info = canopus("info s --threads 1")
    (field,) = info["fields"]
    expected = {"name": "a", "dtype": "f64", "shape": [24, 40], "steps": [0, 1], "codec": "zfp", "units": None}
    assert expected.items() <= field.items()
    assert field["bounds"] == [0.1, 1e-4]
    assert field["range"] == [2 * WAVE.min(), 2 * WAVE.max()]
    assert [(level["level"], level["shape"]) for level in field["levels"]] == [
        (0, [24, 40]),
        (1, [12, 20]),
        (2, [6, 10]),
    ]
    assert all(level["bytes"] > 0 for level in field["levels"])
    assert info["times"] == [[0, 0], [1, 1]]
    assert Path(info["tiers"][0]["path"]).name == "fast"
    assert info["tiers"][0]["capacity"] == 64 << 20
    assert info["tiers"][0]["bytes"] > 0

    canopus("refactor first.npy --store t --rel 1e-2 --codec native")
    canopus("refactor first.npy --store t --lossless", status=2)
    canopus("refactor first.npy --store t --rel 1e-1,1e-2 --lossless --append")
    assert canopus("info t")["fields"][0]["steps"] == [0, 1]
    canopus("refactor second.npy --store t --lossless --overwrite")
    assert [field["name"] for field in canopus("info t")["fields"]] == ["second"]


def restore() -> None:
    said = canopus("restore s --field a --step 0 --level 1 --tolerance 0.5 --region 4:-4,: --out part.npy")
    assert {"field": "a", "step": 0, "shape": [8, 20], "error_bound": 0.1}.items() <= said.items()
    assert said["bytes_read"] > 0
    assert_allclose(np.load("part.npy"), WAVE[4:-4:2, ::2], rtol=0, atol=0.1)

    canopus("restore t --region -3:,5 --out column.npy")
    assert_array_equal(np.load("column.npy"), 2 * WAVE[-3:, 5:6])
    canopus("restore t --out whole.nc")
    with netCDF4.Dataset("whole.nc") as dataset:
        assert_array_equal(np.squeeze(dataset["second"][:]), 2 * WAVE)
    canopus("restore t --out whole.vti")
    canopus("refactor whole.vti --field second --store from-vtk --lossless")
    canopus("restore from-vtk --out whole.npy")
    assert_array_equal(np.squeeze(np.load("whole.npy")), 2 * WAVE)


def compare() -> None:
    said = canopus("compare s first.npy --field a --step 0 --level 1 --tolerance 0.5")
    assert {"field": "a", "step": 0, "error_bound": 0.1}.items() <= said.items()
    assert 0 <= said["error"] <= 0.1
    assert canopus("compare s first.npy", status=1)["error"] > 1


def replay_and_report() -> None:
    Path("p.toml").write_text("job = [{ kind = 'stats', field = 'a' }]")
    arguments = "replay s --pipeline p.toml --output replayed --level 1 --tolerance 0.5"
    said = canopus(arguments)
    assert said["steps"] == 2
    assert said["analytics_seconds"] >= 0
    assert said["costs"]["jobs"][0]["runs"] == 2
    stats = results("replayed", 1)["stats"]
    assert stats["count"] == 12 * 20
    assert_allclose(stats["mean"], 2 * WAVE[::2, ::2].mean(), rtol=0, atol=0.1)
    lines = Path("replayed/results.jsonl").read_text().splitlines()
    assert [json.loads(line)["time"] for line in lines] == [0, 1]
    assert json.loads(Path("replayed/run.json").read_text())["costs"]["steps"] == 2
    canopus(arguments, status=2)
    canopus(f"{arguments} --overwrite")

    said = canopus("report replayed")
    assert Path(said["report"]).samefile("replayed/report.html")
    assert said["bytes"] == Path("replayed/report.html").stat().st_size
    canopus("report s --out store.html")
    assert "<html" in Path("store.html").read_text()


def migrate_and_verify() -> None:
    assert canopus("migrate s --no-tiers")["bytes_moved"] > 0
    shutil.rmtree("fast", ignore_errors=True)
    said = canopus("verify s")
    assert said["bytes"] > 0
    assert said["damage"] == []

    assert canopus("migrate s --tier ssd:1GB --tier disk")["bytes_moved"] > 0
    canopus("compare s second.npy")
    shutil.rmtree("ssd")
    damage = canopus("verify s", status=1)["damage"][0]
    assert damage["field"] == "a"
    assert {"step", "level", "error"} <= damage.keys()


every_command()
refactor()
restore()
compare()
replay_and_report()
migrate_and_verify()
