"""More processes that train the same weights, without locks (Recht et al., "Hogwild!", 2011).

A step is mostly Python and small products, which threads do not speed up. Each process draws its
own batches and keeps its own optimiser, and its updates go straight to the shared weights.
"""

import multiprocessing
import os
from collections.abc import Callable
from time import process_time

import torch
from torch import nn


class Helpers:
    """While entered, `count` copies of this process call `prepare` once and `step` for ever."""

    def __init__(
        self,
        count: int,
        network: nn.Module,
        prepare: Callable[[], None],
        step: Callable[[], object],
    ) -> None:
        self._seconds = torch.zeros(count, dtype=torch.float64)
        self._processes = []
        if count:
            torch.set_num_threads(1)  # a copy of a process hangs on the threads that it has lost
            network.share_memory()
            self._seconds.share_memory_()
            copy = multiprocessing.get_context("fork").Process
            jobs = ((index, os.getpid(), prepare, step) for index in range(count))
            self._processes = [copy(target=self._work, args=job, daemon=True) for job in jobs]

    def __enter__(self) -> "Helpers":
        for process in self._processes:
            process.start()
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.terminate()
            process.join()

    def seconds(self) -> float:
        """The CPU time that they have had in all."""
        if not all(process.is_alive() for process in self._processes):
            raise SystemExit("a worker has stopped; repeat the command to go on")
        return float(self._seconds.sum())

    def _work(
        self, index: int, parent: int, prepare: Callable[[], None], step: Callable[[], object]
    ) -> None:
        prepare()
        while os.getppid() == parent:
            step()
            self._seconds[index] = process_time()
