"""Run many calls of a pure function, here or on a cluster, and never the same one twice."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from unround.errors import InputError, import_extra
from unround_tools.study.cache import Cache
from unround_tools.study.fingerprint import code_digest, digest

T = TypeVar("T")

CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 60


@dataclass(frozen=True)
class _Call:
    """A call that carries its own arrays.

    Given bare arrays, joblib would scatter them over a cluster, and they would be lost with the
    worker that held them. A call stays with the scheduler, which can hand it to another.
    """

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def run(self) -> tuple[str, Any]:
        if _key(self.function, self.arguments) != self.key:
            raise InputError(
                "A worker's code or packages differ from those that started this build. "
                "Install the same unround and lock file everywhere, and start the build again."
            )
        if "torch" in sys.modules:
            sys.modules["torch"].set_num_threads(1)
        with threadpool_limits(1):
            return self.key, self.function(*self.arguments)


def _key(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    return digest(function.__qualname__, code_digest(function.__module__), *arguments)


@dataclass
class Runner:
    """Where results are computed and kept."""

    cache: Cache = field(default_factory=Cache)
    n_jobs: int = -1
    scheduler: str | None = None
    """The address of a Dask scheduler; None uses this machine's cores."""
    on_progress: Callable[[str, int, int], None] = lambda stage, done, total: None

    def map(
        self, stage: str, function: Callable[..., T], calls: Iterable[tuple[Any, ...]], total: int
    ) -> list[T]:
        """Return ``function(*arguments)`` for each of the calls, in order.

        Each result is cached as it arrives, under the digest of its arguments and code.
        """
        keys: list[str] = []
        results: dict[str, T] = {}

        def uncached() -> Iterator[_Call]:
            for arguments in calls:
                keys.append(key := _key(function, arguments))
                try:
                    results[key] = self.cache.load(key)
                except KeyError:
                    yield _Call(key, function, arguments)

        pending = uncached()
        if (first := next(pending, None)) is not None:
            self.on_progress(stage, len(results), total)
            with self._backend():
                parallel = Parallel(return_as="generator_unordered", batch_size=1)
                for key, result in parallel(delayed(_Call.run)(c) for c in chain([first], pending)):
                    self.cache.store(key, result)
                    results[key] = result
                    self.on_progress(stage, min(len(results), total - 1), total)
            self.on_progress(stage, total, total)
        return [results[key] for key in keys]

    @contextmanager
    def _backend(self) -> Iterator[None]:
        if self.scheduler is None:
            with (
                parallel_config(
                    "loky", n_jobs=self.n_jobs, max_nbytes=None, inner_max_num_threads=1
                ),
                warnings.catch_warnings(),
            ):
                # loky takes the import of torch for a leak, and replaces that worker between calls.
                warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
                yield
            return
        with connect(self.scheduler) as client, parallel_config("dask", client=client) as config:
            # joblib runs in this process if it counts one thread, so it is told of at least two.
            n_threads = max(2, sum(client.nthreads().values()))
            config["backend"].effective_n_jobs = lambda n_jobs: n_threads
            yield


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Connect to a Dask scheduler that has at least one worker."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and give "
            "the address that it prints, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from error
        yield client
