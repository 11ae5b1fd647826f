"""Why a run failed, and the mend, in the words of a warning."""

from reapprox._checks import Indices
from reapprox._messages import Cause

NEAR_ROUNDING = 1e3  # a gap or a step within this multiple of its rounding error is blamed on that
ROUNDING = "rounding puts this tol out of reach; raise tol"
WEAK_PENALTY = (
    "the penalty is so weak beside the data that the problem is badly conditioned; "
    "strengthen the penalty, or standardize the columns"
)
WRONG_GRADIENT = "the gradient of smooth(x) does not match its value; check the gradient"
HARD_MARGIN = (
    "the dual of the hinge loss is badly conditioned here; "
    "standardize the columns, raise l2, or use the squared hinge"
)
SLOW_DUAL = "the dual is badly conditioned here; standardize the columns, or raise l2"
_WITHOUT_MINIMISER = (
    "by {columns}, so there is no minimiser and the coefficients there grow without bound; "
    "add a penalty such as a small l2, or merge or drop such columns"
)


def huge_entries(columns: Indices) -> Cause:
    mend = "if they are codes for missing values, replace them"
    return Cause(f"some entries of {{columns}} dwarf the others; {mend}", columns.tolist())


def nearly_dependent(columns: Indices) -> Cause:
    return Cause(
        "there is no penalty on {columns}, which are nearly dependent; "
        "centre them by fitting an intercept, drop one, or add an l2 penalty",
        columns.tolist(),
    )


def separable(columns: Indices, classes: Indices) -> Cause:
    subject = {0: "the classes are", 1: "{classes} is"}.get(classes.size, "{classes} are")
    template = f"{subject} separable, wholly or in part, {_WITHOUT_MINIMISER}"
    return Cause(template, columns.tolist(), classes.tolist())


def separable_rows(rows: str, columns: Indices) -> Cause:
    return Cause(f"{rows} are separable from the others {_WITHOUT_MINIMISER}", columns.tolist())
