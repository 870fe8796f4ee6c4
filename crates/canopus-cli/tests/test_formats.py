"""Files written by NetCDF's, HDF5's and VTK's own libraries, and ours read back by them.

scripts/test sets CANOPUS_PREFIX.
"""

import itertools
import json
import os
import subprocess
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

BINARY = Path(os.environ["CANOPUS_PREFIX"], "bin/canopus")
FIELD = np.random.default_rng(1).normal(size=(3, 6, 8))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def launch(*words, ranks=1):
    launcher = [os.environ.get("MPIRUN", "mpirun"), "-np", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        [*launcher, BINARY, *map(str, words), "--json"], capture_output=True, text=True, timeout=120, check=False
    )


def canopus(*words, ranks=1):
    done = launch(*words, ranks=ranks)
    assert done.returncode == 0 and "HDF5-DIAG" not in done.stderr, done.stderr
    return json.loads(done.stdout)


def store(*inputs, ranks=1):
    canopus("refactor", *inputs, "--store", "s", "--lossless", "--overwrite", ranks=ranks)
    return {field["name"]: field for field in canopus("info", "s")["fields"]}


def restored(field, *options):
    canopus("restore", "s", "--field", field, "--out", "x.npy", *options)
    return np.load("x.npy")


def assert_refused_when_cut(name, lost):
    os.truncate(name, os.path.getsize(name) - lost)
    done = launch("refactor", name, "--store", "cut", "--lossless")
    assert done.returncode == 1 and name in done.stderr and "cut short" in done.stderr, done.stderr


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_keeps_steps_fills_packing_coordinates_and_units(kind):
    latitudes = np.array([-60.0, -30, -10, 0, 20, 70])
    with netCDF4.Dataset("f.nc", "w", format=kind) as file:
        axes = [file.createDimension(name, length) for name, length in [("record", None), ("lat", 6), ("lon", 8)]]
        file.createVariable("lat", "f8", ["lat"])[:] = latitudes
        file.createVariable("record", "f8", ["record"])[:] = [10, 20, 40]
        file["record"].units, file["lat"].units = "days since 2000-01-01", "degrees_north"
        plain, packed = (
            file.createVariable("t", "f4", axes, fill_value=-999),
            file.createVariable("p", "i2", axes, fill_value=-1),
        )
        plain.units, packed.scale_factor, packed.add_offset = "K", 0.001, 5.0
        plain[:] = packed[:] = np.ma.masked_greater(FIELD, 1)
    assert {name: field["steps"] for name, field in store("f.nc", ranks=2).items()} == {"p": [0, 1, 2], "t": [0, 1, 2]}
    with netCDF4.Dataset("f.nc") as file:
        np.testing.assert_array_equal(restored("p", "--step", 1), file["p"][1].filled(np.nan))
        canopus("restore", "s", "--field", "t", "--level", 1, "--region", "1:,:5", "--out", "out.nc")
        with netCDF4.Dataset("out.nc") as ours:
            assert ours["t"][0].tolist() == file["t"][2, 2::2, :5:2].tolist()
            assert (ours["lat"][:].tolist(), ours["lon"][:].tolist(), ours["time"][0]) == ([-10, 20], [0, 2, 4], 40)
            assert [ours[name].units for name in ("t", "lat", "time")] == [
                "K",
                "degrees_north",
                "days since 2000-01-01",
            ]
    assert_refused_when_cut("f.nc", 1)


@pytest.mark.parametrize("start, transposed", [(0, False), (1, True)])
def test_ugrid_in_a_group_with_triangles_and_quadrilaterals(start, transposed):
    faces = np.ma.masked_less([[0, 1, 4, 3], [1, 2, 5, -1], [1, 5, 4, -1]], 0) + start
    with netCDF4.Dataset("f.nc", "w") as file:
        group = file.createGroup("sea")
        for name, length in [("node", 6), ("face", 3), ("corner", 4)]:
            group.createDimension(name, length)
        mesh = {
            "cf_role": "mesh_topology",
            "node_coordinates": "x y",
            "face_node_connectivity": "faces",
            "face_dimension": "face",
        }
        group.createVariable("mesh", "i4").setncatts(mesh)
        table = group.createVariable("faces", "i4", ["face", "corner"][:: -1 if transposed else 1], fill_value=-9)
        table[:], table.start_index = faces.T if transposed else faces, start
        for name, values in [("x", [0, 1, 2] * 2), ("y", [0, 0, 0, 1, 1, 1]), ("depth", range(6))]:
            group.createVariable(name, "f8", ["node"])[:] = values
    assert store("f.nc")["sea/depth"]["levels"][0]["triangles"] == 4
    canopus("restore", "s", "--out", "ours.nc")
    assert store("ours.nc")["sea_depth"]["levels"][0]["triangles"] == 4 and restored("sea_depth").tolist() == list(
        range(6)
    )


