"""The problems of `benches/engines.rs` for HiGHS and Clarabel, the robust ones as their explicit counterparts.

Needs `pip install scipy clarabel`. Prints milliseconds, without the time to build the matrices.
"""

import time
from collections.abc import Callable

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

Solve = Callable[[], float]


def by_highs(cost: np.ndarray, rows: sparse.spmatrix, sides: np.ndarray, bounds: object) -> Solve:
    return lambda: float(linprog(cost, A_ub=rows, b_ub=sides, bounds=bounds, method="highs").fun)


def by_clarabel(hessian: sparse.spmatrix, cost: np.ndarray, rows: list, sides: list, cones: list) -> Solve:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    data = (sparse.triu(hessian).tocsc(), cost, sparse.vstack(rows).tocsc(), np.concatenate(sides), cones, settings)
    return lambda: float(clarabel.DefaultSolver(*data).solve().obj_val)


def differences(n: int) -> sparse.spmatrix:
    return sparse.diags([-1.0, 1.0], [0, 1], shape=(n, n + 1))


def transport(n: int) -> Solve:
    i, ones, unit = np.arange(1, n + 1), np.ones((1, n)), sparse.eye(n)
    rows = sparse.vstack([sparse.kron(unit, ones), -sparse.kron(ones, unit)])
    return by_highs((2 + np.sin(np.outer(i, i + 1))).ravel(), rows, np.r_[2 + np.cos(i), -np.ones(n)], (0, None))


def obstacle(n: int) -> Solve:
    steps, floor = differences(n), np.sin(9 * np.arange(n + 1) / n) - 0.5
    cost = np.r_[0, np.full(n, 1 / n)]
    return by_clarabel(
        2 * n * steps.T @ steps, cost, [-sparse.eye(n + 1)], [-floor], [clarabel.NonnegativeConeT(n + 1)]
    )


def path(n: int) -> Solve:
    centre, x = np.sin(9 * np.arange(n + 1) / n), sparse.eye(n + 1, 2 * n + 1)
    lengths, steps = sparse.eye(n, 2 * n + 1, k=n + 1), differences(n) @ x
    norms = sparse.kron(lengths, [[1], [0], [0]]) + sparse.kron(steps, [[0], [1], [0]])
    cones = [clarabel.NonnegativeConeT(2 * n + 2)] + [clarabel.SecondOrderConeT(3)] * n
    sides = [centre + 0.1, 0.1 - centre, np.tile([0, 0, 1 / n], n)]
    cost = np.r_[np.zeros(n + 1), np.ones(n)]
    return by_clarabel(sparse.csc_matrix((2 * n + 1, 2 * n + 1)), cost, [x, -x, -norms], sides, cones)


def budget(n: int) -> Solve:
    i = np.arange(1, n + 1)
    weights = 2 + np.cos(np.outer(np.arange(1, 11), i))
    each = sparse.eye(10)
    totals = sparse.hstack([weights, n / 10 * each, sparse.kron(each, np.ones((1, n)))])
    deviations = sparse.vstack([sparse.diags(row / 4) for row in weights])
    covers = sparse.hstack([deviations, -sparse.kron(each, np.ones((n, 1))), -sparse.eye(10 * n)])
    cost, sides = np.r_[-2 - np.sin(i), np.zeros(10 * n + 10)], np.r_[np.full(10, n / 2), np.zeros(10 * n)]
    return by_highs(cost, sparse.vstack([totals, covers]), sides, [(0, 1)] * n + [(0, None)] * (10 * n + 10))


def ellipsoid(n: int) -> Solve:
    returns, x = 2 + np.sin(np.arange(1, n + 1)), sparse.eye(n, n + 1)
    rows = [np.r_[np.ones(n), 0][None], x, -x, -sparse.eye(1, n + 1, k=n), -sparse.diags(returns) @ x]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * n), clarabel.SecondOrderConeT(n + 1)]
    sides = [np.ones(n + 1), np.zeros(2 * n + 1)]
    return by_clarabel(sparse.csc_matrix((n + 1, n + 1)), np.r_[-returns, 1], rows, sides, cones)


def main() -> None:
    families = [
        (transport, 32, 100),
        (obstacle, 1000, 10_000),
        (path, 500, 5000),
        (budget, 50, 500),
        (ellipsoid, 100, 1000),
    ]
    print("| Problem | n | Objective, minimized | Milliseconds |\n| --- | --- | --- | --- |")
    for family, *sizes in families:
        for n in sizes:
            solve, started = family(n), time.perf_counter()
            objective = solve()
            print(f"| {family.__name__} | {n} | {objective:.6f} | {1e3 * (time.perf_counter() - started):.1f} |")


if __name__ == "__main__":
    main()
