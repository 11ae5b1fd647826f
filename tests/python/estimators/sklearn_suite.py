"""Runs the tests that ship with scikit-learn, with our estimators in the place of its own.

    python tests/python/estimators/sklearn_suite.py [pytest's options]

It takes minutes, so the default test run leaves it out. A test counts if it builds one of our
estimators and is not skipped. It prints the share that pass, both of all those and of those that
apply, and fails if the second is under `GOAL`.
"""

import functools
import sys
import tempfile
from collections import Counter

import pytest
import sklearn.linear_model
import sklearn.svm

from reapprox import estimators

GOAL = 0.94
MODULES = [
    "sklearn.linear_model.tests.test_base",
    "sklearn.linear_model.tests.test_common",
    "sklearn.linear_model.tests.test_coordinate_descent",
    "sklearn.linear_model.tests.test_logistic",
    "sklearn.linear_model.tests.test_quantile",
    "sklearn.linear_model.tests.test_ridge",
    "sklearn.linear_model.tests.test_sparse_coordinate_descent",
    "sklearn.linear_model._glm.tests.test_glm",
    "sklearn.svm.tests.test_sparse",
    "sklearn.svm.tests.test_svm",
]
# Tests of how scikit-learn is built, and not of the models. They are left out whether they pass
# or not. Those that want its wording, its float32 or a model that we lack do apply.
NOT_APPLICABLE = {
    "they use its private functions and attributes": """
        logistic_cv_multinomial_score logreg_predict_proba_multinomial get_default_scorer
        tweedie_link_argument tweedie_link_auto lassoCV_does_not_set_precompute
        glm::test_warm_start glm_regression glm_regression_hstacked_X glm_regression_vstacked_X
        glm_regression_unpenalized glm_regression_unpenalized_hstacked_X
        glm_regression_unpenalized_vstacked_X""",
    "they want one of its solvers to refuse what ours solves": """
        raises_value_error_if_positive_and_sparse check_solver_option large_sparse_matrix
        liblinear_with_large_values liblinear_multiclass_raises ridge_fit_intercept_sparse_error
        ridge_fit_intercept_sparse_sag ridge_positive_error_test linearsvc_parameters
        error_interior_point_future lasso_alpha_warning check_input_false
        elasticnet_precompute_incorrect_gram overridden_gram_matrix
        logistic_regression_callback_support_warning""",
    "they count the iterations of its solvers, or want them to fail": """
        max_iter ridge::test_n_iter warm_start_convergence
        warm_start_convergence_with_regularizer_decrement
        enet_coordinate_descent_raises_convergence sparse_input_convergence_warning
        sparse_enet_coordinate_descent lbfgs_solver_error newton_cholesky_fallback_to_lbfgs
        linalg_warning_with_newton_solver linear_svm_convergence_warnings
        liblinear_dual_random_state logistic_regression_callback_support""",
    "they want X to be overwritten": """
        inplace_data_preprocessing enet_copy_X_False_check_input_False""",
    "they want its own deprecation warnings": """
        penalty_deprecated logisticregressioncv_warns_with_use_legacy_attributes
        l1_ratio_None_deprecated logisticregression_warns_with_n_jobs lr_scoring_warns""",
}


class Swap:
    """A plugin of pytest."""

    def __init__(self):
        self.built = set()
        self.outcomes = {}

    def pytest_configure(self):
        homes = [
            module
            for name, module in sys.modules.items()
            if name.startswith(("sklearn.linear_model", "sklearn.svm"))
        ]
        for name in estimators.__all__:
            ours = getattr(estimators, name)
            ours.__init__ = self._noted(ours.__init__)
            for home in homes:
                if hasattr(home, name):
                    setattr(home, name, ours)

    def _noted(self, function):
        @functools.wraps(function)
        def noted(estimator, *arguments, **keywords):
            self.built.add(type(estimator).__name__)
            function(estimator, *arguments, **keywords)

        return noted

    def pytest_runtest_setup(self, item):
        self.name = f"{item.path.stem}::{item.name}"
        given = getattr(item, "callspec", None)
        values = given.params.values() if given else ()
        values = [v for value in values for v in (value if isinstance(value, tuple) else [value])]
        self.built = {type(v).__name__ for v in values if type(v).__module__ == estimators.__name__}

    def pytest_runtest_logreport(self, report):
        if self.built and (report.failed or (report.when == "call" and report.passed)):
            crash = getattr(report.longrepr, "reprcrash", None)
            cause = crash.message.strip().splitlines()[0][:150] if crash else "failed"
            self.outcomes[self.name] = cause if report.failed else None


def reason_against(test):
    """A name in the table may have its module before it."""
    whole = test.split("[")[0].removeprefix("test_")
    names = {whole, whole.split("::test_")[-1]}
    return next((why for why, listed in NOT_APPLICABLE.items() if names & {*listed.split()}), None)


def main(options):
    swap = Swap()
    with tempfile.TemporaryDirectory() as empty:  # so that this project's settings do not apply
        settings = ["-c", f"{empty}/pytest.ini", "--rootdir", empty, "-p", "no:cacheprovider"]
        open(settings[1], "w").close()  # noqa: PTH123
        quiet = ["-q", "--tb=no", "--show-capture=no", "-rN", "--disable-warnings"]
        pytest.main([*settings, *quiet, "--pyargs", *MODULES, *options], plugins=[swap])

    applying = {test: cause for test, cause in swap.outcomes.items() if not reason_against(test)}
    failures = Counter(
        (test.split("[")[0], cause[:60]) for test, cause in applying.items() if cause
    )
    for (test, cause), count in failures.items():
        print(f"{count:4} {test}: {cause}")
    for reason, count in Counter(filter(None, map(reason_against, swap.outcomes))).items():
        print(f"{count:4} do not apply, as {reason}")
    print(f"With scikit-learn {sklearn.__version__}:")
    for label, outcomes in (("build our estimators", swap.outcomes), ("apply", applying)):
        passed = list(outcomes.values()).count(None)
        share = passed / max(1, len(outcomes))
        print(f"{passed} of the {len(outcomes)} tests that {label} pass ({share:.1%})")
    return int(share < GOAL)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
