"""What each route of the default method gains, found by switching it off.

    python -m bench.routes [PART OF A ROUTE'S NAME ...]

A route stays if it gains 1.3 times on two unlike jobs. Those that an answer or a gap needs cannot
be switched off, and are not listed.
"""

import sys
from math import inf

from bench import workload

REPEATS = 3
LEAST_GAIN = 1.3

# The constants that put each route out of reach.
ROUTES: dict[str, dict[str, float]] = {
    "dense rows read in place": {"least_by_rows": inf},
    "the dual of a smooth loss": {"dual_columns": inf},
    "the dual of a non-smooth loss": {"primal_rounds": 0, "most_primal": inf},
    "the primal taking over from that dual": {"most_primal": 0},
    "Gram matrices and the exact solver": {"largest_gram": 0},
    "Gram matrices in single precision": {"rough_products": inf},
    "Newton's method on groups": {"group_newton_steps": inf},
    "an exact step on the slowest coordinates": {"focus_cost": inf},
    "columns packed in single precision": {"most_packed_work": 0},
    "many classes in single precision": {"least_classes": inf},
    "the dual of a logistic loss": {"dual_pace": inf},
    "factors held as codes": {"least_coded": inf},
    "splines held as tables": {"most_tabulated": 0},
    "eliminating a factor": {"elimination_grams": inf},
    "a solve without its empty columns": {"least_empty": inf},
    "last Newton steps through the rows": {"polished_rows": 0},
    "wide least squares started at its answer": {"least_interpolated": inf},
    "L-BFGS": {"lbfgs_charge": inf},
    "a path followed in the core": {"least_walked": inf},
    "screening": {"screening_work": inf},
    "row compression": {"least_saving": inf},
    "leaving out empty and dominated columns": {"least_spared": inf},
    "a dual point corrected by products": {"least_products": inf},
    "a dual point corrected on a sample": {"sample_share": 1},
    "one Gram matrix for a batch": {"least_by_gram": inf},
    "one factorisation of the rows' Gram matrix for a batch": {"least_by_kernel": inf},
    "one factorisation for a batch without a penalty": {"least_unpenalised": inf},
    "a batch's rounds side by side": {"least_in_lockstep": inf},
    "a batch's duals in vector lanes": {"least_in_lanes": inf},
    "a batch's path solved together": {"least_together": inf, "least_ridges_together": inf},
    "leaving rows out by changes in single precision": {"rough_changes": inf},
    "rows of C by interior steps": {"most_interior": 0, "interior_call": inf},
    "rows of C by Newton steps on small models": {"interior_call": inf},
    "rows of C by rounds, if they are few": {"few_rows": 0},
    "rows of C by a banded or sparse factorisation": {"saddle_call": 1.9e10},
}


def row(route: str) -> str:
    ratios = workload.slowdowns(ROUTES[route], REPEATS)
    ranked = sorted(ratios, key=ratios.__getitem__, reverse=True)
    best = "; ".join(f"{job}: {ratios[job]:.2f}" for job in ranked[:2])
    gains = sum(ratio >= LEAST_GAIN for ratio in ratios.values())
    return f"| {route} | {len(ratios)} | {gains} | {best} | {min(ratios.values(), default=1):.2f} |"


def main() -> None:
    gaining = f"jobs that gain {LEAST_GAIN} times"
    print(f"| route | jobs that take it | {gaining} | largest gains | smallest gain |")
    print("| --- | --- | --- | --- | --- |")
    for route in ROUTES:
        if any(part in route for part in sys.argv[1:] or [""]):
            print(row(route), flush=True)


if __name__ == "__main__":
    main()
