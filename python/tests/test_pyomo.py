import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError


def solve(model, **options):
    return pyo.SolverFactory("asl:polysip").solve(model, options=options, symbolic_solver_labels=True)


def condition(model, **options):
    return solve(model, **options).solver.termination_condition


@pytest.fixture
def m():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=1)
    return model


def test_the_global_minimum_and_not_the_nearest(m):
    m.well = pyo.Expression(expr=(m.x**2 - 1) ** 2)
    m.cost = pyo.Objective(expr=m.well + m.x / 10)
    m.cap = pyo.Constraint(expr=m.well <= 5)
    assert condition(m) == "optimal"
    assert m.x.value == pytest.approx(-1.0123, abs=1e-2)


def test_a_maximum(m):
    m.gain = pyo.Objective(expr=pyo.log10(m.x + 3) - abs(m.x - 1) + 7, sense=pyo.maximize)
    assert condition(m, gap=1e-6) == "optimal"
    assert m.x.value == pytest.approx(1, abs=1e-4)


def test_infeasible(m):
    m.cost = pyo.Objective(expr=m.x)
    m.far = pyo.Constraint(expr=m.x**2 >= 5)
    assert condition(m) == "infeasible"


def test_unbounded(m):
    m.y = pyo.Var()
    m.cost = pyo.Objective(expr=m.x**2 + m.y)
    assert condition(m) == "unbounded"


def test_integers_in_every_place_of_the_file():
    m = pyo.ConcreteModel()
    places = ["both", "constraint", "objective", "linear"]
    m.k = pyo.Var(places, within=pyo.Integers, bounds=(0, 2.5))
    m.x = pyo.Var(places, bounds=(0, 2.5))
    m.b = pyo.Var(within=pyo.Binary)
    m.half = pyo.Constraint(expr=2 * m.b <= 1.5)
    m.loose = pyo.Constraint(expr=sum(v["both"] ** 2 + v["constraint"] ** 2 for v in (m.k, m.x)) <= 99)
    gain = sum(v["both"] ** 2 + v["objective"] ** 2 + v["constraint"] + v["linear"] for v in (m.k, m.x))
    m.gain = pyo.Objective(expr=gain + m.b, sense=pyo.maximize)
    assert condition(m, gap=1e-6) == "optimal"
    assert [m.k[p].value for p in places] + [m.b.value] == [2, 2, 2, 2, 0]
    assert [m.x[p].value for p in places] == pytest.approx([2.5] * 4, abs=1e-3)


def test_a_time_limit_returns_the_best_point():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(20), bounds=(-9, 9))
    m.cost = pyo.Objective(expr=sum(pyo.sin(i * m.x[i] * m.x[j] + j) for i in range(20) for j in range(i)))
    assert condition(m, time_limit=2) == "maxIterations"
    assert pyo.value(m.cost) < 0


def test_an_operator_that_is_lacking_is_refused_by_name(m, caplog):
    m.cost = pyo.Objective(expr=pyo.floor(m.x))
    with pytest.raises(ApplicationError):
        solve(m)
    assert "`floor`" in caplog.text
