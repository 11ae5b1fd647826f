"""Draws the gap of FISTA under several restart rules, into restarts.png."""

import numpy as np

import reapprox as ra

rng = np.random.default_rng(0)
A = rng.standard_normal((200, 60)).cumsum(axis=1)  # neighbouring columns are alike
problem = ra.Problem(A, ra.Squared(A @ rng.standard_normal(60)), ra.Penalty(l1=1))

rules = {
    "no restart": None,
    "Mixed, mu = 1e-2": ra.restart.Mixed(mu=1e-2),
    "Mixed, mu = 1e-4": ra.restart.Mixed(mu=1e-4),
    "FunctionValue": ra.restart.FunctionValue(),
    "StepNorm": ra.restart.StepNorm(),
}
ax = None
for name, rule in rules.items():
    result = ra.solve(problem, ra.Fista(rule), tol=0, max_epochs=4000, check_every=20)
    ax = result.plot(ax, label=name)
    print(f"{name:18} gap {result.gap:.1e} after {len(result.restarts)} restarts")
ax.figure.savefig("restarts.png")
