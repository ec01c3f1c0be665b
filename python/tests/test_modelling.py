import math
import pickle
from decimal import Decimal
from fractions import Fraction

import mypy.api
import numpy as np
import polysip
import pytest
import sympy
from polysip import Model


def states(model, text):
    assert str(model) == str(Model.parse(text))


def test_numbers_of_every_type_are_exact():
    m = Model()
    x = m.var("x", 0.1, Fraction(1, 3), start=0.2)
    m.maximize(np.float32(0.5) * x**2 - x / np.int64(3) + Decimal("1.25") * polysip.sin(polysip.pi * x) + 10**30)
    m.subject_to(np.float64(0.1) <= 2**x, label="floor")
    states(m, "var x in [0.1, 1/3] start 0.2; maximize 0.5*x^2 - x/3 + 1.25*sin(pi*x) + 1e30; floor: 0.1 <= 2^x")


def test_arrays_broadcast_and_compare():
    m = Model()
    x = m.vars("x", 2, [0, 1], 5, integer=True)
    m.minimize(x @ x + np.exp(x).sum() + np.max(x))
    m.subject_to(np.array([[1, 2], [0, 3]]) @ x <= [4, 5], x[0] == np.array([1]), np.ones(2) >= x / 9)
    states(
        m,
        """var x[i in 0..1] integer in [i, 5]
        minimize x[0]*x[0] + x[1]*x[1] + exp(x[0]) + exp(x[1]) + max(x[0], x[1])
        x[0] + 2*x[1] <= 4; 3*x[1] <= 5; x[0] == 1; 1 >= x[0]/9; 1 >= x[1]/9""",
    )


def test_sympy_expressions_are_input():
    a, b = sympy.symbols("a b")
    m = Model()
    x, _ = m.var(a, 1, sympy.sqrt(4)), m.var("b", 0, 3)
    objective = sympy.exp(a) / 3 + sympy.Abs(b - sympy.pi) + x
    assert objective.value({"a": 1, "b": 0}) == pytest.approx(math.e / 3 + math.pi + 1)
    m.maximize(a * b)
    m.subject_to(sympy.Eq(a + b, 3), a**2 <= sympy.Rational(25, 16))
    assert m.solve().objective == pytest.approx(1.25 * 1.75, abs=1e-3)
    with pytest.raises(polysip.ModelError, match="`c` is no variable"):
        m.minimize(sympy.Symbol("c"))
    with pytest.raises(polysip.ModelError, match="gamma"):
        m.minimize(sympy.gamma(a))


def test_a_long_sum_needs_no_deep_stack():
    m = Model()
    x = m.var("x", 0, 1)
    m.minimize(sum(x * x for _ in range(200_000)))
    assert str(m).count("x*x") == 200_000


def test_mistakes_are_refused_with_the_cause():
    m = Model()
    x, u = m.var("x"), m.var("u", 0, 1)
    for error, cause, mistake in [
        (TypeError, "as two", lambda: 0 <= x <= 1),
        (TypeError, "only <=", lambda: x < 1),
        (TypeError, r"x\*\*2", lambda: x ^ 2),
        (TypeError, "polysip.sin", lambda: math.sin(x)),
        (TypeError, "expected a constraint", lambda: m.subject_to(x)),
        (polysip.ModelError, "another model", lambda: x + Model().var("y")),
        (polysip.ModelError, "nan", lambda: x + math.nan),
        (polysip.ModelError, "expected a variable", lambda: m.forall(u + 1, x >= u)),
        (polysip.LimitError, "array size", lambda: m.vars("y", 10**10)),
        (FileNotFoundError, "missing.sip", lambda: Model.read("missing.sip")),
    ]:
        with pytest.raises(error, match=cause):
            mistake()
    m.forall(u, x >= u)
    m.minimize(u)
    with pytest.raises(polysip.ModelError, match="`u` is used outside"):
        m.solve()


def test_an_error_in_text_has_its_place_even_after_pickling():
    with pytest.raises(polysip.ModelError, match=r"2\*x") as caught:
        Model.parse("var x\nminimize 2x")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.line, copy.column, str(copy)) == (2, 11, str(caught.value))


def test_an_unused_variable_is_a_warning():
    with pytest.warns(polysip.ModelWarning, match="`y`"):
        Model.parse("var x, y; minimize x^2")


def test_a_file_can_be_read_extended_pickled_and_written(tmp_path):
    (tmp_path / "in.sip").write_text("param n = 3; var x[1..n] in [0, 1]; maximize sum(i in 1..n, x[i])")
    m = pickle.loads(pickle.dumps(Model.read(tmp_path / "in.sip", n=2)))
    m.subject_to(m["x[1]"] <= 0.5)
    m.write(tmp_path / "out.sip")
    states(Model.read(tmp_path / "out.sip"), "var x[1..2] in [0, 1]; maximize x[1] + x[2]; x[1] <= 0.5")


def test_a_variable_that_one_of_two_blocks_uses_is_used():
    model = polysip.Model()
    t, u = model.var("t"), model.vars("u", 2, 0, 1)
    model.minimize(t)
    model.forall(u, t >= u[0])
    model.forall(u, t >= 2 * u[1])
    assert model.solve().objective == pytest.approx(2, abs=1e-3)


def test_a_type_checker_knows_elements_and_settings(tmp_path):
    lines = ["import polysip", "m = polysip.Model()", "x = m.vars('x', 2)", "reveal_type(2 * x[0] <= 1)"]
    (tmp_path / "use.py").write_text("\n".join([*lines, "m.solve(time_limt=1)", "m.solve(time_limit='ten')"]))
    report = mypy.api.run([str(tmp_path / "use.py"), "--cache-dir", str(tmp_path)])[0]
    assert "Constraint" in report and "use.py:5: error" in report and "use.py:6: error" in report
