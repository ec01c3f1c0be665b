# Filter design: a low-pass FIR filter with linear phase and 2n + 1 taps.
#
# Its gain stays near one at every frequency of the pass band, and is as small as it can be at
# every frequency of the stop band. No grid of frequencies is chosen, so none is missed.

param n = 10                    # try --set n=15
param ripple = 0.02

var h[0..n]                     # the middle tap, and the taps at each distance from it
var leak
minimize leak

let gain(w) = h[0] + 2*sum(k in 1..n, h[k]*cos(k*w))
pass: forall w in [0, 0.4*pi] { 1 - ripple <= gain(w) <= 1 + ripple }
stop: forall w in [0.55*pi, pi] { -leak <= gain(w) <= leak }
