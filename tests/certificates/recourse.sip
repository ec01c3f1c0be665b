# optimum: 1.5
var x in [0, 9]
minimize x
forall y in [0, 3] {
    y <= 3*x
    exists w, z in [0, x] { w + z >= y; w - z <= 1 }
}
