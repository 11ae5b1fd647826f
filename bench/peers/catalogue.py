"""Every case, by the table that it appears in, and who enters it."""

from bench.cases import ALL_CASES, CASES, GENERATED_CASES, PATH_CASES, TALL_PATH_CASES, Case
from bench.peers.model_solvers import MODEL_ENTRANTS
from bench.peers.models import MODEL_CASES
from bench.peers.solvers import ENTRANTS, Entrant

GROUPS = {
    "cases": CASES,
    "paths": PATH_CASES,
    "tall-paths": TALL_PATH_CASES,
    "generated": GENERATED_CASES,
    "models": MODEL_CASES,
}

EVERY_CASE = ALL_CASES | MODEL_CASES


def entrants(case: Case) -> dict[str, Entrant]:
    field = MODEL_ENTRANTS[case.task] if case.name in MODEL_CASES else ENTRANTS
    return {name: entrant for name, entrant in field.items() if entrant.takes(case)}
