"""The public data sets, read from the folder REAPPROX_DATA, and generated stand-ins for them."""

import functools
import lzma
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

Data = tuple[Any, np.ndarray]
Seed = int | np.random.Generator

STAND_IN_NOTE = "REAPPROX_DATA is not set, so generated stand-ins replace the public data sets."

_FILES = {
    "news20": "news20_tfidf.npz",
    "leukemia": "leukemia.npz",
    "arcene": "arcene.npz",
    "gasoline": "gasoline_nir.npz",
    "madelon": "madelon.npz",
    "a9a": "a9a.libsvm.xz",
    "w8a": "w8a.libsvm.xz",
    "bibtex": "bibtex.npz",
    "delicious": "delicious.npz",
    "news20_counts": "news20_counts.npz",
    "banking77": "banking77_minilm.npz",
}
_BUNDLED = {
    "cancer": "load_breast_cancer",
    "diabetes": "load_diabetes",
    "digits": "load_digits",
    "wine": "load_wine",
}


def folder() -> Path | None:
    setting = os.environ.get("REAPPROX_DATA")
    return Path(setting) if setting else None


@functools.cache
def as_it_comes(name: str) -> Data:
    """With its own units, and if it is sparse with narrow indices."""
    root = folder()
    if name == "rcv1":
        from libsvmdata import fetch_dataset

        A, y = fetch_dataset("rcv1.binary")
    elif name in _BUNDLED:
        from sklearn import datasets

        A, y = getattr(datasets, _BUNDLED[name])(return_X_y=True)
    elif root is None or name not in _FILES:
        A, y = _GENERATED[name]()
    else:
        A, y = _read(root / _FILES[name])
    if sparse.issparse(A):
        A = sparse.csc_matrix(A)
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A.astype(np.float64, copy=False), y.astype(np.float64)


@functools.cache
def load(name: str) -> Data:
    """A sparse set in CSC form, or a dense one with centred columns of unit norm."""
    A, y = as_it_comes(name)
    if sparse.issparse(A):
        return A, y
    A = A - A.mean(axis=0)
    norms = np.linalg.norm(A, axis=0)
    return np.asfortranarray(A / np.where(norms > 0, norms, 1)), y


def standardised(A: np.ndarray) -> np.ndarray:
    return np.asfortranarray((A - A.mean(axis=0)) / A.std(axis=0))


@functools.cache
def policies() -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
    """One-hot factors and standardised numbers, and each policy's exposure, claims and cost."""
    if (root := folder()) is None:
        (A, risk), rng = census_like(160_000, 10, 60), np.random.default_rng(1)
        exposure = rng.uniform(0.2, 1, risk.size)
        claims = 1.0 * rng.poisson(0.15 * exposure * np.exp(0.3 * risk))
        return A, exposure, claims, 1000 * rng.gamma(claims)
    import pandas as pd

    frame = pd.read_parquet(root / "bemtpl97.parquet")
    outcomes = [frame.pop(name).to_numpy(np.float64) for name in ("expo", "nclaims", "amount")]
    numbers = standardised(frame.select_dtypes("number").to_numpy(np.float64))
    levels = pd.get_dummies(frame.select_dtypes("category"), sparse=True, dtype=float)
    return sparse.hstack([sparse.csc_matrix(numbers), levels.sparse.to_coo()], "csr"), *outcomes


@functools.cache
def follow_up(name: str) -> Data:
    """y has a column of times, and one of events."""
    if name == "dbcd" and (root := folder()) is not None:
        with np.load(root / "dbcd.npz") as file:
            return file["X"].astype(np.float64), np.column_stack([file["time"], file["event"]])
    A, risk = with_response(*{"dbcd": (295, 4_919), "cohort": (20_000, 100)}[name])
    ends = np.random.default_rng(2).exponential([np.exp(-risk / 2), np.ones(risk.size)])
    return A, np.column_stack([np.ceil(365 * ends.min(axis=0)), ends[0] < ends[1]])


def pixels(count: int) -> np.ndarray:
    """Images of 28 x 28, one in each row, with values from 0 to 1."""
    if (root := folder()) is None:
        return (correlated(count, 784, 0.9)[0] / 2).clip(0, 1)
    return _read(root / "mnist.npz")[0][-count:] / 255


