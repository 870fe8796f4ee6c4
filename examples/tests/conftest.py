"""The fixtures that the examples' tests share."""

import pytest
from installed import EXAMPLES, MPICC, MPICXX, MPIFC, PREFIX, run


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def built_by_cmake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cmake")
    run("cmake", "-S", EXAMPLES, "-B", folder, f"-DCMAKE_PREFIX_PATH={PREFIX}", CC=MPICC, CXX=MPICXX, FC=MPIFC)
    run("cmake", "--build", folder, "-j2")
    return folder
