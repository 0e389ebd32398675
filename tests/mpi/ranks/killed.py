"""The last rank dies in the middle of a solve, with no chance to say so."""

import os
import signal
from itertools import count

import numpy as np
from common import WORLD, Spread

import krylith

calls = count()


def halved(r):
    if next(calls) == 3 and WORLD.rank == WORLD.size - 1:
        print("iterating", flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    return r / 2


spread = Spread(krylith.gallery.poisson2d(20), WORLD)
spread.solve(np.ones(400), {"pc": "shell", "pc_operator": halved})
print("finished", flush=True)
