"""All that a user can read from a stored object. A release records it, and the tests compare."""

import contextlib
import dataclasses
import io
import pickle
import pickletools
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import reapprox as ra
from reapprox._cli.main import main

NUMBERS = ["a", "b", "c"]
MIXED = [*NUMBERS, "age", "town", "size", "sold", "owner"]
# Columns that a later release may well learn otherwise, though a stored model must not change.
AWKWARD = ["key", "gene", "postcode"]
ROWS = 6  # enough for a missing cell of each kind


def table(folder):
    frame = pd.read_csv(folder / "table.csv", parse_dates=["sold"])
    return frame.astype({"size": pd.CategoricalDtype(["small", "medium", "large"], ordered=True)})


def features(frame, kind):
    if kind == "array":
        return frame[NUMBERS].to_numpy()
    if kind == "awkward":
        return frame[MIXED + AWKWARD].assign(stay=pd.to_timedelta(frame.days, unit="h"))
    return frame[{"numbers": NUMBERS, "frame": MIXED}[kind]]


@dataclasses.dataclass
class Use:
    """The kind of `features`, the target's columns, and the column for each keyword of `fit`."""

    kind: str
    target: Any
    keywords: dict[str, str]

    def arguments(self, frame):
        keywords = {name: frame[column].to_numpy() for name, column in self.keywords.items()}
        return features(frame, self.kind), frame[self.target].to_numpy(), keywords


def plain(value):
    """The public attributes of an object, as JSON holds them."""
    if isinstance(value, ra.Path):
        return _attributes(value, "strengths x intercept nonzeros") | {"all": plain([*value])}
    if isinstance(value, ra.Dataset):
        return _attributes(value, "A y names notes")
    if isinstance(value, ra.Model):
        return _attributes(value, "loss parameters classes names x intercept")
    if isinstance(value, ra.Baseline):
        return _attributes(value, "times strata")
    if isinstance(value, pd.DataFrame):
        return plain({"index": value.index.tolist()} | value.to_dict("list"))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) or hasattr(value, "get_params"):
        fields = {key: item for key, item in vars(value).items() if not key.startswith("_")}
        return {"class": type(value).__name__} | plain(fields)
    if sparse.issparse(value):
        return plain(value.toarray())
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def of_estimator(model, use, frame):
    X, _, keywords = use.arguments(frame[:ROWS])
    offset = keywords.get("offset")
    found = {"attributes": model, "notes": model.notes_, "summary": model.summary()}
    for name in ("predict", "predict_proba", "decision_function"):
        if hasattr(model, name):
            found[name] = getattr(model, name)(X, offset)
    if hasattr(model, "predict_survival_function"):
        when = {"times": [20, 60], "strata": keywords.get("strata")}
        found["survival"] = model.predict_survival_function(X, offset, **when)
    return plain(found)


def of_model(model, data, offset=None):
    found = {name: getattr(model, name)(data, offset=offset)[:ROWS] for name in _methods(model)}
    return plain(found | {"attributes": model})


def of_object(value, frame):
    found, A = {"attributes": value}, features(frame[:ROWS], "array")
    if isinstance(value, ra.CrossValidation):
        found |= {"strengths": value.strengths, "predict": value.path.predict(A)}
    elif isinstance(value, ra.Path):
        found |= {"predict": value.predict(A), "slice": value[1:].x}
    elif isinstance(value, ra.Result):
        found["converged"] = value.converged
    elif isinstance(value, ra.Model):
        return of_model(value, frame)
    elif isinstance(value, ra.Baseline):
        strata = None if value.strata is None else frame.two[:ROWS]
        found["hazard"] = value.cumulative_hazard(A[:, 0], times=[20, 60], strata=strata)
        found["survival"] = value.survival(A[:1, 0], strata=None if strata is None else "no")
    return plain(found)


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(list(map(str, arguments))) == 0
    return out.getvalue()


def printed(model, data):
    """The first lines of `reapprox predict`."""
    lines = command("predict", model, data).splitlines()[:ROWS]
    if ra.Model.load(model).classes is not None:
        return lines
    return [[float(cell) for cell in line.split(",")] for line in lines]


def pickled_again(value):
    """A new pickle may name only modules that will stay."""
    data = pickle.dumps(value, protocol=2)
    names = [name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"]
    ours = {name.split()[0] for name in names if name.startswith("reapprox")}
    assert ours <= {"reapprox", "reapprox.estimators", "reapprox.restart"}
    return pickle.loads(data)


def differences(new, old, place="", rtol=1e-9):
    """Where `new` lacks or changes a part of `old`. Later releases may add keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, new.get(key, "(absent)"), item) for key, item in old.items()]
    elif isinstance(old, list) and isinstance(new, list) and len(new) == len(old):
        pairs = zip(range(len(old)), new, old, strict=True)
    else:
        if isinstance(old, float) and isinstance(new, float):
            is_same = np.isclose(new, old, rtol=rtol, atol=0, equal_nan=True)
        else:
            is_same = new == old
        return [] if is_same else [f"{place} is {new!r}, but was {old!r}"]
    return [each for key, a, b in pairs for each in differences(a, b, f"{place}/{key}", rtol)]


def _attributes(value, names):
    return {name: plain(getattr(value, name)) for name in names.split()}


def _methods(model):
    has_probabilities = model.loss in ("logistic", "multinomial")
    return ["predict", "predict_linear", *["predict_proba"] * has_probabilities]
