"""Runs a check on many seeded problems, in batches. REAPPROX_PROBLEMS sets how many."""

import os

COUNT, BATCH = int(os.environ.get("REAPPROX_PROBLEMS", 300)), 50
BATCHES = [range(first, min(first + BATCH, COUNT)) for first in range(0, COUNT, BATCH)]


def failures(check, seeds):
    found = {}
    for seed in seeds:
        try:
            check(seed)
        except (AssertionError, ArithmeticError, ValueError) as error:
            found[seed] = f"{type(error).__name__}: {error}".splitlines()[0]
    return found
