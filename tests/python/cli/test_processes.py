"""The commands as real processes."""

import io
import json
import lzma
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.datasets import load_svmlight_file

import reapprox as ra

COMMAND = [sys.executable, "-m", "reapprox"]


def reapprox(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([*COMMAND, *arguments], text=True, timeout=120, **options)


def without(modules, *arguments):
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({modules!r}))\n"
        "from reapprox._cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("heart_scale.libsvm", ra.Logistic),
        ("mushrooms.libsvm.xz", ra.Logistic),
        ("abalone_scale.libsvm.xz", ra.Squared),
    ],
)
def test_fit_then_predict_give_the_librarys_numbers(public_data, name, loss):
    path = public_data / name
    content = lzma.decompress(path.read_bytes()) if name.endswith("xz") else path.read_bytes()
    A, y = load_svmlight_file(io.BytesIO(content))
    targets = y if loss is ra.Squared else y == y.max()
    problem = ra.Problem(A, loss(targets), ra.Penalty(l1=2, l2=0.1), intercept=True)
    result = ra.solve(problem, tol=1e-12)

    flags = ["--l1", "2", "--l2", "0.1", "--tol", "1e-12", "--json", "--model", "m.json"]
    found = json.loads(reapprox("fit", path, *flags, check=True).stdout)
    assert found["objective"] == pytest.approx(result.objective, rel=1e-11)
    expected = {str(i + 1): result.x[i] for i in np.flatnonzero(result.x)}
    assert found["coefficients"] == pytest.approx(expected, abs=1e-5)

    run = reapprox("predict", "m.json", path, check=True)
    outputs = A @ result.x + result.intercept
    if loss is ra.Squared:
        np.testing.assert_allclose(np.array(run.stdout.split(), float), outputs, atol=1e-5)
        assert f"error {np.sqrt(np.mean((outputs - y) ** 2)):.6g}" in run.stderr
    else:
        labels = np.where(outputs > 0, y.max(), y.min())
        assert run.stdout.split() == [f"{label:.0f}" for label in labels]
        assert f"accuracy {(labels == y).mean():.2%}" in run.stderr


def test_iris_gives_the_librarys_probabilities(public_data):
    path = public_data / "iris.data"
    cells = np.array([line.split(",") for line in path.read_text().split()])
    A, (species, y) = cells[:, :4].astype(float), np.unique(cells[:, 4], return_inverse=True)
    problem = ra.Problem(A, ra.Multinomial(y), ra.Penalty(l1=1), intercept=True)
    result = ra.solve(problem, tol=1e-12)
    expected = softmax(A @ result.x + result.intercept, axis=1)

    fit = reapprox("fit", path, "--l1", "1", "--tol", "1e-12", "--json", "--model", "m.json")
    found = json.loads(fit.stdout)
    assert found["objective"] == pytest.approx(result.objective, rel=1e-11)
    assert list(found["coefficients"]) == list(found["intercept"]) == species.tolist()
    run = reapprox("predict", "m.json", path, "--probabilities", check=True)
    rows = np.loadtxt(io.StringIO(run.stdout), str, delimiter=",")
    assert rows[:, 0].tolist() == species[expected.argmax(axis=1)].tolist()
    np.testing.assert_allclose(rows[:, 1:].astype(float), expected, atol=1e-5)


def test_help_and_version_need_no_numpy():
    assert "reapprox fit data.csv" in without(["numpy"], "--help").stdout
    assert without(["numpy"], "--version").stdout == f"reapprox {ra.__version__}\n"


def test_libsvm_needs_no_extra_and_a_missing_one_is_named(folder):
    extras = ["sklearn", "pandas", "pyarrow", "matplotlib"]
    (folder / "a").write_text("".join(f"{i % 2} 1:{i % 2} 2:{i}\n" for i in range(20)))
    assert without(extras, "fit", "a").returncode == 0
    run = without(extras, "fit", "a", "--plot", "p.png")
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "extra 'plot'" in run.stderr


def test_progress_shows_on_a_terminal_only(table):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    reapprox("fit", "two.csv", "--l1", "1", stderr=terminal, check=True)
    os.write(terminal, b".")  # so that the read cannot block
    assert b"%|" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert reapprox("fit", "two.csv", "--l1", "1").stderr == ""


def test_a_closed_pipe_ends_the_command_quietly(table):
    reader, writer = os.pipe()
    os.close(reader)
    run = reapprox("fit", "two.csv", "--l1", "1", stdout=writer)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, "")


def test_a_scheduler_without_the_package_gets_one_line_and_status_2(table, folder):
    code = (
        "import asyncio, sys; sys.modules['reapprox'] = None\n"
        "from distributed import Scheduler\n"
        "async def serve():\n"
        "    loopback = {'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}\n"
        "    async with Scheduler(port=0, **loopback) as s:\n"
        "        print(s.address, flush=True)\n"
        "        await s.finished()\n"
        "asyncio.run(serve())"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as scheduler:
        try:
            run = reapprox("fit", "two.csv", "--scheduler", scheduler.stdout.readline().strip())
        finally:
            scheduler.kill()
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "the scheduler lacks reapprox" in run.stderr