def digits(count: int) -> np.ndarray:
    """The classes of `pixels`."""
    if (root := folder()) is None:
        return _topical(pixels(count) - 0.2, 10)[1]
    return _read(root / "mnist.npz")[1][-count:].astype(int)


def topics() -> Data:
    """Posts as tf-idf in CSR form, with rows of unit norm, and the group of each."""
    from sklearn.preprocessing import normalize

    A, topic = as_it_comes("news20_counts")
    rarity = np.log((1 + A.shape[0]) / (1 + np.diff(A.indptr)))
    return normalize((A.log1p() @ sparse.diags(rarity)).tocsr()), topic


def rating_factors(rows: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """A frame of motor policies whose columns are all factors, and their claims and exposures."""
    import pandas as pd

    if folder() is None:
        rng = np.random.default_rng(3)
        codes = (rng.random((rows, 8)) ** 2 * np.arange(2, 26, 3)).astype(int)
        exposure, frame = rng.uniform(0.2, 1, rows), pd.DataFrame(codes).add_prefix("factor")
        claims = rng.poisson(0.1 * exposure * np.exp(np.sin(codes).sum(axis=1) / 4))
        return frame.astype("category"), 1.0 * claims, exposure
    frame, *outcomes = motor_policies(rows)
    del frame["Density"]  # of which Area is a banding
    for name in frame.select_dtypes("number"):
        frame[name] = pd.qcut(frame[name], 40, labels=False, duplicates="drop")
    return frame.astype("category"), *outcomes


def motor_policies(rows: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """A frame of them as it comes, and their claims and exposures."""
    import pandas as pd

    if (root := folder()) is None:
        rng = np.random.default_rng(4)
        ends = {
            "DrivAge": (18, 90),
            "VehAge": (0, 30),
            "BonusMalus": (50, 150),
            "Density": (1, 9999),
        }
        frame = pd.DataFrame({name: rng.integers(*each, rows) for name, each in ends.items()})
        for name, count in (("VehBrand", 11), ("VehGas", 2), ("Region", 22)):
            frame[name] = pd.Categorical(rng.integers(count, size=rows))
        exposure, risk = (
            rng.uniform(0.2, 1, rows),
            frame.BonusMalus / 50 + np.cos(frame.DrivAge / 9),
        )
        return frame, 1.0 * rng.poisson(0.01 * exposure * np.exp(risk)), exposure
    frame = pd.read_parquet(root / "fremtpl2.parquet")[:rows]
    return frame, *(frame.pop(name).to_numpy(np.float64) for name in ("ClaimNb", "Exposure"))


def _read(path: Path) -> Data:
    if path.suffix == ".xz":
        from sklearn.datasets import load_svmlight_file

        with lzma.open(path) as file:
            return load_svmlight_file(file)
    with np.load(path) as file:
        if "X" in file:
            return file["X"], file["y"]
        arrays = file["data"], file["indices"], file["indptr"]
        return sparse.csc_matrix(arrays, shape=tuple(file["shape"])), file["y"]


def text_like(rows: int, columns: int, per_row: int, skew: float = 1.0, seed: Seed = 0) -> Data:
    """Rows of unit norm, whose words follow Zipf's law with this exponent."""
    rng = np.random.default_rng(seed)
    frequencies = 1 / (np.arange(columns) + 30.0) ** skew
    words = rng.choice(columns, rows * per_row, p=frequencies / frequencies.sum())
    rarity = np.log(10 * frequencies[0] / frequencies)
    values = (rarity[words] * rng.uniform(0.5, 1.5, words.size)).reshape(rows, per_row)
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    starts = np.arange(rows + 1) * per_row
    A = sparse.csr_matrix((values.ravel(), words, starts), shape=(rows, columns)).tocsc()
    A.sum_duplicates()
    return A, _labels(A, 0.1, rng)


def correlated(
    rows: int, columns: int, correlation: float, informative: int = 20, seed: Seed = 0
) -> Data:
    """Dense columns, each with this correlation to the one before."""
    rng = np.random.default_rng(seed)
    A = np.asfortranarray(rng.standard_normal((rows, columns)))
    for i in range(1, columns):
        A[:, i] = correlation * A[:, i - 1] + np.sqrt(1 - correlation**2) * A[:, i]
    return A, _labels(A, informative / columns, rng)


def embedding_like(rows: int, columns: int, seed: Seed = 0) -> np.ndarray:
    """Rows of unit norm around a common mean, whose variance lies mostly in a few directions."""
    rng, rank = np.random.default_rng(seed), min(rows, columns)
    directions = rng.standard_normal((rank, columns)) / np.sqrt(np.arange(1, rank + 1))[:, None]
    A = (rng.standard_normal((rows, rank)) + 0.5) @ directions
    return A / np.linalg.norm(A, axis=1, keepdims=True)


def one_hot(rows: int, *levels: int, seed: Seed = 0) -> Any:
    """Factors whose levels follow Zipf's law."""
    rng, blocks = np.random.default_rng(seed), []
    for count in levels:
        drawn = np.unique((count ** rng.random(rows)).astype(int), return_inverse=True)[1]
        blocks.append(sparse.csr_matrix((np.ones(rows), drawn, np.arange(rows + 1))))
    return sparse.hstack(blocks, format="csr")


def with_response(rows: int, columns: int, *, counts: bool = False) -> Data:
    """Neighbouring columns correlated at 0.5, of which 20 at most bear on an amount or a count."""
    A, rng = correlated(rows, columns, 0.5)[0], np.random.default_rng(1)
    signal = A @ (rng.standard_normal(columns) * (rng.random(columns) < min(0.2, 20 / columns)))
    signal /= signal.std()
    return A, rng.poisson(np.exp(0.7 * signal)) if counts else signal + rng.standard_normal(rows)


def census_like(rows: int, fields: int, levels: int) -> Data:
    """Categorical fields with uneven levels, one-hot encoded."""
    rng = np.random.default_rng(0)
    chosen = np.minimum(rng.geometric(3 / levels, (rows, fields)) - 1, levels - 1)
    indices = (chosen + levels * np.arange(fields)).ravel()
    arrays = np.ones(indices.size), indices, np.arange(rows + 1) * fields
    A = sparse.csr_matrix(arrays, shape=(rows, fields * levels))
    return A, _labels(A, 0.5, rng)


def _labels(A: Any, share: float, rng: np.random.Generator) -> np.ndarray:
    scores = A @ (rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < share))
    noisy = scores - np.median(scores) + 0.3 * scores.std() * rng.standard_normal(scores.size)
    return np.where(noisy > 0, 1.0, -1.0)


def tagged(A: Any, count: int) -> Data:
    """y has a column of 0 and 1 for each tag, which about one row in twenty has."""
    rng = np.random.default_rng(6)
    scores = A @ (rng.standard_normal((A.shape[1], count)) ** 3)
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    return A, 1.0 * (2 * scores + rng.logistic(size=scores.shape) > 4.4)


def _topical(A: Any, count: int) -> Data:
    return A, (A @ np.random.default_rng(7).standard_normal((A.shape[1], count))).argmax(axis=1)


_GENERATED = {
    "news20": lambda: text_like(18_845, 50_813, 85),
    "leukemia": lambda: correlated(72, 7_129, 0.5),
    "arcene": lambda: correlated(200, 10_000, 0.95),
    "gasoline": lambda: correlated(60, 401, 0.998),
    "madelon": lambda: correlated(2_000, 500, 0.7),
    "a9a": lambda: census_like(32_561, 14, 9),
    "w8a": lambda: census_like(49_749, 12, 25),
    "bibtex": lambda: tagged(text_like(7_395, 1_836, 70)[0].sign(), 159),
    "delicious": lambda: tagged(text_like(16_105, 500, 19)[0].sign(), 983),
    "news20_counts": lambda: _topical(text_like(15_935, 62_061, 80)[0], 20),
    "banking77": lambda: _topical(embedding_like(10_003, 384), 77),
    "collinear": lambda: correlated(300, 2_000, 0.9995),
    "wide": lambda: correlated(500, 20_000, 0.6),
    "tall": lambda: correlated(50_000, 100, 0.9),
    "square": lambda: correlated(2_000, 2_000, 0.8, informative=300),
    "long": lambda: with_response(100_000, 100),
    "genes": lambda: with_response(200, 1_000),
    "survey": lambda: with_response(10_000, 50),
    "counts": lambda: with_response(500, 50, counts=True),
    "flat_text": lambda: text_like(40_000, 100_000, 50, skew=0.5),
}
