\ A comment
MAXIMIZE
 gain: 3x + y[1,-2] - [ 2 x ^2 + 4 x * k ] / 2 + 1
Subject To
 cap(1): x + 2 k
   - 1.5e0 b#1 =< 7
 -2 <= x^2 y[1,-2] k <= 1e30
 bound: x - y[1,-2] = -1
Bounds
 y[1,-2] free
 -inf <= x <= 4
 9 >= k
General
 k
Binaries b#1
End
