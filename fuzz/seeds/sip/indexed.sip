param n = 3; param a = [[1, 0.5], [2e-1, -1/3]]; param top[0..1] = [5, inf]
var x[i in 1..n] in [-i, top[0]] start 1, k integer in [0, 5], `a b`, θ ∈ [−π, ∞]
let r[i in 1..n] = x[i]² + x₁ × θ
argmax w in [0, k] where w <= x[1] { w*sin(θ) }
Minimise sum(i in 1..n, r[i]^2) + prod(x[j] for j in 1:2) + max(k, w)
s.t. for i in 1..n-1 { c: 0 <= x[i] ≤ x[i+1] }
f: ∀ y[1..2] in [-1, 1] where let s = y[1]/2, for i in 1..2 { a[i, 1]*s <= x[i] } {
    exists z where z >= y[2] { ln(z) == `a b` }
}
