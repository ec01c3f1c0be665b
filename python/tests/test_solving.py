import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import polysip
import pytest
from polysip import Model


def solved(model, problem_class, optimum):
    result = model.solve(time_limit=60)
    assert (result.status, result.problem_class) == ("optimal", problem_class)
    assert result.objective == pytest.approx(optimum, abs=1e-3)
    return result


def test_a_moving_set():
    m = Model()
    c, r, u = m.vars("c", 2, -5, 5), m.var("r", 0, 5), m.vars("u", 2)
    m.maximize(r)
    m.forall(u, u >= 0, u.sum() <= 4, where=[u - c <= r, c - u <= r], label="inside")
    result = solved(m, "gsip", 1)
    assert result[c] == pytest.approx(np.ones(2), abs=1e-2)
    assert result[2 * r] == 2 * result["r"]
    assert min(case.margin for case in result.worst_cases) == pytest.approx(0, abs=1e-3)


def test_existence():
    m = Model()
    x, y, z = m.var("x", 0, 2), m.var("y", 0, 1), m.var("z", 0, 0.5)
    m.minimize(x)
    m.forall(y, polysip.exists(z, x >= y - z))
    solved(m, "esip", 0.5)


def test_a_worst_case():
    m = Model()
    x, u = m.var("x", -2, 2), m.var("u", 0, 1)
    m.minimize_max(u, (x - u) ** 2)
    solved(m, "minmax", 0.25)


def test_a_follower():
    m = Model()
    x, y = m.var("x", 0, 4), m.var("y", 0, 4)
    m.argmax(y, -((y - x) ** 2))
    m.minimize((x - 1) ** 2 + (y - 2) ** 2)
    assert solved(m, "bilevel", 0.5)[y] == pytest.approx(1.5, abs=2e-2)


def test_a_result_pickles_and_shows_names_as_text():
    m = Model()
    m.minimize(m.var("<b>", 1, 2))
    result = pickle.loads(pickle.dumps(solved(m, "pop", 1)))
    assert result.point == {"<b>": 1}
    assert all("&lt;b&gt;" in shown._repr_html_() and "<b>" not in shown._repr_html_() for shown in (m, result))


def test_bad_settings_are_refused_by_name(hard):
    with pytest.raises(polysip.ModelError, match="colour"):
        hard.solve(colour="red")
    with pytest.raises(polysip.UnsuitableMethodError, match="bilevel"):
        hard.solve(method="bilevel")


def test_a_callback_can_end_the_solve_or_raise(hard):
    assert hard.solve(callback=lambda progress: progress.seconds >= 0, time_limit=60).stopped_by == "interrupt"
    with pytest.raises(ZeroDivisionError):
        hard.solve(callback=lambda _: 1 / 0, time_limit=60)


def test_another_thread_runs_meanwhile_and_ctrl_c_keeps_the_best_result(hard):
    # A process that was started in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        hard.solve(time_limit=60)
    assert caught.value.result.stopped_by == "interrupt"


def test_the_package_has_the_command():
    command = [sys.executable, "-m", "polysip", "solve", "-"]
    done = subprocess.run(command, input="var x in [1, 2]; minimize x", capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[:4]) == (0, ["status", "optimal", "objective", "1"])


def test_a_solve_writes_its_certificate_and_its_plot(tmp_path):
    model = polysip.Model.parse("var x in [0, 2]; minimize x; forall u in [0, 1] { x >= u*(1 - u) }")
    model.solve(certificate=tmp_path / "proof.json", plot=tmp_path / "plot.svg", options={"cuts": "affine"})
    assert model.verify((tmp_path / "proof.json").read_text())
    assert (tmp_path / "plot.svg").read_text().startswith("<svg")
    with pytest.raises(OSError, match="cannot write"):
        model.solve(plot=tmp_path / "no" / "folder.svg")
