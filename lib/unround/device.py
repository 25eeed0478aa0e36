"""Fixed facts about the Percept."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SAMPLE_RATE_HZ = 250.0
FFT_SIZE = 256
BIN_WIDTH_HZ = SAMPLE_RATE_HZ / FFT_SIZE
SNAPSHOT_BINS = 100

NOMINAL_STEP_UVP = 0.11
"""The paper's step. A real channel's is ``STEP_TIMES_GAIN_UVP`` over its integer gain."""

STEP_TIMES_GAIN_UVP = 25.161955231988642
