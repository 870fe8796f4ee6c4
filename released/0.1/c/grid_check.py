"""The attributes that grid.c gave, which C cannot read back."""

import canopus

info = canopus.open("s").reader("t").info
assert info.fills == [-99]
assert info.origin == [100, 200]
assert info.spacing == [0.5, 0.25]
assert info.units == "K"
