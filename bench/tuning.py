"""How the default method's time responds to each constant of the tuning, in either language.

    python -m bench.tuning [NAME | NAME=VALUE[,NAME=VALUE] ...]

Each argument with values is one trial. A name alone is divided and multiplied by 3, and so is
every constant if there is no argument.
"""

import sys
from statistics import geometric_mean

from bench import workload
from reapprox._tuning import tuning

REPEATS = 1
FACTOR = 3


def trials(argument: str) -> list[dict[str, float]]:
    if "=" in argument:
        pairs = (item.split("=") for item in argument.split(","))
        return [{name: typed(name, float(value)) for name, value in pairs}]
    value = tuning().values()[argument]
    return [{argument: typed(argument, each)} for each in (value / FACTOR, value * FACTOR)]


def typed(name: str, value: float) -> float:
    return max(1, round(value)) if isinstance(tuning().values()[name], int) else value


def report(changes: dict[str, float]) -> str:
    name = ",".join(f"{name}={value:.3g}" for name, value in changes.items())
    if not (ratios := workload.slowdowns(changes, REPEATS)):
        return f"{name}: touches no job"
    best, worst = (pick(ratios, key=ratios.__getitem__) for pick in (min, max))
    return (
        f"{name}: {geometric_mean(ratios.values()):.2f} on {len(ratios)} jobs; "
        f"best {ratios[best]:.2f} ({best}), worst {ratios[worst]:.2f} ({worst})"
    )


def main() -> None:
    for argument in sys.argv[1:] or tuning().values():
        for changes in trials(argument):
            print(report(changes), flush=True)


if __name__ == "__main__":
    main()
