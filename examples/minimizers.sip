# A polynomial with three global minimizers (Henrion and Lasserre, 2005). The result lists them all.

var x, y
minimize -(x - 1)^2 - (x - y)^2 - (y - 3)^2
(x - 1)^2 <= 1
(x - y)^2 <= 1
(y - 3)^2 <= 1
