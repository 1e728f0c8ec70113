"""A peer in a child process, so that a slow run can be cut off and a crash harms nothing."""

import contextlib
import gc
import multiprocessing
import os
import signal
import time
import warnings
from dataclasses import replace
from functools import cache
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

import numpy as np

from .peers.base import Peer, cap_memory
from .problem import BINARY, Layout, Loss, Model, Problem

SET_UP_LIMIT = 120.0  # seconds

# What decides the code that a peer runs: the loss, and whether there is l1, l2, an intercept.
Kind: TypeAlias = tuple[Loss, bool, bool, bool]


class PeerFailed(Exception):
    """The peer raised an error or crashed."""


def _rehearse(peer: Peer, kind: Kind, layout: Layout, threads: int) -> None:
    """Runs the peer on a tiny problem of the given kind."""
    loss, with_l1, with_l2, intercept = kind
    x = np.random.default_rng(0).standard_normal((42, 4))
    labels = np.arange(len(x), dtype=np.float64) % (2 if loss in BINARY else 3)
    x[:, 0] += labels
    if loss in ("gamma", "binomial"):
        labels = (labels + 1) / 4
    tiny = replace(
        Problem.of(x, labels, loss), l1=0.01 * with_l1, l2=0.01 * with_l2, intercept=intercept
    )
    tiny.widths = (1,) * tiny.columns
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer.set_up(tiny, tiny.matrix(layout), threads)(1e-2)


def _kind(problem: Problem) -> Kind:
    return problem.loss, problem.l1 > 0, problem.l2 > 0, problem.intercept


@cache
def _warm_parent(peer: Peer, kind: Kind, layout: Layout) -> Any:
    """Has the peer import and compile what it needs here, once, for all children to inherit.

    Returns the controller of the thread pools. It leaves them at one thread, so that this process
    starts no OpenMP team, and has no idle BLAS thread spinning beside an entrant.
    """
    from threadpoolctl import ThreadpoolController

    ThreadpoolController().limit(limits=1)
    try:
        if not peer.external:
            _rehearse(peer, kind, layout, 1)
    except Exception as error:
        raise PeerFailed(f"{type(error).__name__}: {error}") from error
    gc.freeze()  # or a child's collector would copy every page of the heap
    return ThreadpoolController()


def _allow_threads(pools: Any, threads: int) -> None:
    """Each OpenBLAS answers this by starting threads that spin for a tenth of a second.

    That would take a core from a short run, so they are ended. They come back when first used.
    """
    pools.limit(limits=threads)
    for pool in pools.lib_controllers:
        if hasattr(pool.dynlib, "blas_thread_shutdown_"):
            pool.dynlib.blas_thread_shutdown_()


def _serve(
    pipe: Connection, pools: Any, peer: Peer, problem: Problem, layout: Layout, threads: int
) -> None:
    os.setpgid(0, 0)  # so that a process started by the peer ends with this one
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    cap_memory(os.getpid())
    try:
        if threads > 1:
            _allow_threads(pools, threads)
        if not peer.external:
            _rehearse(peer, _kind(problem), layout, threads)  # starts threads, and copies pages
        solve = peer.set_up(problem, problem.matrix(layout), threads)
        pipe.send(None)
        while True:
            tolerance = pipe.recv()
            start = time.perf_counter()
            model = solve(tolerance)
            seconds = time.perf_counter() - start
            pipe.send(seconds)
            pipe.send(model)
    except Exception as error:
        pipe.send(PeerFailed(" ".join(f"{type(error).__name__}: {error}".split())[:200]))


class Child:
    """Runs one peer on one problem, any number of times. Use it in a `with` statement.

    The process is forked, so it finds the libraries loaded and the data in memory. OpenMP does
    not survive a fork: the parent must never run a peer on more than one thread.
    """

    def __init__(self, peer: Peer, problem: Problem, layout: Layout, threads: int) -> None:
        self._arguments = (peer, problem, layout, threads)
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None
        problem.matrix(layout)  # converted here, to serve later children too
        self._pools = _warm_parent(peer, _kind(problem), layout)

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def solve(self, tolerance: float, cap: float) -> tuple[float, Model] | None:
        """The seconds taken and the model, or None if the run was cut off after `cap` seconds."""
        pipe = self._running[1] if self._running else self._start()
        pipe.send(tolerance)
        if not pipe.poll(cap):
            self._stop()
            return None
        seconds, model = self._receive(pipe), self._receive(pipe)
        assert isinstance(seconds, float) and isinstance(model, Model)
        return seconds, model

    def _start(self) -> Connection:
        pipe, far_end = multiprocessing.Pipe()

        def serve() -> None:
            pipe.close()  # or the child would not notice the parent's end
            _serve(far_end, self._pools, *self._arguments)

        process = multiprocessing.get_context("fork").Process(target=serve)
        process.start()
        far_end.close()
        self._running = (process, pipe)
        if not pipe.poll(SET_UP_LIMIT):
            raise PeerFailed(f"not ready after {SET_UP_LIMIT:g} s")
        self._receive(pipe)
        return pipe

    def _receive(self, pipe: Connection) -> object:
        try:
            message = pipe.recv()
        except (EOFError, ConnectionError):
            message = PeerFailed("its process crashed")
        if isinstance(message, PeerFailed):
            self._stop()
            raise message
        return message

    def _stop(self) -> None:
        if self._running:
            process, pipe = self._running
            assert process.pid
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
            pipe.close()
            self._running = None
