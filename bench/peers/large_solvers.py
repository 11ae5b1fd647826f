"""How each library fits the cases of `large`. Entrants work as they do in `solvers`."""

from functools import partial
from typing import Any

import numpy as np

from bench.peers.large import LARGE_CASES, Answer, Large
from bench.peers.solvers import MANY, OURS, Entrant, Fit

_entrant = partial(Entrant, kinds=(Large.kind,))


def _ours(case: Large, threads: int) -> Fit:
    """It asks for a certified 1e-6, and does not climb the ladder."""
    model = case.estimator(1e-6)
    return lambda _: case.fitted(model, case.A)


def _scikit_learn(case: Large, threads: int, dtype: Any = np.float64, **options: Any) -> Fit:
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import LinearSVC

    make, A = LogisticRegression if case.task == "logistic" else LinearSVC, case.A.astype(dtype)
    options |= {"fit_intercept": case.has_intercept, "max_iter": MANY, "random_state": 0}
    return lambda tol: case.fitted(make(C=1 / case.l2, tol=tol, **options), A)


def _glum(case: Large, threads: int) -> Fit:
    from glum import GeneralizedLinearRegressor

    make = partial(GeneralizedLinearRegressor, family=case.task, alpha=0, drop_first=True)
    return lambda tol: case.fitted(make(gradient_tol=tol), case.A)


def _pyfixest(case: Large, threads: int, lsmr: bool = False) -> Fit:
    import pyfixest

    y, factors = case.arrays.y, list(case.A.select_dtypes("category"))
    formula = f"y ~ {' + '.join(case.A.columns.drop(factors))} | {' + '.join(factors)}"
    options = {"data": case.A.assign(y=y), "vcov": "iid", "fixef_rm": "none", "copy_data": False}
    if case.cluster:  # with the factors of R's vcovCL
        factor = pyfixest.ssc(k_adj=case.task == "squared", k_fixef="full")
        options |= {"vcov": {"CRV1": case.cluster}, "ssc": factor}

    def fit(tol: float) -> Answer:
        demeaner = pyfixest.MapDemeaner(fixef_tol=tol)
        if lsmr:
            demeaner = pyfixest.LsmrDemeaner(fixef_atol=tol, fixef_btol=tol)
        if case.task == "squared":
            model = pyfixest.feols(formula, demeaner=demeaner, **options)
        else:
            checks = {"iwls_tol": tol, "separation_check": []}
            model = pyfixest.fepois(formula, demeaner=demeaner, **checks, **options)
        errors = model.se().tolist() if case.cluster else []
        return lambda: (case.linked(model.predict(type="response")), 0.0, *errors)

    return fit


def _sklearn(**options: Any) -> Entrant:
    return _entrant(partial(_scikit_learn, **options))


def _peers(case: Large) -> dict[str, Entrant]:
    if case.dataset == "policies":
        return {"glum": _entrant(_glum)}
    if not case.columns:
        lsmr = partial(_pyfixest, lsmr=True)
        return {"pyfixest LSMR": _entrant(lsmr), "pyfixest": _entrant(_pyfixest)}
    if case.task == "squared-hinge":
        return {"LIBLINEAR dual": _sklearn(dual=True), "LIBLINEAR": _sklearn(dual=False)}
    peers = {solver: _sklearn(solver=solver) for solver in ("newton-cg", "lbfgs")}
    if case.dataset == "hashed":
        return {"LIBLINEAR dual": _sklearn(solver="liblinear", dual=True)} | peers
    if case.dataset == "text":
        return peers
    return {"newton-cg float32": _sklearn(solver="newton-cg", dtype=np.float32)} | peers


LARGE_ENTRANTS = {
    name: {OURS: _entrant(_ours, has_tolerance=False, interpreter="ours")} | _peers(case)
    for name, case in LARGE_CASES.items()
}
