"""Columns of one Dask frame keep their rows together, whatever has moved those rows."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import distributed
import reapprox as ra
from reapprox import estimators

ROWS, COLUMNS = 1200, ["a", "b"]
_rng = np.random.default_rng(0)
TABLE = pd.DataFrame({name: _rng.standard_normal(ROWS) for name in ("a", "b", "known", "noise")})
TABLE = TABLE.assign(
    id=_rng.permutation(ROWS),
    key=_rng.integers(40, size=ROWS),
    w=_rng.integers(1, 4, size=ROWS),
    fold=_rng.integers(3, size=ROWS),
    y=2 * TABLE.a - TABLE.b + TABLE.known + TABLE.noise / 4,
)
MOVES = {
    "shuffle": lambda d: d.shuffle("key"),
    "set_index": lambda d: d.set_index("key"),
    "merge": lambda d: d.drop(columns="y").merge(d[["id", "y"]], on="id"),
}


def by_lstsq(table):
    roots = np.sqrt(table.w.to_numpy())
    return np.linalg.lstsq(table[COLUMNS] * roots[:, None], (table.y - table.known) * roots)[0]


def lazy(move="shuffle"):
    return MOVES[move](dd.from_pandas(TABLE, npartitions=4))


def problem_of(d, convert=lambda column: column):
    A, y, w, known = map(convert, (d[COLUMNS], d.y, d.w, d.known))
    return ra.Problem(A, ra.Squared(y, weights=w), ra.Penalty(l2=1e-9), offset=known)


def assert_right(x):
    np.testing.assert_allclose(x, by_lstsq(TABLE), rtol=1e-7)


@pytest.fixture(autouse=True)
def in_any_order(monkeypatch):
    """Dask's threads could by luck end in the same order twice, so pieces are read at random."""
    partd = pytest.importorskip("partd")
    join, rng = partd.pandas.join, np.random.default_rng(0)

    def shuffled(pieces):
        return join([pieces[k] for k in rng.permutation(len(pieces))])

    def init(self, encode, decode, _, *others):
        original(self, encode, decode, shuffled, *others)

    original = partd.Encode.__init__
    monkeypatch.setattr(partd.Encode, "__init__", init)


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("convert", [lambda c: c, lambda c: c.values], ids=["frames", "arrays"])
def test_rows_keep_their_targets_weights_and_offsets(move, convert):
    assert_right(ra.solve(problem_of(lazy(move), convert), tol=1e-12).x)


def test_folds_keep_their_rows_when_each_pass_shuffles_again(monkeypatch):
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 1)
    d = lazy()
    found = ra.cross_validate(problem_of(d), [1], folds=d.fold, tol=1e-12)
    assert_right(found.path.x[0])
    for fold, error in enumerate(found.errors[:, 0]):
        held, x = TABLE[TABLE.fold == fold], by_lstsq(TABLE[TABLE.fold != fold])
        squares = (held[COLUMNS] @ x + held.known - held.y) ** 2
        assert error == pytest.approx(np.average(squares, weights=held.w), rel=1e-6)


def test_predictions_keep_their_offsets():
    d, path = lazy(), ra.path(problem_of(TABLE), [1], tol=1e-12)
    found = path.predict(d[COLUMNS], offset=d.known).compute()[0]
    expected = TABLE[COLUMNS] @ by_lstsq(TABLE) + TABLE.known
    np.testing.assert_allclose(np.sort(found), np.sort(expected), atol=1e-6)


def test_a_step_of_the_users_that_moves_rows_is_taken_once_for_all_columns():
    d = dd.from_pandas(TABLE, npartitions=3).map_partitions(lambda part: part.sample(frac=1))
    assert_right(ra.solve(problem_of(d), tol=1e-12).x)


def test_estimators_fit_and_score_the_same_rows():
    d = lazy("merge")
    model = estimators.LinearRegression(fit_intercept=False).fit(d[COLUMNS], d.y, d.w, d.known)
    assert_right(model.coef_)
    arguments = [(t[COLUMNS], t.y, t.w, t.known) for t in (d, TABLE)]
    assert model.score(*arguments[0]) == pytest.approx(model.score(*arguments[1]))
    classifier = estimators.LinearSVC(C=100).fit(d[COLUMNS], d.a > 0)
    assert classifier.score(d[COLUMNS], d.a > 0) > 0.99


@pytest.mark.parametrize("at_hand", [0, 1])
def test_rows_at_hand_are_not_paired_with_shuffled_ones(at_hand):
    def stated(d):
        parts = [d[COLUMNS], d.y - d.known, d.w]
        parts[at_hand] = parts[at_hand].compute()
        return ra.Problem(parts[0], ra.Squared(parts[1], weights=parts[2]))

    with pytest.raises(ValueError, match="cannot be paired, as Dask shuffles"):
        stated(lazy())
    # Sorting by a key that no two rows share leaves only one order.
    assert_right(ra.solve(stated(dd.from_pandas(TABLE, 4).set_index("id")), tol=1e-12).x)


def test_columns_that_were_persisted_apart_are_refused():
    d = lazy()
    with pytest.raises(ValueError, match="their indexes are in different orders"):
        ra.Problem(d[COLUMNS].persist(), ra.Squared(d.y.persist()))


@pytest.fixture
def folder(tmp_path):
    dd.from_pandas(TABLE, npartitions=8).to_parquet(tmp_path)
    return tmp_path


@pytest.mark.parametrize("move", [lambda d: d, MOVES["merge"]], ids=["as read", "merged"])
def test_a_folder_of_parquet_files_is_solved(folder, move):
    assert_right(ra.solve(problem_of(move(dd.read_parquet(folder))), tol=1e-12).x)


def test_a_cluster_keeps_the_rows_together_too(folder, client):
    for move in MOVES.values():
        assert_right(ra.solve(problem_of(move(dd.read_parquet(folder))), tol=1e-12).x)