@pytest.mark.parametrize("user_block", [0, 512, 65536])
def test_hdf5_of_any_layout_under_any_name(user_block):
    with h5py.File("dump.0001", "w", userblock_size=user_block) as file:
        file.create_dataset("a/b/rho", data=FIELD.astype(">f4"), chunks=(1, 4, 4), compression="gzip").attrs[
            "units"
        ] = "g"
        file["a/counts"], file["a/title"], file["a/b/up"] = np.arange(3, dtype="u2"), "text", file["a"]
    fields = store("dump.0001", "--time-axis", ranks=2)
    assert list(fields) == ["a/b/rho", "a/counts"] and fields["a/b/rho"]["units"] == "g"
    np.testing.assert_array_equal(restored("a/b/rho", "--step", 1), FIELD[1].astype("f4"))
    assert restored("a/counts").tolist() == [2]
    assert "a/counts: u16" in launch("refactor", "dump.0001", "--field", "rho", "--store", "t", "--lossless").stderr
    assert_refused_when_cut("dump.0001", 1)


def image():
    data = vtk.vtkImageData()
    data.SetExtent(2, 41, 0, 29, 0, 4)
    data.SetSpacing(0.5, 0.25, 2)
    data.SetOrigin(100.5, 0, 0)
    return data


def plane():
    source = vtk.vtkPlaneSource()
    source.SetResolution(19, 14)
    source.Update()
    return source.GetOutput()


def unstructured(data):
    merge = vtk.vtkAppendFilter()
    merge.AddInputData(data)
    merge.Update()
    return merge.GetOutput()


def with_arrays(data):
    random, arrays = np.random.default_rng(0), {}
    data.GetPointData().Initialize()
    for group, count, place in [
        (data.GetPointData(), data.GetNumberOfPoints(), "p"),
        (data.GetCellData(), data.GetNumberOfCells(), "c"),
    ]:
        for name, dtype, width in [("t", "f8", 1), ("my v", "f4", 3), ("id", "i8", 1)]:
            values = arrays[place + name] = (random.integers(-999, 999, (count, width)) / 8).astype(dtype)
            array = numpy_to_vtk(values, deep=True)
            array.SetName(place + name)
            array.GetRange(-1)
            group.AddArray(array)
        group.SetActiveScalars(place + "t")
        group.SetActiveVectors(place + "my v")
    time, note = numpy_to_vtk(np.array([2.5]), deep=True), vtk.vtkStringArray()
    note.InsertNextValue("a b")
    for array, name in [(time, "TimeValue"), (note, "note")]:
        array.SetName(name)
        data.GetFieldData().AddArray(array)
    return arrays


def write_vtk(data, name, way):
    mode, variant = way.split()
    if mode in ("42", "51"):
        writer = vtk.vtkDataSetWriter()
        writer.SetFileVersion(int(mode))
        getattr(writer, f"SetFileTypeTo{variant}")()
    else:
        writer = vtk.vtkXMLDataSetWriter()
        getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
        getattr(writer, f"SetCompressorTypeTo{variant}")()
        writer.SetEncodeAppendedData(mode != "Raw")
        if data.IsA("vtkUnstructuredGrid"):
            writer.SetByteOrderToBigEndian()
            writer.SetHeaderTypeToUInt64()
    writer.SetInputData(data)
    writer.SetFileName(name)
    writer.Write()


def read_vtk(name):
    reader = vtk.vtkXMLGenericDataObjectReader()
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


