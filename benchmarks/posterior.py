"""Time the posterior's learning and drawing on simulated spectra, in CPU time on one thread.

python benchmarks/posterior.py
"""

import time
from collections.abc import Callable
from functools import partial
from timeit import repeat

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from unround import Posterior, quantize, welch_amplitudes

COUNTS = (1, 8, 32, 400)


def least_ms(call: Callable[[], object]) -> float:
    """Return the least time of a few calls, which leaves out compiling."""
    return 1000 * min(repeat(call, timer=time.process_time, number=1, repeat=5))


def main() -> None:
    """Print the time to learn from each number of spectra, and to draw for one."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(max(COUNTS), 7500)) * rng.lognormal(1.2, 0.2, (max(COUNTS), 1))
    stored, model = quantize(welch_amplitudes(lfilter([1], [1, -0.9], noise))), Posterior(step=0.11)
    with threadpool_limits(1):
        for count in COUNTS:
            print(f"Learning from {count}: {least_ms(partial(model.fit, stored[:count])):.0f} ms")
        print(f"64 draws: {least_ms(partial(model.sample, stored[:100])) / 100:.2f} ms a spectrum")


if __name__ == "__main__":
    main()
