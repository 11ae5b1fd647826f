"""The benchmarks' own code, at tiny sizes. Nothing here depends on a time."""

import math
import shutil

import numpy as np
import pytest
from sklearn import metrics

pytest.importorskip("resource", reason="the benchmarks need Unix")

import reapprox as ra
from bench import report, switching
from bench.peers import __main__ as peers
from bench.peers import constrained
from bench.peers.catalogue import GROUPS, entrants, timed_case
from bench.peers.large import LARGE_CASES
from bench.peers.objectives import losses
from bench.peers.race import Outcome
from bench.peers.random_jobs import ESTIMATORS, RANDOM_ENTRANTS, RandomJob, Verdict
from bench.peers.solvers import OURS
from bench.switching import Duel, Side


def side(seconds=1.0, objective=1.0, strength=1.0, has_warned=False):
    return Side(seconds, Verdict(objective, strength, has_warned))


def test_the_losses_are_those_of_the_metrics():
    rng = np.random.default_rng(0)
    p, y, classes = rng.normal(size=(9, 3)), rng.exponential(size=9), np.arange(9) % 3
    means, chances = np.exp(p[:, 0]), np.exp(p) / np.exp(p).sum(axis=1, keepdims=True)
    for found, expected in [
        (losses("logistic", classes, p), metrics.log_loss(classes, chances)),
        (losses("hinge", classes % 2, p[:, 0]), metrics.hinge_loss(classes % 2, p[:, 0])),
        (losses("poisson", y, p[:, 0]), metrics.mean_poisson_deviance(y, means) / 2),
        (losses("gamma", y, p[:, 0]), metrics.mean_gamma_deviance(y, means) / 2),
    ]:
        assert found.mean() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*[Ll]ine [Ss]earch")
@pytest.mark.parametrize("name", LARGE_CASES)
def test_the_entrants_of_a_large_case_minimise_its_objective(name, monkeypatch):
    monkeypatch.delenv("REAPPROX_DATA", raising=False)
    case = LARGE_CASES[name].corner()
    optima = case.optima()
    for label, entrant in entrants(case).items():
        if not label.startswith(("glum", "pyfixest")):  # which only the peers' environment has
            objectives = case.objectives(entrant.prepare(case, 1)(1e-7))
            assert -1e-8 < case.error(objectives, optima) < 1e-5, label
    assert min(case.megabytes()) > 0


@pytest.mark.parametrize("name", constrained.JOBS)
def test_a_constrained_job_is_judged_by_the_objective_that_we_minimise(name):
    job = constrained.JOBS[name].corner()
    answer = entrants(job)[OURS].prepare(job, 1)(1e-6)
    optima = [ra.solve(job.problem()).objective]
    assert job.error(job.objectives(answer), optima) < 1e-6
    assert job.error(job.objectives(answer._replace(x=answer.x + 0.01)), optima) > 1e-6


def test_the_table_of_libraries_shows_those_that_fall_short():
    outcomes = {OURS: Outcome(), "OSQP": Outcome([(1.0, 3e-4)])}
    outcomes |= {f"PIQP {k}": Outcome(seconds={1e-6: k}) for k in (2, 1)}
    assert "| - | 1,000 | only to 3e-04 | no answer" in peers.by_library({"a": outcomes})


def test_a_table_survives_a_case_that_we_do_not_finish():
    outcomes = {OURS: Outcome(), "peer": Outcome(seconds={1e-6: 1.0})}
    finished = outcomes | {OURS: Outcome(seconds={1e-6: 0.5})}
    assert peers.with_means({"a": outcomes, "b": finished}).count("**0.0**") == 2


@pytest.mark.parametrize("number", range(len(ESTIMATORS)), ids=list(ESTIMATORS))
def test_both_libraries_minimise_the_objective_of_a_random_job(number):
    job = RandomJob(0, number).corner()
    for entrant in RANDOM_ENTRANTS[job.task].values():
        model, _ = answer = entrant.prepare(job, 1)(0)
        least, best = job.objectives(answer).objective, model.coef_
        for scale in 0.9, 1.1:
            model.coef_ = scale * best
            assert job.objectives(answer).objective >= least


def test_a_random_job_follows_from_its_name():
    job = RandomJob(3, 5, entries=5_000)
    np.testing.assert_array_equal(timed_case(job.name).call.y, job.call.y)
    assert not np.array_equal(RandomJob(4, 5, entries=5_000).call.y, job.call.y)


def test_random_jobs_run_in_a_worker():
    duels = switching.run(RandomJob(0, number, entries=5_000) for number in (1, 7))
    assert [duel.fault for duel in duels] == ["", ""]
    assert all(duel.theirs.verdict and 0 < duel.ratio < math.inf for duel in duels)


@pytest.mark.parametrize(
    ("ours", "theirs", "is_level", "is_cliff", "fault"),
    [
        (side(0.003), side(0.001), True, False, ""),
        (side(0.3), side(0.1), True, True, ""),
        (side(), side(has_warned=True), False, False, ""),
        (side(), side(objective=1.01), False, False, ""),
        (side(), Side(10, None), False, False, ""),
        (side(objective=1.01, strength=2), side(), True, False, ""),
        (side(objective=1.01), side(), True, False, "our objective is worse by 1.0e-02"),
        (side(has_warned=True), side(), True, False, "we warned"),
        (Side(10, None), side(), True, True, "we failed or ran out of time"),
    ],
)
def test_how_a_random_job_is_counted(ours, theirs, is_level, is_cliff, fault):
    duel = Duel("job", ours, theirs)
    assert (duel.is_level, duel.is_cliff, duel.fault) == (is_level, is_cliff, fault)


def test_only_the_default_race_of_random_jobs_writes_its_table(tmp_path, monkeypatch):
    page = tmp_path / "performance.md"
    text = shutil.copy(report.DOCS / page.name, page).read_text()
    monkeypatch.setattr(report, "DOCS", tmp_path)
    duels = [Duel("job", side(seconds), side()) for seconds in (0.25, 0.5, 4)]
    monkeypatch.setattr(switching, "run", lambda jobs: duels)
    switching.main(["--seed", "1"])
    assert page.read_text() == text
    switching.main([])
    assert "| finishes | 3 | 2.00 | 0.25 | 33% | 1 | 0 |" in page.read_text()


def test_each_group_has_a_place_for_its_table():
    page = (report.DOCS / "performance.md").read_text()
    assert [group for group in GROUPS if f"<!-- /{group}-1 -->" not in page] == []
