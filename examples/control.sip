# Robust control: a boat that keeps its speed along a channel steers round a buoy.
#
# The current pushes it off course at every step, and the more so the harder it steers. Whatever the
# current does, the boat must miss the buoy. The cost is that of the worst case.

param N = 10                    # the steps; try --set N=20
param dt = 1/N
param speed = 4

var y[1..N] in [-2, 2]          # the planned course: the distance from the middle of the channel
var cost in [0, 100]
minimize cost

let course[0] = 0
let course[k in 1..N] = y[k]
let steer[k in 1..N] = (course[k] - course[k-1])/dt
let push[k in 1..N] = 0.1 + 0.03*steer[k]^2

forall v[k in 1..N] in [-push[k], push[k]], w[k in 1..N] in [-push[k], push[k]] {
    let along[k in 1..N] = dt*sum(j in 1..k, speed + v[j])
    let across[k in 1..N] = y[k] + dt*sum(j in 1..k, w[j])

    for k in 1..N { buoy: (along[k] - 2)^2 + (across[k] - 0.1)^2 >= 0.6^2 }
    worst: cost >= dt*sum(steer.^2) + 10*((along[N] - speed)^2 + across[N]^2)
}
