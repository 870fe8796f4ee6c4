"""pipelines/conditions.toml: which jobs run."""

import numpy as np
from _support import replay, results

step = {"a": [-2, 0, 0.5, 4], "b": [0, 0, 0, 40.0], "nothing": [np.nan] * 4}
replay("conditions.toml", {name: [values, values] for name, values in step.items()})
ran = {job for job in results("out", 1) if job.startswith(("yes", "no"))}
expected = {f"yes{number}" for number in range(1, 31)}
assert ran == expected, f"these went the wrong way: {sorted(ran ^ expected)}"
