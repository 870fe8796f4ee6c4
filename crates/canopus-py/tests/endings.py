"""Ways to leave a pipeline while its buffer holds steps for a job in Python. The argument names one."""

import atexit
import gc
import sys
import threading
import time

import canopus
import numpy as np
from own_jobs import Sum, write_file

ENDING = sys.argv[1]
all_are_fed = threading.Event()


class Slow(Sum):
    def reduce(self, total, run):
        all_are_fed.wait()
        if ENDING == "collected within its job":
            gc.collect()
        time.sleep(0.002)
        return super().reduce(total, run)


def start():
    file = write_file("kind = 'slow', field = 'a'", mode="space-sharing")
    pipeline = canopus.Pipeline(file, threads=2, kinds={"slow": Slow})
    for step in range(3):
        pipeline.step(step, step, {"a": np.full(40_000, step)})
    return pipeline


gc.disable()
pipeline = start()
if ENDING == "collected within its job":
    pipeline.cycle = pipeline
    del pipeline
all_are_fed.set()

if ENDING == "freed":
    del pipeline
elif ENDING == "raised within with":
    with pipeline:
        sys.exit()
elif ENDING == "finished at exit":
    atexit.register(lambda: print(pipeline.finish()["steps"]))
elif ENDING == "waited for by a daemon":
    threading.Thread(target=pipeline.finish, daemon=True).start()
