# optimum: -3
var x in [-1, 2], k integer in [0, 9]
minimize -x - k
2*k <= 5
forall u in [0, x] { u^2 <= 1 }
