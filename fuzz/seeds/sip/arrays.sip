param A = [1 -2; 0.5 3]
var x[1..2] in [-1, inf), P[1..2, 1..2] symmetric, z complex, s in {-1, 1}
let f(v, k) = sum(v.^k) + det(P)
min x'*A*x + abs(z - 2i)^2 + max u in [0, 1] { u*s }
A[1, :] .* grad(f(x, 3), x) <= [1, 2] or norm(x) == 1
for i in 1..2, j in 1..2 where i != j { P[i, j] >= mod(i, 2) }
