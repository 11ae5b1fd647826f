"""How the default method's time responds to the constants of `working_set/tuning.hpp`.

    python -m bench.tuning [NAME=VALUE[,NAME=VALUE] ...]

Each argument is one trial. Without any, every constant is divided and multiplied by 3.
"""

import sys
import time
import warnings

import numpy as np

import reapprox as ra
from bench.cases import CASES, GENERATED_CASES
from reapprox._methods.working_set import TunedWorkingSet
from reapprox._threads import TUNING

REPEATS = 2
PATIENCE = 5.0  # seconds


def seconds(problem: ra.Problem, changes: dict[str, float]) -> float:
    start = time.perf_counter()
    ra.solve(problem, TunedWorkingSet(changes=changes), max_time=PATIENCE)
    return time.perf_counter() - start


def typed(name: str, value: float) -> float:
    return max(1, round(value)) if isinstance(getattr(TUNING, name), int) else value


def trials(arguments: list[str]) -> list[dict[str, float]]:
    if arguments:
        pairs = ([item.split("=") for item in argument.split(",")] for argument in arguments)
        return [{name: typed(name, float(value)) for name, value in each} for each in pairs]
    names = [name for name in dir(TUNING) if isinstance(getattr(TUNING, name), int | float)]
    return [{n: typed(n, factor * getattr(TUNING, n))} for n in names for factor in (1 / 3, 3)]


def main() -> None:
    warnings.simplefilter("ignore", ra.ConvergenceWarning)
    cases, changes = CASES | GENERATED_CASES, [{}, *trials(sys.argv[1:])]
    times = np.empty((len(cases), REPEATS, len(changes)))
    for row, case in zip(times, cases.values(), strict=True):
        problem = case.problem()
        row[:] = [[seconds(problem, each) for each in changes] for _ in range(REPEATS)]
    least = times.min(axis=1)
    names = list(cases)
    for each, ratios in zip(changes[1:], (least / least[:, :1]).T[1:], strict=True):
        public, generated = (np.exp(np.log(part).mean()) for part in np.split(ratios, [len(CASES)]))
        print(
            f"{each}: public {public:.2f}, generated {generated:.2f}; "
            f"best {names[ratios.argmin()]} {ratios.min():.2f}, "
            f"worst {names[ratios.argmax()]} {ratios.max():.2f}"
        )


if __name__ == "__main__":
    main()
