"""Checks which inner solver ran."""

from unittest import mock

import reapprox as ra
from reapprox._solve import trace


def solved_by(solver, problem, **options):
    with mock.patch.object(trace, "show") as show:
        result = ra.solve(problem, verbose=2, **options)
    names = [record.solvers for call in show.call_args_list for record in call.args[0]]
    assert any(solver in name for name in names), names
    return result
