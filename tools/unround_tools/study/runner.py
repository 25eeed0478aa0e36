"""Run many calls of a pure function, and never the same one twice."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

from unround_tools.study.cache import Cache
from unround_tools.study.fingerprint import digest
from unround_tools.study.workers import Task, run_tasks

T = TypeVar("T")

SCHEDULER_VARIABLE = "UNROUND_SCHEDULER"
BUILD_VARIABLE = "UNROUND_BUILDING"
"""Set for the kernels that ``unround book`` starts."""

_WORTH_TELLING_SECONDS, _REMINDER_SECONDS = 3, 60


class _Progress:
    """Tell a build's terminal how long each slow stage took, and now and then how far it is."""

    def __init__(self) -> None:
        self.started: float | None = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.perf_counter()
        if self.started is None:
            self.started = self.shown = now
        finished = done == total and now > self.started + _WORTH_TELLING_SECONDS
        if os.environ.get(BUILD_VARIABLE) and (finished or now > self.shown + _REMINDER_SECONDS):
            line = f"{now - self.started:7.1f} s  {stage}, {done:,} of {total:,}"
            print(line, file=sys.__stdout__, flush=True)
            self.shown = now
        if done == total:
            self.started = None


@dataclass
class Runner:
    """A cache, and the workers that fill it."""

    cache: Cache = field(default_factory=Cache)
    n_jobs: int = -1
    scheduler: str | None = field(default_factory=lambda: os.environ.get(SCHEDULER_VARIABLE))
    """The address of a Dask scheduler; without one, this machine's cores do the work."""
    on_progress: Callable[[str, int, int], None] = field(default_factory=_Progress)

    def remember(self, stage: str, key: str, compute: Callable[[], T]) -> T:
        """Return the result under a key, computing it in this process if there is none."""
        with self.cache.turn(stage):
            try:
                return self.cache.load(stage, key)
            except KeyError:
                self.on_progress(stage, 0, 1)
            self.cache.store(stage, key, result := compute())
            self.on_progress(stage, 1, 1)
            return result

    def map(
        self, stage: str, function: Callable[..., T], calls: Iterable[tuple[Any, ...]], total: int
    ) -> list[T]:
        """Return ``function(*arguments)`` for each of ``total`` calls, in order.

        Each result is cached as it arrives, under the digest of its arguments and code.
        """
        keys: list[str] = []
        results: dict[str, T] = {}

        def uncached() -> Iterator[Task]:
            for arguments in calls:
                keys.append(key := digest(function, *arguments))
                try:
                    results[key] = self.cache.load(stage, key)
                except KeyError:
                    yield Task(key, function, arguments)

        with self.cache.turn(stage):
            pending = uncached()
            if first := next(pending, None):
                self.on_progress(stage, len(results), total)
                for key, result in run_tasks(chain([first], pending), self.n_jobs, self.scheduler):
                    self.cache.store(stage, key, result)
                    results[key] = result
                    self.on_progress(stage, min(len(results), total - 1), total)
                self.on_progress(stage, total, total)
        return [results[key] for key in keys]
