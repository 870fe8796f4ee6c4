"""Brings the steps of a variable of ADIOS BP files into a store.

For XGC, whose mesh is in a file of its own and whose `dpot` may be longer than the mesh:

    python bp_to_store.py xgc.3d.*.bp --variable dpot --mesh xgc.mesh.bp --store xgc.canopus --rel 1e-3
"""

import argparse
from collections.abc import Iterator
from typing import Any

import adios2
import canopus
import numpy as np
from numpy.typing import NDArray


def steps(path: str, variable: str) -> Iterator[NDArray[Any]]:
    with adios2.FileReader(path) as file:
        known = file.available_variables()
        if variable not in known:
            raise SystemExit(f"{path} has no variable {variable}: it has {', '.join(known)}")
        for step in range(int(known[variable]["AvailableStepsCount"])):
            yield np.squeeze(file.read(variable, step_selection=[step, 1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+")
    parser.add_argument("--variable", required=True)
    parser.add_argument("--store", required=True)
    parser.add_argument("--rel", type=float, default=1e-3)
    parser.add_argument("--mesh", help="the BP file of the mesh on whose vertices the variable lies")
    parser.add_argument("--points", default="/coordinates/values", help="its variable of positions")
    parser.add_argument("--triangles", default="/cell_set[0]/node_connect_list", help="its variable of triangles")
    arguments = parser.parse_args()

    with canopus.Writer(arguments.store, rel=arguments.rel) as writer:
        if arguments.mesh:
            points, triangles = (next(steps(arguments.mesh, name)) for name in (arguments.points, arguments.triangles))
            writer.mesh("mesh", points, triangles)
        for values in (values for path in arguments.inputs for values in steps(path, arguments.variable)):
            field = canopus.Field(values[: len(points)], mesh="mesh") if arguments.mesh else canopus.Field(values)
            size = writer.write({arguments.variable.strip("/"): field})
            print(f"{np.shape(field.array)} in {size} bytes")


if __name__ == "__main__":
    main()
