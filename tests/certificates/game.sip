# optimum: -0.25
var x[1..2] in [-1, 2]
x[1] + x[2] == 1
maximize min u in [0, 1] { -(x[1] - u)^2 }
forall w in [0, 1] { w*x[2] <= 1 }
