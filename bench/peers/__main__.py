"""Races reapprox against glmnet, scikit-learn, skglm, celer, glum, adelie and other peers.

Without case names it runs every group of cases and the random jobs of bench.switching, and
rewrites their tables in docs/performance.md.
With names, of cases or of groups, it only prints.
"""

import argparse
import math
import statistics
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import LogLocator

from bench import data, report, switching
from bench.cases import TARGETS
from bench.peers import constrained, scaling
from bench.peers.catalogue import EVERY_CASE, GROUPS
from bench.peers.constrained_solvers import LIBRARIES
from bench.peers.job_solvers import NO_R_NOTE, RSCRIPT
from bench.peers.many import MANY_CASES
from bench.peers.models import MODEL_CASES
from bench.peers.race import LIBRARY_CAP_SECONDS, Outcome, fastest_peer, race
from bench.peers.solvers import ENTRANTS, OURS
from bench.peers.worker import Worker

Results = dict[str, dict[str, Outcome]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.peers", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(EVERY_CASE)}")
    parser.add_argument("--threads", type=int, default=1, help="for every entrant (default: 1)")
    parser.add_argument("--group", choices=GROUPS, action="append", help="run only these tables")
    parser.add_argument("--peers-python", type=Path, default=Path(".venv-peers/bin/python"))
    parser.add_argument("--adelie-python", type=Path, default=Path(".venv-adelie/bin/python"))
    arguments = parser.parse_args()
    names = [name for given in arguments.cases for name in GROUPS.get(given, [given])]
    if unknown := set(names) - EVERY_CASE.keys():
        parser.error(f"there is no case {min(unknown)}; see --help")
    if data.folder() is None:
        print(data.STAND_IN_NOTE)
    if RSCRIPT is None:
        print(NO_R_NOTE)

    pythons = {
        "ours": Path(sys.executable),
        "peers": arguments.peers_python,
        "adelie": arguments.adelie_python,
    }
    workers = {name: Worker(python, arguments.threads) for name, python in pythons.items()}
    try:
        if arguments.cases:
            print(summary(run(names, workers)))
        for group in [] if arguments.cases else arguments.group or GROUPS:
            publish(group, run(list(GROUPS[group]), workers), arguments.threads)
    finally:
        for worker in workers.values():
            worker.close()
    if not (arguments.cases or arguments.group) and arguments.threads == 1:
        switching.main([])


def run(names: list[str], workers: dict[str, Worker]) -> Results:
    results = {}
    for name in names:
        started = time.perf_counter()
        results[name] = outcomes = race(EVERY_CASE[name], workers)
        times = (
            f"{entrant} {'/'.join(map(report.milliseconds, outcome.seconds.values())) or '-'}"
            for entrant, outcome in outcomes.items()
        )
        elapsed = time.perf_counter() - started
        print(f"{name} (ms): {', '.join(times)}; raced in {elapsed:.0f} s", flush=True)
    return results


def publish(group: str, results: Results, threads: int) -> None:
    source = "Generated stand-ins for the data. " if data.folder() is None else ""
    text = f"{summary(results)}\n\n{source}Measured on {report.machine()}."
    print(text)
    if threads == 1 or (threads == 2 and group == "cases"):
        report.publish("performance.md", f"{group}-{threads}", text)
    if threads == 1 and group == "cases":
        plot(results, report.DOCS / "figures" / "peers.png")


def summary(results: Results) -> str:
    if results.keys() <= MANY_CASES.keys():
        return f"{with_means(results)}\n\n{scaling.table(MANY_CASES[name] for name in results)}"
    if results.keys() <= GROUPS["large"].keys():
        return f"{with_means(results)}\n\n{scaling.large_table(map(EVERY_CASE.get, results))}"
    if results.keys() <= constrained.JOBS.keys():
        return f"{with_means(results)}\n\n{by_library(results)}"
    return (against_goals if results.keys() <= MODEL_CASES.keys() else with_means)(results)


