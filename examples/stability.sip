# Robust stability: one Lyapunov function x'*P*x for the system x' = A(t)*x, whatever t in [0, 1] is.

var P[1..3, 1..3] symmetric
minimize trace(P)

decay: forall t in [0, 1] {
    let A = [0 1 0; 0 0 1; (-1 - t*(1 - t)) (-3 + t^2) (-3 + t/2)]
    A'*P + P*A << -eye(3)
}
