"""Names for the array types of the numerical layer. Docstrings give the shapes."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Triple = tuple[int, int, int]
