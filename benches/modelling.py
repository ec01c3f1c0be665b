"""Times how long large linear models take to state and to build in Python: `python benches/modelling.py`."""

import time
from typing import Any

import numpy as np
import polysip
import scipy.sparse


def seconds(matrix: Any) -> float:
    """The time for `matrix @ x <= b`, from the declaration of `x` to the checked model."""
    start = time.perf_counter()
    model = polysip.Model()
    x = model.vars("x", matrix.shape[1], 0, 1)
    model.maximize(x.sum())
    model.subject_to(matrix @ x <= np.ones(matrix.shape[0]))
    assert model.problem_class == "pop"
    return time.perf_counter() - start


if __name__ == "__main__":
    random = np.random.default_rng(1)
    places = tuple(random.integers(10_000, size=(2, 50_000)))
    sparse = scipy.sparse.csr_array((random.random(50_000), places), shape=(10_000, 10_000))
    print(f"sparse, 10,000 x 10,000 with 50,000 entries: {seconds(sparse):.2f} s")
    print(f"dense identity, 1,000 x 1,000: {seconds(np.eye(1000)):.2f} s")
