# Robust control of a linear plant x' = A x + B (u + w): two carts, joined by a spring.
#
# A motor pushes the first cart. Its force errs by w, and the more so the harder it works. Whatever the
# errors, the second cart must stop at a dock without hitting the wall behind it.

param N = 40                    # the steps; try --set N=80
param dt = 8/N
param A = [0, 1, 0, 0; -1, -0.8, 1, 0.2; 0, 0, 0, 1; 1, 0.2, -1, -0.8]
param B = [0; 1; 0; 0]

var u[1..N] in [-1, 1]
minimize dt*sum(k in 1..N, u[k]^2)

forall w[k in 1..N] in [-0.005 - 0.05*u[k]^2, 0.005 + 0.05*u[k]^2] {
    let x[0, i in 1..4] = 0     # the position and the speed of each cart
    let x[k in 1..N, i in 1..4] = x[k-1, i] + dt*(sum(j in 1..4, A[i, j]*x[k-1, j]) + B[i]*(u[k] + w[k]))

    for k in 1..N { wall: x[k, 3] <= 1.1 }
    dock: x[N, 3] >= 0.9
    rest: -0.05 <= x[N, 4] <= 0.05
    slow: -0.1 <= x[N, 2] <= 0.1
}