SETS = {
    "image": image,
    "polygons": plane,
    "quadrilaterals": lambda: unstructured(plane()),
    "voxels": lambda: unstructured(image()),
}
XML_WAYS = [f"{mode} {compressor}" for mode in ("Binary", "Appended", "Raw") for compressor in ("None", "ZLib", "LZ4")]


@pytest.mark.parametrize("way", ["42 ASCII", "42 Binary", "51 ASCII", "51 Binary", "Ascii None", *XML_WAYS])
@pytest.mark.parametrize("kind", SETS)
def test_vtk_in_every_encoding(kind, way):
    data = SETS[kind]()
    arrays = with_arrays(data)
    write_vtk(data, "f", way)
    chosen = {"pt": ("pt", 0), "pmy v:2": ("pmy v", 2), "cid": ("cid", 0)}
    fields = store("f", *(word for name in chosen for word in ("--field", name)))
    for name, (array, component) in chosen.items():
        np.testing.assert_array_equal(restored(name).ravel(), arrays[array][:, component], strict=True)
    counts = [level["vertices"] for level in fields["pt"]["levels"][:2]]
    assert counts == {"image": [None, None], "voxels": [None]}.get(kind, [300, 150])
    assert canopus("info", "f")["fields"][0]["times"] == [2.5]
    assert_refused_when_cut("f", os.path.getsize("f") // 7)


def test_cells_without_a_mesh_are_said_to_have_none():
    with_arrays(data := unstructured(image()))
    write_vtk(data, "f.vtu", "Raw None")
    assert "no coarse mesh for pt" in launch("refactor", "f.vtu", "--field", "pt", "--store", "s", "--rel", 1e-3).stderr


def test_a_series_goes_by_its_times_and_stores_its_mesh_once():
    for number in (1, 2):
        arrays = with_arrays(data := unstructured(plane()))
        write_vtk(data, f"part {number}.vtu", "Appended ZLib")
    members = '<DataSet timestep="7" file="part 2.vtu"/><DataSet timestep="0.5" file="part 1.vtu"/>'
    Path("run.pvd").write_text(f'<VTKFile type="Collection"><Collection>{members}</Collection></VTKFile>')
    store("run.pvd", "--field", "pt", ranks=2)
    assert canopus("info", "s")["times"] == [[0, 0.5], [1, 7]] and len(os.listdir("s/canopus.parts")) == 3 * 4
    canopus("restore", "s", "--level", 1, "--region", "-0.2:,:0.3", "--out", "ours.vtu")
    ours = read_vtk("ours.vtu")
    numbers, points = (
        vtk_to_numpy(ours.GetPointData().GetArray("vtkOriginalPointIds")),
        vtk_to_numpy(ours.GetPoints().GetData()),
    )
    assert ours.GetNumberOfCells() > 50 and points[:, 0].min() >= -0.2
    np.testing.assert_array_equal(points, vtk_to_numpy(data.GetPoints().GetData())[numbers])
    np.testing.assert_array_equal(vtk_to_numpy(ours.GetPointData().GetArray("pt")), arrays["pt"][numbers, 0])


def test_an_image_comes_back_in_its_place():
    arrays = with_arrays(data := image())
    write_vtk(data, "f.vti", "Binary ZLib")
    store("f.vti", "--field", "ct", ranks=3)
    canopus("restore", "s", "--level", 1, "--region", ":,3:9,4:", "--out", "ours.vti")
    ours = read_vtk("ours.vti")
    assert (ours.GetOrigin(), ours.GetSpacing()) == ((100.5 + 6.5 * 0.5, 4.5 * 0.25, 1), (1, 0.5, 4))
    assert ours.GetFieldData().GetArray("TimeValue").GetValue(0) == 2.5
    np.testing.assert_array_equal(
        vtk_to_numpy(ours.GetPointData().GetArray("ct")), arrays["ct"].reshape(4, 29, 39)[::2, 4:9:2, 4::2].ravel()
    )


def turned(values, own, names):
    """`values`, whose axes are `own`, with its axes in the order of `names`."""
    return np.ascontiguousarray(values.transpose([own.index(name) for name in names]))


def orders(letters):
    return ["".join(order) for order in itertools.permutations(letters)]


@pytest.mark.parametrize("names", [*orders("xy"), *orders("xz"), *orders("yz"), *orders("xyz"), *orders("xyzt")])
def test_exports_follow_the_names_of_the_axes(names):
    lengths = {"x": 11, "y": 9, "z": 7, "t": 3}
    values = np.random.default_rng(2).normal(size=[lengths[name] for name in names])
    np.save("a.npy", values)
    assert store("a.npy", "--axes", ",".join(names))["a"]["axes"] == names
    np.testing.assert_array_equal(restored("a"), values)

    starts = {"x": 4, "y": 2, "z": 0, "t": 2}
    part = ["--level", 1, "--region", ",".join(f"{starts[name]}:" for name in names)]
    expected = values[tuple(slice(starts[name], None, 2) for name in names)]
    canopus("restore", "s", *part, "--out", "ours.vti")
    ours = read_vtk("ours.vti")
    assert ours.GetNumberOfPoints() == expected.size
    for point, value in enumerate(vtk_to_numpy(ours.GetPointData().GetArray("a"))):
        position = dict(zip("xyz", ours.GetPoint(point), strict=True), t=2)
        assert value == values[tuple(int(position[name]) for name in names)]

    canopus("restore", "s", *part, "--out", "ours.nc")
    with netCDF4.Dataset("ours.nc") as file:
        np.testing.assert_array_equal(file["a"][0], expected)
        for name, dimension in zip(names, file["a"].dimensions[1:], strict=True):
            assert file[dimension][0] == starts[name]
            assert name == "t" or (dimension, file[dimension].axis) == (name, name.upper())
    assert store("ours.nc")["a"]["axes"] == names


def test_an_image_of_many_blocks_is_transposed():
    values = np.arange(150 * 140 * 130, dtype="f4").reshape(130, 140, 150)
    np.save("a.npy", turned(values, "zyx", "xzy"))
    store("a.npy", "--axes", "xzy", ranks=2)
    canopus("restore", "s", "--threads", 1, "--out", "ours.vti")
    ours = read_vtk("ours.vti")
    assert ours.GetDimensions() == (150, 140, 130)
    np.testing.assert_array_equal(vtk_to_numpy(ours.GetPointData().GetArray("a")), values.ravel())


def test_an_image_refuses_an_axis_that_is_not_in_space():
    np.save("a.npy", FIELD)
    store("a.npy", "--axes", "x,-,y")
    done = launch("restore", "s", "--out", "ours.vti")
    assert done.returncode == 2 and "axis 1 of the shape [3, 6, 8]" in done.stderr, done.stderr


def test_files_that_name_their_axes_keep_them():
    with netCDF4.Dataset("f.nc", "w") as file:
        for name, length in [("x", 6), ("y", 8), ("lon", 6), ("lat", 8), ("band", 3)]:
            file.createDimension(name, length)
        for name, axis in [("lon", "X"), ("lat", "Y")]:
            file.createVariable(name, "f8", [name]).axis = axis
        for name, axes in {"a": "x y", "b": "lon lat", "usual": "y x", "partly": "band x y"}.items():
            file.createVariable(name, "f8", axes.split())[:] = 1

    def axes_of(*options):
        return {field["name"]: field["axes"] for field in canopus("info", "f.nc", *options)["fields"]}

    assert axes_of() == {"a": "xy", "b": "xy", "usual": None, "partly": None}
    assert axes_of("--time-axis") == {"a": "y", "b": "y", "usual": None, "partly": "xy"}
    assert axes_of("--axes", "z,x") == {"a": "xy", "b": "xy", "usual": "zx", "partly": None}
    warnings = launch("info", "f.nc", "--axes", "z,x").stderr
    assert '"a" names its own axes x,y' in warnings and '"partly" has the shape [3, 6, 8]' in warnings

    for field, dimensions in [("b", ("lon", "lat")), ("usual", ("x", "y"))]:
        store("f.nc", "--field", field, "--axes", "x,y")
        canopus("restore", "s", "--out", "ours.nc")
        with netCDF4.Dataset("ours.nc") as ours:
            assert ours[field].dimensions[1:] == dimensions

    with_arrays(data := image())
    write_vtk(data, "f.vti", "Raw None")
    done = launch("info", "f.vti", "--axes", "x,y,z")
    assert done.returncode == 2 and "is a VTK grid" in done.stderr, done.stderr
