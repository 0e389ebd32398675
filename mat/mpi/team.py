"""The ranks of one communicator: every message between them, and what follows a failure.

No rank ever blocks in MPI. It polls what it waits for, and also for the notice that a rank
sends when an exception reaches `agree`. A notice unwinds the others to their own `agree`.
There they learn the cause, finish or cancel what was under way, and raise it.
"""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from krylith.core.errors import InputTypeError
from krylith.core.threads import ThreadLimit, thread_count
from krylith.mat.mpi import library, parcel
from krylith.mat.mpi.calls import Calls, DirectCalls
from krylith.mat.mpi.channel import Channel
from krylith.mat.mpi.failure import Failure
from krylith.mat.mpi.library import mpi

#: A rank with a core of its own polls for so many seconds before it naps between polls.
_SPIN = 2e-3


@cache
def _key() -> int:
    return mpi().Comm.Create_keyval()


def team_of(comm: Any = None) -> "Team":
    """The one team of a communicator, by default COMM_WORLD. The first call is collective."""
    comm = mpi().COMM_WORLD if comm is None else comm
    if not isinstance(comm, mpi().Intracomm) or not comm:
        raise InputTypeError(
            f"comm must be an mpi4py communicator that holds this rank, such as MPI.COMM_WORLD, "
            f"not {comm!r}."
        )
    if (team := comm.Get_attr(_key())) is None:
        comm.Set_attr(_key(), team := Team(comm))
    return team


@dataclass
class Traffic:
    """The halo exchanges that this rank has joined, what it sent in them, and its reductions."""

    exchanges: int
    messages: int
    bytes: int
    reductions: int
    reduced_bytes: int


