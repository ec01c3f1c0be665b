# optimum: 0.5
var x in [0, 2]
argmax y in [0, 1] where y <= 2*x { -(y - x)^2 }
minimize (x - 1)^2 + y^2
x + y <= 2
