import runpy
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from sklearn.svm import SVC

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_deblurring_finds_the_spikes(capsys):
    result = runpy.run_path(str(EXAMPLES / "deblur.py"))["result"]
    assert result.status == "converged"
    assert "found spikes: [50, 130, 145, 300]" in capsys.readouterr().out


def test_the_kernel_svm_is_that_of_libsvm():
    ours = runpy.run_path(str(EXAMPLES / "kernel_svm.py"))
    theirs = SVC(C=ours["C"], gamma=1, tol=1e-9).fit(ours["X"], ours["y"])
    np.testing.assert_allclose(ours["decisions"], theirs.decision_function(ours["X"]), atol=1e-4)


def test_a_good_restart_beats_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ax = runpy.run_path(str(EXAMPLES / "compare_restarts.py"))["ax"]
    gaps = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    assert gaps["FunctionValue"] < 1e-3 * gaps["no restart"]
    assert (tmp_path / "restarts.png").exists()
    pyplot.close(ax.figure)


def test_total_variation_halves_the_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["", "64"])
    ours = runpy.run_path(str(EXAMPLES / "total_variation.py"))
    errors = [np.linalg.norm(x - ours["truth"]) for x in (ours["result"].x, ours["observed"])]
    assert ours["result"].status == "converged"
    assert errors[0] < errors[1] / 2
    assert (tmp_path / "total-variation.png").exists()
