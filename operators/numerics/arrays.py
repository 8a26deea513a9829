"""The array types that annotations use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Record = Any  # one element of a structured array, which kernels change in place
Records = NDArray[Any]
