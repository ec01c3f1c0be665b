# optimum: 1.41421356
var x in [1, 2], t in [-9, 9], s in [x, 3]
minimize t + (s - 2)^2
0 <= x + t <= 7
forall u, v in [-2, 2] where u^2 + v^2 == x^2 { u + v <= t }
