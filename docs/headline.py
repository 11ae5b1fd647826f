"""Rewrites the README's table and figure of speed from the measurements in performance.md.

python -m docs.headline
"""

import re
import statistics
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench import report

DOCS = Path(__file__).parent
RACES = {
    "cases-1": "single Lasso, logistic and SVM fits",
    "jobs-1": "paths and cross-validations",
    "small-jobs-1": "small paths and cross-validations",
    "everyday-1": "everyday fits, with an l2 penalty or none",
    "families-1": "insurance, survival, quantile and multi-task models",
}


def ratios(race: str) -> list[float]:
    """The fastest peer's time over ours, to 1e-6, for each case of a table."""
    page = (DOCS / "performance.md").read_text("utf-8")
    table = page.split(f"<!-- {race} -->")[1].split(f"<!-- /{race} -->")[0]
    header, _, *rows = (line.split(" | ") for line in re.findall(r"(?m)^\| (.*) \|$", table))
    # The times have more digits than the ratios.
    columns = header.index("its ms"), header.index("our ms")
    cases = (row for row in rows if not row[0].startswith("**"))
    times = ([float(row[column].replace(",", "")) for column in columns] for row in cases)
    return [theirs / ours for theirs, ours in times]


def summary() -> str:
    rows = []
    for race, tasks in RACES.items():
        found = ratios(race)
        figures = statistics.geometric_mean(found), statistics.median(found), min(found), max(found)
        slower = f"{sum(ratio < 1 for ratio in found)} of {len(found)}"
        rows.append([tasks, *(f"{figure:.1f}" for figure in figures), slower])
    return report.table(["task", "geometric mean", "median", "worst", "best", "slower on"], rows)


def figure() -> Figure:
    drawing = Figure(figsize=(9, 2.9), dpi=130, layout="constrained")
    ax = drawing.subplots()
    for row, race in enumerate(RACES):
        found = np.sort(ratios(race))
        heights = row + 0.17 * (np.arange(found.size) % 3 - 1)  # so that equal ratios all show
        ax.scatter(found, heights, s=24, c=np.where(found < 1, "tab:red", "tab:blue"), zorder=2)
    ax.axvline(1, color="black", linewidth=1)
    ax.set_xscale("log")
    ax.set_xticks(ticks := [0.2, 0.5, 1, 2, 5, 10, 20, 50, 100], [f"{tick:g}" for tick in ticks])
    ax.set_yticks(range(len(RACES)), RACES.values())
    ax.set_ylim(len(RACES) - 0.5, -0.5)
    ax.set_xlabel("times as fast as the fastest peer, with a dot for each case")
    ax.tick_params(which="both", length=0)
    ax.spines[:].set_visible(False)
    ax.grid(axis="x", color="0.9")
    return drawing


if __name__ == "__main__":
    report.publish("../README.md", "speed", summary())
    figure().savefig(DOCS / "figures" / "speed.png")
