"""The ranks of an mpi4py communicator, on all of which a failure of any one is raised."""

import pickle
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np

from ._types import is_from

T = TypeVar("T")
DATA_TAG, ALARM_TAG = 0, 1

# MPI may still read or write the buffers of a failed call's requests, so they are never freed.
_abandoned: list[object] = []


class _OtherRankFailedError(Exception):
    pass


class Link:
    """The library's callbacks. Each wait also ends if another rank raises the alarm."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi = MPI
        self._comm = comm.Dup()
        self._alarm = self._comm.Irecv(bytearray(), MPI.ANY_SOURCE, ALARM_TAG)
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()

    def _wait(self, request: Any) -> None:
        try:
            if self._mpi.Request.Waitany([request, self._alarm]) == 1:
                raise _OtherRankFailedError
        except BaseException:
            _abandoned.append(request)
            raise

    # The library's buffers go when it unwinds, so MPI is given copies.
    def send(self, data: memoryview, destination: int) -> None:
        self._wait(self._comm.Isend(bytes(data), destination, DATA_TAG))

    def receive(self, data: memoryview, source: int) -> None:
        arrived = np.empty(len(data), np.uint8)
        self._wait(self._comm.Irecv(arrived, source, DATA_TAG))
        data[:] = arrived.data

    def sum(self, data: memoryview) -> None:
        values = np.frombuffer(data, np.float64)
        sums = values.copy()
        self._wait(self._comm.Iallreduce(self._mpi.IN_PLACE, sums))
        values[:] = sums

    def raise_alarm(self) -> None:
        for rank in set(range(self.size)) - {self.rank}:
            self._comm.Isend(b"", rank, ALARM_TAG).Free()

    def close(self, failed: bool) -> None:
        if self._alarm:
            self._alarm.Cancel()
            self._alarm.Wait()
        # A new communicator could take the place of a freed one, and get its stray messages.
        if not failed:
            self._comm.Free()


def _portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


class Ranks:
    """A block that all ranks enter. If it raises on one, it raises on all."""

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not is_from(comm, "mpi4py.MPI", "Intracomm"):
            raise ValueError(f"`comm` takes an mpi4py communicator, not {comm!r}")
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.link = Link(comm) if self.size > 1 else None
        self._control: Any = comm.Dup() if self.link else None
        self._failed = False

    def gather(self, value: T) -> list[T]:
        """Every rank's value."""
        return self._meet(value, None) if self.link else [value]

    def _meet(self, value: Any, error: BaseException | None) -> list[Any]:
        """A rank that has failed comes here too, and so meets the others wherever they next do."""
        shares = self._control.allgather((value, error and _portable(error)))
        for rank, (_, failure) in enumerate(shares):
            self._failed |= failure is not None
            if failure is not None and error is None:
                failure.add_note(f"Raised on rank {rank}.")
                raise failure from None
        return [share for share, _ in shares]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self.link is None:
            return
        own_error = None if isinstance(error, _OtherRankFailedError) else error
        try:
            if not self._failed:
                if own_error is not None:
                    self.link.raise_alarm()
                self._meet(None, own_error)
        finally:
            self.link.close(self._failed)
            self._control.Free()
