"""A peer in a child process, so that a slow run can be cut off and a crash harms nothing."""

import contextlib
import multiprocessing
import os
import resource
import signal
import time
import warnings
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from .peers.base import Peer
from .problem import Layout, Model, Problem

SET_UP_LIMIT = 120.0  # seconds


class PeerFailed(Exception):
    """The peer raised an error or crashed."""


def _compile(peer: Peer, problem: Problem, layout: Layout) -> None:
    """Runs the peer on a tiny problem of the same kind. Children inherit the compiled code."""
    x = np.random.default_rng(0).standard_normal((40, 4))
    tiny = replace(problem, x=x, y=np.sign(x[:, 0] + x[:, 1]))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer.set_up(tiny, tiny.matrix(layout), 1)(1e-3)
    except Exception as error:
        raise PeerFailed(f"{type(error).__name__}: {error}") from error


def _serve(pipe: Connection, peer: Peer, problem: Problem, layout: Layout, threads: int) -> None:
    os.setpgid(0, 0)  # so that a process started by the peer ends with this one
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4
    resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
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
    not survive a fork: the parent must never run a peer's threaded code itself.
    """

    def __init__(self, peer: Peer, problem: Problem, layout: Layout, threads: int) -> None:
        self._arguments = (peer, problem, layout, threads)
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None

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
        peer, problem, layout, _ = self._arguments
        problem.matrix(layout)  # converted here, to serve later children too
        if peer.just_in_time:
            _compile(peer, problem, layout)
        pipe, far_end = multiprocessing.Pipe()

        def serve() -> None:
            pipe.close()  # or the child would not notice the parent's end
            _serve(far_end, *self._arguments)

        process = multiprocessing.get_context("fork").Process(target=serve)
        process.start()
        far_end.close()
        self._running = (process, pipe)
        if not pipe.poll(SET_UP_LIMIT):
            raise PeerFailed(f"not ready after {SET_UP_LIMIT:g} s")
        self._receive(pipe)
        return pipe

    @staticmethod
    def _receive(pipe: Connection) -> object:
        try:
            message = pipe.recv()
        except (EOFError, ConnectionError):
            raise PeerFailed("its process crashed") from None
        if isinstance(message, PeerFailed):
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
