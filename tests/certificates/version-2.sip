# optimum: 3.7392135624
var x in [0, 2], z in [0, 2]
x^2 == 2
forall u in [1, 2] { z >= abs(u - 3)/u - 1/2 }
argmin y[1..5] in [0, 1] { sum(i in 1..5, (y[i] - z/(i + 1))^2) }
minimize x + 3*z - sum(i in 1..5, y[i])
