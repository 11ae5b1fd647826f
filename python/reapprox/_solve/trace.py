"""What `verbose=2` prints: each choice of the route, and what each round did."""

import sys
from collections.abc import Sequence

from reapprox import _core

_PHASES = ("selection", "gram", "inner", "search")


def show(trace: Sequence[_core.RoundRecord]) -> None:
    if not trace:
        return
    phases = "".join(f"{phase:>11}" for phase in _PHASES)
    lines = [f"round      set  {'inner solver':<20}  passes  Gram rows{'objective':>18}{phases}"]
    for number, record in enumerate(trace, 1):
        times = "".join(f"{1e3 * getattr(record, phase):8.2f} ms" for phase in _PHASES)
        lines.append(
            f"{number:5} {record.set_size:8}  {record.solvers:<20}{record.passes:8.1f}"
            f"{record.gram_rows:11}{record.objective:18.10g}{times}"
        )
    say(*lines)


def say(*lines: str) -> None:
    print("\n".join(lines), file=sys.stderr)
