"""METIS's nested dissection, through pymetis."""

import pickle
import subprocess
import sys
from contextlib import suppress

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.errors import PluginError
from krylith.mat.ordering.graph import Graph

#: METIS orders a graph with fewer adjacencies than this in about half a second.
BRIEF = 400_000
_PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
import numpy, pymetis
order = pymetis.nested_dissection(pymetis.CSRAdjacency(*pickle.load(sys.stdin.buffer)))[0]
pickle.dump(numpy.array(order, numpy.int32), sys.stdout.buffer)
"""


def metis_order(graph: Graph, interruptible: bool = False) -> Array:
    """The permutation of METIS's nested dissection. To be `interruptible` costs a process."""
    try:
        import pymetis
    except ImportError:
        raise PluginError(
            "METIS is not installed. Run: pip install 'krylith[metis]'; "
            "or choose -ordering_backend builtin."
        ) from None
    if not graph.indices.size:
        return np.arange(graph.size, dtype=INDEX)
    # In a frozen application, sys.executable is the application itself.
    has_python = sys.executable and not hasattr(sys, "frozen")
    if interruptible and has_python and graph.indices.size >= BRIEF:
        with suppress(OSError, subprocess.CalledProcessError, pickle.UnpicklingError):
            return _in_another_process(graph)
    return np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(*graph))[0], INDEX)


def _in_another_process(graph: Graph) -> Array:
    """pymetis holds the GIL and looks for no signal, but a process can be ended on Ctrl-C."""
    request = pickle.dumps(sys.path) + pickle.dumps(tuple(graph))
    command = [sys.executable, "-P", "-c", _PROGRAM]
    reply = subprocess.run(command, input=request, capture_output=True, check=True)
    return pickle.loads(reply.stdout)
