import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.mpec import Complementarity, complements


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


def test_a_side_that_pyomo_folded_keeps_its_integer():
    m = pyo.ConcreteModel()
    m.k = pyo.Var(within=pyo.Integers, bounds=(0, 200))
    m.cost = pyo.Objective(expr=m.k)
    m.met = pyo.Constraint(expr=m.k / 3 + 5.3 == 8.3)
    assert (condition(m), m.k.value) == ("optimal", 9)


def test_a_piecewise_function(m):
    m.y = pyo.Var()
    m.shape = pyo.Piecewise(m.y, m.x, pw_pts=[-2, -1, 1, 2], f_rule=[0, 3, 2, -1], pw_constr_type="EQ")
    m.cost = pyo.Objective(expr=m.y + 2 * m.x**2)
    assert condition(m, gap=1e-6) == "optimal"
    assert [m.x.value, m.y.value] == pytest.approx([1 / 8, 2.5 - 1 / 16], abs=1e-3)


def test_a_complementarity(m):
    m.y = pyo.Var(bounds=(-2, 2))
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 1.5) ** 2)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    assert condition(m, gap=1e-6) == "optimal"
    assert [m.x.value, m.y.value] == pytest.approx([0, 1.5], abs=1e-3)


def test_jumps_and_branches(m):
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.x >= 1, pyo.log(m.x) - 3, pyo.asin(m.x / 2)) + pyo.ceil(m.x) / 10)
    assert condition(m) == "optimal"
    assert m.x.value == pytest.approx(1, abs=1e-6)
    assert pyo.value(m.cost) == pytest.approx(-2.9, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_rates_at_which_the_optimum_changes(m, sign):
    m.y, m.z = pyo.Var(), pyo.Var()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost = pyo.Objective(expr=sign * (m.x**2 + m.y**2 + m.z**2), sense=sign)
    m.above = pyo.Constraint(expr=m.x >= 1)
    m.between = pyo.Constraint(expr=(-5, m.y, -2))
    m.equal = pyo.Constraint(expr=m.z == 3)
    m.loose = pyo.Constraint(expr=m.x + m.y <= 9)
    assert condition(m) == "optimal"
    duals = [sign * m.dual[row] for row in (m.above, m.between, m.equal, m.loose)]
    assert duals == pytest.approx([2, -4, 6, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "method": "interval",
        "gap": 1e-5,
        "feasibility": 0,
        "time_limit": 60,
        "memory_limit": "512 MB",
        "threads": 1,
        "sdp": "schur",
        "order": 2,
        "subsolver": "moment",
        "outlev": 1,
    }.items(),
)
def test_each_option_is_taken_and_a_bad_value_is_refused(m, name, value):
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2)
    assert condition(m, **{name: value}) == "optimal"
    if name != "outlev":
        with pytest.raises(ApplicationError):
            solve(m, **{name: "nonsense"})