def against_goals(results: Results) -> str:
    """The models differ too much for a mean, so each has a goal of its own."""
    rows = []
    for name, outcomes in results.items():
        case = MODEL_CASES[name]
        peer, theirs = fastest_peer(outcomes, case.targets[0])
        ours = outcomes[OURS].seconds.get(case.targets[0], math.inf)
        cells = [report.milliseconds(theirs), report.milliseconds(ours), f"{theirs / ours:.2f}"]
        verdict = "yes" if theirs / ours >= case.goal else "no"
        rows.append(
            [name, peer, *(c.replace("inf", "-") for c in cells), f"{case.goal:.2g}", verdict]
        )
    header = ["case", "fastest peer to 1e-6", "its ms", "our ms", "ratio", "goal", "met"]
    return report.table(header, rows)


def by_library(results: Results) -> str:
    """Each library's fastest variant, or how near it came."""

    def cell(library: str, outcomes: dict[str, Outcome]) -> str:
        variants = [outcome for name, outcome in outcomes.items() if name.startswith(library)]
        if times := [seconds for outcome in variants for seconds in outcome.seconds.values()]:
            return report.milliseconds(min(times))
        if errors := [error for outcome in variants for _, error in outcome.curve]:
            return f"only to {min(errors):.0e}"
        return f"no answer in {LIBRARY_CAP_SECONDS} s" if variants else "-"

    names = (*LIBRARIES, OURS)
    rows = ([case, *(cell(name, found) for name in names)] for case, found in results.items())
    return report.table(["case", *(f"{name}, ms" for name in names)], rows)


def with_means(results: Results) -> str:
    targets = [t for t in TARGETS if any(t in r[OURS].seconds for r in results.values())]
    header = ["case"]
    for target in targets:
        header += [f"fastest peer to 1e{round(math.log10(target))}", "its ms", "our ms", "ratio"]
    rows, ratios = [], {target: [] for target in targets}
    for name, outcomes in results.items():
        rows.append([name])
        for target in targets:
            peer, theirs = fastest_peer(outcomes, target)
            ours = outcomes[OURS].seconds.get(target, math.inf)
            if theirs < math.inf:
                ratios[target].append(theirs / ours)
            cells = [report.milliseconds(theirs), report.milliseconds(ours), f"{theirs / ours:.1f}"]
            rows[-1] += [peer, *(cell.replace("inf", "-") for cell in cells)]
    for label, reduce in (("geometric mean", _geometric_mean), ("worst", min)):
        figures = (f"**{reduce(ratios[t]):.1f}**" if ratios[t] else "-" for t in targets)
        rows.append([f"**{label}**", *(c for figure in figures for c in ("", "", "", figure))])
    return report.table(header, rows)


def _geometric_mean(ratios: list[float]) -> float:
    """A case that we do not finish has a ratio of 0."""
    return statistics.geometric_mean(ratios) if min(ratios) > 0 else 0.0


def plot(results: Results, path: Path) -> None:
    figure, axes = plt.subplots(6, 3, figsize=(11, 15), layout="constrained", sharey=True)
    markers = dict(zip(ENTRANTS, "o*s^v<>DPhX", strict=True))
    handles = {}
    for ax, (name, outcomes) in zip(axes.flat, results.items(), strict=True):
        for entrant, outcome in outcomes.items():
            style = {
                "color": f"C{list(ENTRANTS).index(entrant)}",
                "linewidth": 0.8,
                "markersize": 4,
            }
            if entrant == OURS:
                style = {"color": "black", "linewidth": 2, "markersize": 4}
            runs = sorted((1e3 * seconds, max(error, 1e-12)) for seconds, error in outcome.curve)
            best = [run for k, run in enumerate(runs) if all(run[1] < e for _, e in runs[:k])]
            if best:
                (handles[entrant],) = ax.loglog(
                    *zip(*best, strict=True), marker=markers[entrant], **style
                )
        first, last = ax.get_xlim()
        ticks = LogLocator(subs=(1, 2, 5) if last < 100 * first else (1,))
        ax.xaxis.set(major_locator=ticks, major_formatter="{x:g}")
        ax.axhline(TARGETS[0], color="grey", linewidth=0.5, linestyle=":")
        ax.set(title=name, ylim=(3e-13, 10))
        ax.tick_params(which="minor", labelbottom=False)
    figure.supxlabel("milliseconds; each point is a run that no faster run of its solver beat")
    figure.supylabel("gap to the optimum, (F - F*) / F*")
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
