"""Every case, by the table that it appears in, and who enters it."""

from bench.cases import ALL_CASES, CASES, GENERATED_CASES, Case
from bench.peers.job_solvers import JOB_ENTRANTS
from bench.peers.jobs import ESTIMATOR_JOBS, EVERY_JOB, JOBS, SMALL_JOBS, Job
from bench.peers.model_solvers import MODEL_ENTRANTS
from bench.peers.models import MODEL_CASES
from bench.peers.solvers import ENTRANTS, Entrant

AnyCase = Case | Job

GROUPS = {
    "cases": CASES,
    "jobs": JOBS,
    "small-jobs": SMALL_JOBS,
    "estimator-jobs": ESTIMATOR_JOBS,
    "generated": GENERATED_CASES,
    "models": MODEL_CASES,
}

EVERY_CASE = ALL_CASES | MODEL_CASES | EVERY_JOB


def entrants(case: AnyCase) -> dict[str, Entrant]:
    field = ENTRANTS if case.name in ALL_CASES else (MODEL_ENTRANTS | JOB_ENTRANTS)[case.task]
    return {name: entrant for name, entrant in field.items() if entrant.takes(case)}
