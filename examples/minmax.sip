# Min-max: a design that is good however it is built.
#
# The cost has a deep, narrow well at (-1, 0) and a shallow, wide one at (1, 0.5). What is built may
# miss the design by `tolerance` in any direction, and the worst case counts.

param tolerance = 0.25          # with --set tolerance=0.05 the narrow well wins

var x, y in [-2, 2]

minimize max dx, dy where dx^2 + dy^2 <= tolerance^2 {
    let u = x + dx
    let v = y + dy
    -1.2*exp(-30*((u + 1)^2 + v^2)) - exp(-2*((u - 1)^2 + (v - 0.5)^2))
}
