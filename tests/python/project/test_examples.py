import runpy
from pathlib import Path

from matplotlib import pyplot

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_deblurring_finds_the_spikes(capsys):
    result = runpy.run_path(str(EXAMPLES / "deblur.py"))["result"]
    assert result.status == "converged"
    assert "found spikes: [50, 130, 145, 300]" in capsys.readouterr().out


def test_a_good_restart_beats_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ax = runpy.run_path(str(EXAMPLES / "compare_restarts.py"))["ax"]
    gaps = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    assert gaps["FunctionValue"] < 1e-3 * gaps["no restart"]
    assert (tmp_path / "restarts.png").exists()
    pyplot.close(ax.figure)
