"""Convex problems, robust counterparts and bilevel programs: polysip beside HiGHS, Clarabel and SCIP.

`python benches/engines.py BINARY` needs `pip install scipy clarabel pyscipopt`. polysip gets each problem as a
user writes it, and the peer gets the explicit counterpart. Neither time includes building the model.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable

import clarabel
import numpy as np
import pyscipopt
from scipy import sparse
from scipy.optimize import linprog

REPEATS = 3

# The model's text, and the peer's name and solve. The solve returns the objective and its seconds.
Peer = tuple[str, Callable[[], tuple[float, float]]]
Problem = tuple[str, Peer]


def timed(solve: Callable[[], float]) -> tuple[float, float]:
    started = time.perf_counter()
    return solve(), time.perf_counter() - started


def by_highs(cost: np.ndarray, rows: sparse.spmatrix, sides: np.ndarray, bounds: object) -> Peer:
    return "HiGHS", lambda: timed(lambda: linprog(cost, A_ub=rows, b_ub=sides, bounds=bounds, method="highs").fun)


def by_clarabel(
    hessian: sparse.spmatrix, cost: np.ndarray, rows: list, sides: list, cones: list, constant: float = 0
) -> Peer:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    data = (sparse.triu(hessian).tocsc(), cost, sparse.vstack(rows).tocsc(), np.concatenate(sides), cones, settings)
    return "Clarabel", lambda: timed(lambda: constant + clarabel.DefaultSolver(*data).solve().obj_val)


def transport(n: int) -> Problem:
    cost, ones, unit = np.random.default_rng(1).integers(1, 100, (n, n)), np.ones((1, n)), sparse.eye(n)
    text = f"""param c = {cost.tolist()}
        var x[1..n, 1..n] in [0, 4]; minimize sum(i in 1..n, j in 1..n, c[i, j]*x[i, j])
        for i in 1..n {{ sum(j in 1..n, x[i, j]) <= 10; sum(j in 1..n, x[j, i]) >= 9 }}"""
    rows = sparse.vstack([sparse.kron(unit, ones), -sparse.kron(ones, unit)])
    return text, by_highs(cost.ravel(), rows, np.r_[np.full(n, 10), np.full(n, -9)], (0, 4))


def tracking(n: int) -> Problem:
    text = """var x[1..n] in [-0.8, 0.8], u[1..n] in [-0.8, 0.8]
        minimize sum(t in 1..n, (x[t] - sin(t/20))^2 + u[t]^2/10)
        x[1] == 0; for t in 1..n-1 { x[t+1] == 0.9*x[t] + u[t]/10 }"""
    goal, before, unit = np.sin(np.arange(1, n + 1) / 20), sparse.eye(n, k=-1), sparse.eye(2 * n)
    rows = [sparse.hstack([sparse.eye(n) - 0.9 * before, -0.1 * before]), unit, -unit]
    hessian, cones = sparse.diags(np.repeat([2, 0.2], n)), [clarabel.ZeroConeT(n), clarabel.NonnegativeConeT(4 * n)]
    sides = [np.zeros(n), np.full(4 * n, 0.8)]
    return text, by_clarabel(hessian, np.r_[-2 * goal, np.zeros(n)], rows, sides, cones, goal @ goal)


def chain(n: int) -> Problem:
    text = """var x[1..n], y[1..n]; minimize sum(i in 1..n, y[i])/n
        x[1] == 0; y[1] == 0; x[n] == 1; y[n] == 0
        for i in 1..n-1 { (n*(x[i+1] - x[i]))^2 + (n*(y[i+1] - y[i]))^2 <= 3 }"""
    steps = n * sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))
    links = sparse.hstack([sparse.kron(steps, [[0], [1], [0]]), sparse.kron(steps, [[0], [0], [1]])])
    ends = sparse.eye(2 * n).tocsr()[[0, n, n - 1, 2 * n - 1]]
    cones = [clarabel.ZeroConeT(4)] + [clarabel.SecondOrderConeT(3)] * (n - 1)
    sides, cost = [[0, 0, 1, 0], np.tile([3**0.5, 0, 0], n - 1)], np.repeat([0, 1 / n], n)
    return text, by_clarabel(sparse.csc_matrix((2 * n, 2 * n)), cost, [ends, links], sides, cones)


def budget(n: int) -> Problem:
    text = """var x[1..n] in [0, 1]; minimize -sum(i in 1..n, (2 + sin(i))*x[i])
        forall z[1..n] in [0, 1] where sum(i in 1..n, z[i]) <= n/10 {
            for k in 1..10 { sum(i in 1..n, (2 + cos(i*k))*(1 + z[i]/4)*x[i]) <= n/2 }
        }"""
    i, each = np.arange(1, n + 1), sparse.eye(10)
    weights = 2 + np.cos(np.outer(np.arange(1, 11), i))
    totals = sparse.hstack([weights, n / 10 * each, sparse.kron(each, np.ones((1, n)))])
    deviations = sparse.vstack([sparse.diags(row / 4) for row in weights])
    covers = sparse.hstack([deviations, -sparse.kron(each, np.ones((n, 1))), -sparse.eye(10 * n)])
    cost, sides = np.r_[-2 - np.sin(i), np.zeros(10 * n + 10)], np.r_[np.full(10, n / 2), np.zeros(10 * n)]
    return text, by_highs(cost, sparse.vstack([totals, covers]), sides, [(0, 1)] * n + [(0, None)] * (10 * n + 10))


def ellipsoid(n: int) -> Problem:
    text = """var x[1..n] in [0, 1]; sum(i in 1..n, x[i]) == 1
        minimize max u[1..n] where sum(i in 1..n, u[i]^2) <= 1 { -sum(i in 1..n, (2 + sin(i))*(1 + u[i])*x[i]) }"""
    returns, x = 2 + np.sin(np.arange(1, n + 1)), sparse.eye(n, n + 1)
    rows = [np.r_[np.ones(n), 0][None], x, -x, -sparse.eye(1, n + 1, k=n), -sparse.diags(returns) @ x]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * n), clarabel.SecondOrderConeT(n + 1)]
    sides = [np.ones(n + 1), np.zeros(2 * n + 1)]
    return text, by_clarabel(sparse.csc_matrix((n + 1, n + 1)), np.r_[-returns, 1], rows, sides, cones)


def bilevel(n: int, curvature: int) -> Problem:
    """A follower with `n` variables and `n/2` sparse rows. SCIP gets its KKT conditions, with SOS1 constraints."""
    random, m = np.random.default_rng(1), n // 2
    rows = random.integers(-4, 10, (m, m + n)) * (random.random((m, m + n)) < 0.12)
    sides, leader = 4 * np.abs(rows).sum(axis=1) + 5, random.integers(-9, 10, m + n)
    slopes = -random.integers(1, 20, n)
    text = f"""param A = {rows[:, :m].tolist()}; param B = {rows[:, m:].tolist()}; param b = {sides.tolist()}
        param c = {leader[:m].tolist()}; param d = {leader[m:].tolist()}; param e = {slopes.tolist()}
        var x[1..n/2] in [0, 10]
        argmin y[1..n] in [0, 10] where A*x + B*y <= b {{ dot(e, y) + {curvature}*dot(y, y) }}
        minimize dot(c, x) + dot(d, y)"""

    def solve() -> tuple[float, float]:
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("limits/gap", 1e-4)
        z, unit = model.addMatrixVar(m + n, ub=10), np.eye(n, m + n, k=m)
        every, ends = np.vstack([rows, unit, -unit]), np.r_[sides, np.full(n, 10), np.zeros(n)]
        multipliers, slacks = model.addMatrixVar(len(ends)), model.addMatrixVar(len(ends))
        model.addMatrixCons(every @ z + slacks == ends)
        model.addMatrixCons(every[:, m:].T @ multipliers + 2 * curvature * z[m:] == -slopes)
        for pair in zip(multipliers, slacks, strict=True):
            model.addConsSOS1(list(pair))
        model.setObjective(leader @ z)
        return timed(lambda: model.optimize() or model.getObjVal())

    return text, ("SCIP", solve)


def linear_follower(n: int) -> Problem:
    return bilevel(n, 0)


def quadratic_follower(n: int) -> Problem:
    return bilevel(n, 1)


def main() -> None:
    families = [
        (transport, 32, 100),
        (tracking, 500, 5000),
        (chain, 500, 5000),
        (budget, 50, 500),
        (ellipsoid, 100, 1000),
        (linear_follower, 20, 50),
        (quadratic_follower, 20, 40),
    ]
    command = [sys.argv[1], "solve", "-", "--json", "--threads", "1"]
    print("| Problem | n | polysip, ms | Peer | Its time, ms | Ratio |\n| --- | --- | --- | --- | --- | --- |")
    for family, *sizes in families:
        for n in sizes:
            text, (peer, solve) = family(n)
            ours, theirs = [], []
            for _ in range(REPEATS):
                result = json.loads(subprocess.check_output(command, input=f"param n = {n}\n{text}", text=True))
                objective, seconds = solve()
                if abs(result["objective"] - objective) > 2e-4 * max(1, abs(objective)):
                    raise SystemExit(f"{family.__name__} {n}: polysip has {result['objective']}, {peer} {objective}")
                ours.append(1e3 * result["seconds"])
                theirs.append(1e3 * seconds)
            name, ratio = family.__name__.replace("_", " "), min(ours) / min(theirs)
            print(f"| {name} | {n} | {min(ours):.1f} | {peer} | {min(theirs):.1f} | {ratio:.1f} |")


if __name__ == "__main__":
    main()
