# Chebyshev approximation: the polynomial of degree n that is nearest to exp on all of [-1, 1].
#
# The error of the best one reaches its largest size n + 2 times, with alternating signs.
# `--plot error.svg` shows that.

param n = 3                     # the degree; try --set n=5 --gap 1e-8

var c[0..n]
var error
minimize error

forall t in [-1, 1] {
    let p = sum(k in 0..n, c[k]*t^k)
    above: p - exp(t) <= error
    below: exp(t) - p <= error
}
