"""Matrix inequalities, measures, SOS matrices, and what a result tells beyond its point."""

import math
import pickle

import numpy as np
import polysip
import pytest
from polysip import Model, SosProgram


def test_a_lyapunov_matrix_solves_its_equation():
    model, a = Model(), np.array([[0, 1], [-2, -3]])
    p = model.symmetric("P", 2)
    model.minimize(p.trace())
    model.subject_to(a.T @ p + p @ a << -np.eye(2))
    result = pickle.loads(pickle.dumps(model)).solve(gap=1e-7)
    assert result["P"] == pytest.approx(np.array([[5, 1], [1, 1]]) / 4, abs=1e-3)


def test_a_hermitian_matrix_under_a_quantifier():
    model = Model()
    t, u = model.var("t", 0, 9), model.var("u", 0, 2)
    model.minimize(t)
    model.forall(u, np.eye(2) * t >> polysip.array([[1, 1j * u], [-1j * u, 1]]))
    assert model.solve().objective == pytest.approx(3, abs=1e-3)
    for wrong, why in ((lambda: t * np.ones((2, 2)) >> 1, "shapes"), (lambda: t * np.tri(2) >> 0, "not symmetric")):
        with pytest.raises(polysip.ModelError, match=why):
            wrong()


def test_the_largest_variance_has_two_atoms():
    model = Model()
    x = model.var("x")
    law = model.measure("law", x, where=x * (1 - x) >= 0)
    model.maximize(second := law.integral(x**2))
    model.subject_to(law.integral([1, x]) == [1, 0.25])
    result = model.solve()
    assert (result.problem_class, result[second]) == ("gmp", pytest.approx(0.25, abs=1e-3))
    atoms = np.array([(weight, place["x"]) for weight, place in result.measures[0].atoms])
    assert atoms == pytest.approx(np.array([[0.75, 0], [0.25, 1]]), abs=1e-3)


def test_a_result_gives_arrays_by_name_and_a_picture_after_pickling(tmp_path):
    model = Model.parse("var x[1..2] in [-2, 2]; minimize norm(x - [1, -1])^2")
    result = model.solve()
    model.subject_to(model["x"] >= 1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert copy["x"] == pytest.approx([1, -1], abs=1e-2)
    assert "level lines" in copy.plot()._repr_svg_()
    result.plot().save(tmp_path / "plot.svg")
    assert (tmp_path / "plot.svg").read_text(encoding="utf-8") == copy.plot().svg
    assert Model.parse("var z[1..2] complex; z == [1i, 2]").solve()["z"] == pytest.approx([1j, 2], abs=1e-5)
    with pytest.raises(KeyError):
        result["y"]


def test_a_result_explains_itself(hard):
    with pytest.warns(polysip.ModelWarning):
        result = Model.parse("var x in [0, 1], y; minimize x; far: x >= 2").solve()
    assert (result.conflict, len(result.warnings)) == (["far", "x <= 1 (its range)"], 1)
    assert Model.parse("var x; maximize x").solve().ray.coordinates["x"].endswith("t")
    assert hard.solve(time_limit=0.2).advice
    assert len(Model.parse("var x in [0, 7]; minimize sin(x)^2").solve(all_minimizers=True).minimizers) == 3


def test_an_sos_matrix_and_its_dual_measure():
    program = SosProgram()
    t, x = program.number("t"), program.var("x", -2, 2)
    program.semidefinite([[x**2 + 1 - t, x], [x, x**2 + 1 - t]])
    program.maximize(t)
    result = program.solve()
    assert result.objective == pytest.approx(0.75, abs=1e-6)
    assert result.moments[0] == pytest.approx({"1": 1, "x": 0, "x^2": 0.25}, abs=1e-3)


def test_integrals_over_a_box_and_a_ball():
    program = SosProgram()
    x, y, c = program.var("x", 0, 3), program.var("y", 0, 2), program.number("c")
    assert program.integral(c * x**2, [x, y]).value({"c": 2}) == pytest.approx(36)
    assert program.integral(1 + x**2, [x, y], radius=2).value({}) == pytest.approx(8 * math.pi)
    with pytest.raises(polysip.ModelError, match="finite range"):
        program.integral(1, program.var("z"))


def test_sparse_squares_add_up_to_their_polynomial():
    program = SosProgram()
    x = program.vars("x", 12)
    program.nonnegative(p := ((x[:-1] ** 2 - x[1:]) ** 2).sum() + 1)
    squares = program.solve(correlative_sparsity=True).squares[0]
    assert max(len(own.basis) for own in squares) <= 6
    total, point = sum(root**2 for own in squares for root in own.roots(program)), {v.name: 0.7 for v in x}
    assert total.value(point) == pytest.approx(p.value(point), abs=1e-5)
    assert "memory" in program.solve(memory_limit="1K").reason
