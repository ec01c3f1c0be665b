import itertools
import pickle

import numpy as np
import polysip
import pytest
from polysip import Model, SosProgram


def test_a_relaxation_gives_moments_atoms_and_squares():
    m = Model()
    x = m.var("x", -2, 2)
    m.maximize(2 * x**2 - x**4)
    relaxation = pickle.loads(pickle.dumps(m.relax(2)))
    assert 1 <= relaxation.bound <= 1 + 1e-6
    assert relaxation.moment_matrix() == pytest.approx(np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]]), abs=1e-3)
    assert relaxation.moment_matrix(1).shape == (2, 2)
    assert relaxation.ranks == [1, 2, 2]
    assert sorted(atom["x"] for atom in relaxation.atoms) == pytest.approx([-1, 1], abs=1e-3)
    # The bound less the objective is (x² - 1)².
    assert relaxation.squares[0].gram == pytest.approx(np.outer([1, 0, -1], [1, 0, -1]), abs=1e-3)


def test_the_best_line_through_a_parabola():
    program = SosProgram()
    error, u = program.number("error"), program.var("u")
    line = program.polynomial("line", u, 1)
    for side in (1, -1):
        program.nonnegative(error - side * (u**2 - line), where=u * (1 - u) >= 0)
    program.maximize(-error)
    result = program.solve()
    assert (result.objective, result[error]) == pytest.approx((-1 / 8, 1 / 8), abs=1e-6)
    assert result[line].value({"u": 1}) == pytest.approx(7 / 8, abs=1e-4)


def test_a_lyapunov_function_falls_along_the_paths():
    program = SosProgram()
    x = program.vars("x", 2, -1, 1)
    field = [-x[1], x[0] + (x[0] ** 2 / 4 - 1) * x[1]]
    v = program.polynomial("v", x, [2, 4])
    decay = -sum(v.diff(xi) * fi for xi, fi in zip(x, field, strict=True))
    program.nonnegative(v - x @ x)
    program.nonnegative(decay - x @ x / 10)
    result = program.solve()
    assert result.status == "optimal"
    assert min(result.bounds) > -1e-6
    for a, b in itertools.product([-1, -0.3, 0.6, 1], repeat=2):
        assert min(result[p].value({"x[0]": a, "x[1]": b}) for p in (v, decay)) > 0


def test_motzkins_polynomial_is_no_sum_of_squares():
    program = SosProgram()
    x, y = program.vars("x", 2)
    program.nonnegative(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1)
    assert program.solve().status == "infeasible"


def test_a_product_of_unknowns_is_refused():
    program = SosProgram()
    program.nonnegative(program.number("a") * program.number("b"))
    with pytest.raises(polysip.ModelError, match="linear"):
        program.solve()


def test_a_certificate_holds_for_its_model_alone():
    text = "param r = 2; var x, y in [-2, 2]; minimize x + y; x^2 + y^2 <= r"
    model = Model.parse(text)
    result = model.solve(certify=True)
    assert result.guarantee == "exact"
    assert model.verify(result.certificate)
    assert not Model.parse(text, r=3).verify(result.certificate)