class Team(Channel):
    """The reduction point of a distributed matrix. All ranks make the same calls in turn."""

    def __init__(self, comm: Any) -> None:
        # Private copies, so that no message is mistaken for one of the application's.
        self._data, self._control = copies = comm.Dup(), comm.Dup()
        found = library.addresses()
        calls = DirectCalls(*copies, found) if found else Calls(*copies)
        super().__init__(calls, comm.rank, comm.size)
        self._inside = False
        sharers, cores = self._neighbours_on_cores()
        self.spin = _SPIN if sharers <= cores else 0.0
        #: This rank's share of the cores; None where OMP_NUM_THREADS decides.
        self.threads = None if os.getenv("OMP_NUM_THREADS") else max(1, thread_count() // sharers)

    def __del__(self) -> None:
        self._data.free()
        self._control.free()

    @property
    def traffic(self) -> Traffic:
        return Traffic(*(getattr(self, field.name) for field in fields(Traffic)))

    @property
    def is_direct(self) -> bool:
        """Whether compiled code calls MPI itself, and not through mpi4py."""
        return isinstance(self.calls, DirectCalls)

    def _neighbours_on_cores(self) -> tuple[int, int]:
        """How many ranks may run on this one's cores, and how many cores those are."""
        everywhere = set(range(os.cpu_count() or 1))
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else everywhere
        host = mpi().Get_processor_name()
        places = self.allgather((host, cores))
        return sum(name == host and bool(cores & theirs) for name, theirs in places), len(cores)

    def exchange(
        self, outgoing: Mapping[int, Any], sources: Iterable[int] | None = None
    ) -> dict[int, Any]:
        """Send objects to some ranks. Returns those sent to this one, in the order of ranks.

        If every rank knows the other ranks that send to it, `sources` saves a reduction.
        """
        others, expected = [rank for rank in outgoing if rank != self.rank], sources is not None
        if sources is None:
            # The count also keeps a quick rank from starting the next exchange during this one.
            targets = np.zeros(self.ranks)
            targets[others] = 1
            sources = (self.next_sender() for _ in range(int(self.sum(targets)[self.rank])))
        # What goes to several ranks is packed once.
        packed: dict[int, Any] = {}
        for rank in others:
            if (key := id(outgoing[rank])) not in packed:
                packed[key] = parcel.packed(outgoing[rank])
            self.post(True, packed[key][0], rank, expected)
        labels = {}
        for source in sources:
            labels[source] = np.empty(parcel.LABEL_SIZE, np.int64)
            self.post(False, labels[source], source, expected)
        self.wait()
        arrays = {source: parcel.room_for(label) for source, label in labels.items()}
        for source, room in arrays.items():
            for array in room:
                self.post(False, array, source)
        for rank in others:
            for array in packed[id(outgoing[rank])][1]:
                self.post(True, array, rank)
        self.wait()
        incoming = {source: parcel.unpacked(labels[source], arrays[source]) for source in labels}
        if self.rank in outgoing:
            incoming[self.rank] = outgoing[self.rank]
        return dict(sorted(incoming.items()))

    def allgather(self, value: Any) -> list[Any]:
        others = [rank for rank in range(self.ranks) if rank != self.rank]
        return list(self.exchange(dict.fromkeys(range(self.ranks), value), others).values())

    @property
    def inside(self) -> bool:
        """Whether a `together` is open."""
        return self._inside

    @contextmanager
    def together(self) -> Iterator[None]:
        """A context that ends on all ranks or raises on all, on this rank's share of the cores."""
        if self._inside:
            yield
            return
        self._inside = True
        try:
            with ThreadLimit(self.threads) if self.threads else nullcontext():
                yield
        except BaseException as error:
            self.agree(error)
        else:
            self.agree(None)
        finally:
            self._inside = False

    def agree(self, error: BaseException | None) -> None:
        if error is not None and getattr(error, "raised_on_all_ranks", False):
            raise error
        # What goes wrong after an interruption is only its consequence.
        cause = None if self.interrupted else self.postponed or error
        others = [rank for rank in range(self.ranks) if rank != self.rank and cause is not None]
        notices = [self._control.Isend(b"", rank) for rank in others]
        failures = np.array([float(cause is not None)])
        late = self._see_through(self._control.Iallreduce(mpi().IN_PLACE, failures))
        if failures[0]:
            first = self._recover(None if cause is None else Failure.of(cause, self.rank), notices)
            if late is None or isinstance(first.exception(), KeyboardInterrupt):
                raise first.exception() from (cause if first.rank == self.rank else None)
        if late is not None:
            raise late

    def _see_through(self, request: Any) -> KeyboardInterrupt | None:
        """Wait for a request. The others count on this rank, so only a second Ctrl-C ends that."""
        started, late = time.perf_counter(), None
        while True:
            try:
                while not request.Test():
                    self.pause(time.perf_counter() - started)
                return late
            except KeyboardInterrupt as interrupt:
                if late is not None:
                    raise
                late = interrupt

    def _recover(self, own: Failure | None, notices: list[Any]) -> Failure:
        """Leave no message or reduction under way. Returns the lowest rank's failure."""
        MPI, status, taken = mpi(), mpi().Status(), self.taken
        # The last first, or a message might land in a later receive than its own.
        for request in filter(None, reversed(self.receives())):
            request.Cancel()
            request.Wait(status)
            taken -= status.Is_cancelled()
        states = self._control.allgather((own, self.reductions, self.last_count))
        failures = [failure for failure, _, _ in states if failure]
        for failure in failures:
            if failure.rank != self.rank:
                self._control.Recv(bytearray(), failure.rank)
        # No reduction ends before all have joined it, so a rank lags by one at most.
        reductions, count = max(state[1:] for state in states)
        if self.reductions < reductions:
            self.join_sum(count)
        for _ in range(sum(self._control.alltoall(self.sent.tolist())) - taken):
            message = self._data.Mprobe(status=status)
            message.Recv(bytearray(status.Get_count(MPI.BYTE)))
        MPI.Request.Waitall(self.calls.requests[: self.pending] + notices)
        self.reset()
        self._control.Barrier()
        return failures[0]
