"""An array of arrays.f90 is read back with its axes in the order in which they were declared."""

import canopus

store = canopus.open("s")
assert store.times == {0: 0.0, 1: 0.5}
assert store.read("plate").tolist() == [[-99, 12], [21, 22], [31, 32]]
info = store.reader("plate").info
assert info.fills == [-99]
assert info.origin == [100, 200]
assert info.spacing == [0.5, 0.25]
assert info.units == "K"
