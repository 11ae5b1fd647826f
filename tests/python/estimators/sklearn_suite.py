"""Runs the tests that ship with scikit-learn, with our estimators in the place of its own.

    python tests/python/estimators/sklearn_suite.py [pytest's options]

It takes minutes, so the default test run leaves it out. A test counts if it builds one of our
estimators and is not skipped. It prints the share that pass, both of all those and of those that
apply, and fails if the second is under `GOAL`.
"""

import functools
import re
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
# Tests of how scikit-learn is built, and not of the models. Each pattern matches a test's name.
NOT_APPLICABLE = {}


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
        given = getattr(item, "callspec", None)
        values = given.params.values() if given else ()
        self.built = {type(v).__name__ for v in values if type(v).__module__ == estimators.__name__}

    def pytest_runtest_logreport(self, report):
        if self.built and (report.failed or (report.when == "call" and report.passed)):
            crash = getattr(report.longrepr, "reprcrash", None)
            cause = crash.message.strip().splitlines()[0][:150] if crash else "failed"
            self.outcomes[report.nodeid.split("::")[-1]] = cause if report.failed else None


def reason_against(test):
    reasons = (why for why, pattern in NOT_APPLICABLE.items() if re.search(pattern, test))
    return next(reasons, None)


def main(options):
    swap = Swap()
    with tempfile.TemporaryDirectory() as empty:  # so that this project's settings do not apply
        settings = ["-c", f"{empty}/pytest.ini", "--rootdir", empty, "-p", "no:cacheprovider"]
        open(settings[1], "w").close()  # noqa: PTH123
        quiet = ["-q", "--tb=line", "--no-summary", "--show-capture=no"]
        pytest.main([*settings, *quiet, "--pyargs", *MODULES, *options], plugins=[swap])

    applying = {test: cause for test, cause in swap.outcomes.items() if not reason_against(test)}
    failures = Counter(
        (test.split("[")[0], cause[:60]) for test, cause in applying.items() if cause
    )
    for (test, cause), count in failures.items():
        print(f"{count:4} {test}: {cause}")
    for reason, count in Counter(filter(None, map(reason_against, swap.outcomes))).items():
        print(f"{count:4} do not apply, as {reason}")
    for label, outcomes in (("build our estimators", swap.outcomes), ("apply", applying)):
        passed = list(outcomes.values()).count(None)
        share = passed / max(1, len(outcomes))
        print(
            f"scikit-learn {sklearn.__version__}: {passed} of the {len(outcomes)} tests that {label} pass ({share:.1%})"
        )
    return int(share < GOAL)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
