"""Finds a Lyapunov function, which shows that every path of a nonlinear system tends to the origin."""

import polysip

program = polysip.SosProgram()
x, y = program.var("x"), program.var("y")
dx, dy = -x + y - x**3, -2 * x - y - y**3

# V is at least x² + y², and falls at least that fast along the paths.
V = program.polynomial("V", [x, y], degree=[2])
decay = -(V.diff(x) * dx + V.diff(y) * dy)
program.nonnegative(V - (x**2 + y**2))
program.nonnegative(decay - (x**2 + y**2))
program.minimize(V.subs({"x": 1, "y": 0}) + V.subs({"x": 0, "y": 1}))

result = program.solve()
assert result.status == "optimal"
print("V =", result[V])
