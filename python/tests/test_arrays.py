"""Matrices, complex variables, and expressions in NumPy's and SymPy's hands."""

import math

import numpy as np
import polysip
import pytest
import scipy.sparse
import sympy

MATRIX = np.array([[0.1, 0, -2], [0, 0, 0], [3, 0.5, 0], [0, 1, 0]])


def at(expressions, point):
    return np.array([e.value(point) for e in expressions.flat]).reshape(expressions.shape)


@pytest.mark.parametrize(
    "form", [np.array, np.float32, scipy.sparse.csr_array, scipy.sparse.coo_array, scipy.sparse.lil_matrix]
)
def test_a_matrix_product_has_the_values_of_numpys(form):
    model = polysip.Model()
    x, y = model.vars("x", (3, 2)), model.vars("y", (2, 4))
    point = {v.name: k**2 - 7.0 for k, v in enumerate([*x.flat, *y.flat])}
    for product in (
        lambda a, x, y: a @ x,
        lambda a, x, y: a @ x[:, 0],
        lambda a, x, y: y @ a,
        lambda a, x, y: y[1] @ a,
    ):
        assert at(product(form(MATRIX), x, y), point) == pytest.approx(product(MATRIX, at(x, point), at(y, point)))
    assert repr((form(MATRIX) @ x[:, 0])[0]) == "0.1*x[0,0] - 2*x[2,0]"
    with pytest.raises(ValueError, match=r"\(4, 3\) and \(2, 4\)"):
        form(MATRIX) @ y


def test_a_zero_column_keeps_the_domain_of_its_entry():
    x = polysip.Model().vars("x", 2)
    assert math.isnan((np.array([[1, 0]]) @ np.log(x))[0].value({"x[0]": 1, "x[1]": -1}))


def test_arrays_compare_by_elements_however_they_were_made():
    model = polysip.Model()
    x, t = model.vars("x", 2), model.var("t")
    for made in (np.concatenate([x, [t]]), np.append(x, t), polysip.array([*x, t]), np.dot(MATRIX[1:, :2], x)):
        assert [type(c) for c in made <= 1] == [polysip.Constraint] * 3
    with pytest.raises(TypeError, match=r"polysip\.array"):
        _ = np.array([t, t]) <= 1


def test_arrays_go_into_a_model_and_come_out_by_name():
    text = "param c[0..1] = [0, 0]; param A = eye(2); var x[1..2], P[1..2, 1..2] symmetric; A*x == c; P == A'*A"
    model = polysip.Model.parse(text, c=[3, 4], A=np.array([[1, 1], [0, 2]]))
    result = model.solve()
    assert result[model["x"]] == pytest.approx([1, 2], abs=1e-5)
    assert result[model["P"]] == pytest.approx(np.array([[1, 1], [1, 5]]), abs=1e-5)
    with pytest.raises(KeyError):
        model["y"]


def test_complex_expressions_have_pythons_values():
    model = polysip.Model()
    z, t = model.complex_var("z"), model.var("t")

    def formula(z, t, exp):
        return (2j - z) ** 3 / (z + t) + t * z.conjugate() - 1j * t + abs(z) ** 2 * z**-2 + exp(z) / 2 + (t - z).imag

    value = formula(z, t, polysip.exp).value({"re(z)": 0.3, "im(z)": -0.7, "t": 2})
    assert value == pytest.approx(formula(0.3 - 0.7j, 2, np.exp))


def test_a_hermitian_form_is_least_at_an_eigenvector():
    model = polysip.Model()
    z = model.complex_vars("z", 2)
    model.minimize(z.conj() @ np.array([[2, 1j], [-1j, 2]]) @ z)
    model.subject_to(polysip.norm(z) == 1, z[0] == abs(z[0].real))
    assert model.solve().objective == pytest.approx(1, abs=1e-3)
    with pytest.raises(polysip.ModelError, match="not real"):
        model.minimize(model["z"][1] ** 2)


def test_a_block_binds_both_parts_of_a_complex_variable():
    model = polysip.Model()
    t, w = model.var("t", 0, 9), model.complex_var("w")
    model.minimize(t)
    model.forall(w, ((3 + 4j) * w).real <= t, where=abs(w) <= 1)
    assert model.solve().objective == pytest.approx(5, abs=1e-3)


def test_one_alternative_is_enough():
    model = polysip.Model()
    x = model.var("x", -3, 3)
    model.minimize(x**2)
    model.subject_to((x >= 2) | (x == -1))
    assert model.solve()[x] == pytest.approx(-1, abs=1e-3)


def test_an_expression_is_evaluated_on_a_grid_and_exported():
    model = polysip.Model()
    x, y = model.var("x"), model.var("y")
    e = polysip.maximum(polysip.asin(x), y) ** 2 / y + polysip.log(y + 1) * polysip.pi - polysip.cbrt(x) / 3
    xs, ys = np.array([-2, -0.5, 0.25]), np.array([-1, 0, 2])
    expected = [[e.value({"x": a, "y": b}) for b in ys] for a in xs]
    np.testing.assert_allclose(e.values({"x": xs[:, None], "y": ys}), expected)
    assert float(e.to_sympy().subs({"x": -0.5, "y": 2})) == pytest.approx(expected[1][2])
    assert sympy.latex((x**2 / 3 >= 0.1).to_sympy()) == r"\frac{x^{2}}{3} - \frac{1}{10} \geq 0"
