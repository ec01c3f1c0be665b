"""Turns the output of `reference/score.py --baseline` into a table by class and a performance profile.

python benches/summary.py score.txt docs/images/profile.svg
"""

import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt

# The scoreboard's own conventions: the shift of its mean, and the time charged for an unsolved problem.
SHIFT, TIME_LIMIT = 0.01, 10.0
LINE = re.compile(r"(solved|unsolved|WRONG) *([\d.]+) s  (\S+?) +(\S+)  .*?(?:\((?:scip|maingo) ([\d.]+) s\))?$")


@dataclass
class Run:
    """One problem, with each solver's seconds, or `None` where it did not solve it."""

    kind: str
    ours: float | None
    baseline: float | None


def read(path: Path) -> list[Run]:
    matches = filter(None, map(LINE.match, path.read_text().splitlines()))
    return [Run(m[3], float(m[2]) if m[1] == "solved" else None, float(m[5]) if m[5] else None) for m in matches]


def mean(times: list[float]) -> float:
    return math.exp(sum(math.log(t + SHIFT) for t in times) / len(times)) - SHIFT


def row(name: str, runs: list[Run]) -> str:
    pairs = [(TIME_LIMIT if r.ours is None else r.ours, r.baseline) for r in runs if r.baseline is not None]
    ours, theirs = mean([pair[0] for pair in pairs]), mean([pair[1] for pair in pairs])
    solved = sum(r.ours is not None for r in runs)
    cells = [name, len(runs), solved, len(pairs), f"{1e3 * ours:.1f}", f"{1e3 * theirs:.0f}", f"{theirs / ours:.1f}"]
    return "| " + " | ".join(map(str, cells)) + " |"


def plot(runs: list[Run], path: Path) -> None:
    """Dolan and Moré's profile: the share of problems solved within a factor of the faster solver's time."""
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "polysip"})
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    times = [[math.inf if t is None else max(t, 1e-3) for t in (r.ours, r.baseline)] for r in runs]
    for k, name in enumerate(["polysip", "baseline"]):
        ratios = sorted(pair[k] / min(pair) for pair in times if pair[k] < math.inf)
        shares = [100 * (i + 1) / len(runs) for i in range(len(ratios))]
        axes.step([*ratios, 1e4], [*shares, shares[-1]], where="post", label=name, linewidth=2)
    axes.set(xscale="log", xlim=(1, 1e4), ylim=(0, 101), ylabel="problems solved (%)")
    axes.set_xlabel("time, as a multiple of the faster solver's")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main(score: str, picture: str) -> None:
    runs = read(Path(score))
    print("| Class | Problems | Solved | By the baseline | Our ms | Its ms | Ratio |\n|" + " --- |" * 7)
    for kind in ["pop", "nlp", "sip", "gsip", "minmax", "bilevel", "esip"]:
        print(row(kind, [r for r in runs if r.kind == kind]))
    print(row("all", runs))
    plot(runs, Path(picture))


if __name__ == "__main__":
    main(*sys.argv[1:])
