# The largest gem that can be cut from a rough stone with a flaw.

param side = [[1, 0], [0, 1], [-1, 0], [0, -1]]

var c[1..3] in [-5, 5]    # the centre of the gem
var size in [0, 5]
maximize size

# Every point u of the gem, which has nine facets, ...
forall u[1..3] where
    for k in 1..4 {
        let out = sum(i in 1..2, side[k, i]*(u[i] - c[i]))
        out + (u[3] - c[3]) <= size        # the crown
        out - (u[3] - c[3]) <= size        # the pavilion
    },
    u[3] - c[3] <= size/3                  # the table
{
    # ... lies in the stone, an ellipsoid with a cleaved face, ...
    stone: (u[1]/5)^2 + (u[2]/4)^2 + (u[3]/3)^2 <= 1
    cleavage: u[1] + u[2] + 2*u[3] <= 6
    # ... and outside the flaw, a ball.
    flaw: (u[1] - 1)^2 + (u[2] + 0.5)^2 + (u[3] + 1.5)^2 >= 0.75^2
}
