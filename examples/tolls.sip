# Toll setting. An operator puts tolls on two of the five roads between a suburb and a city:
#
#              bridge (1, toll)        lane (2)
#     suburb ------------------> north ---------> city
#        |                         | link (5)      ^
#        |    old road (3)         v               | tunnel (4, toll)
#        +---------------------> south ------------+
#
# A road with the flow f takes free + slope*f minutes. Every driver picks a cheapest route, and the
# flows that result minimize Beckmann's potential. Tolls are counted in minutes too.

param demand = 10
param free = [2, 9, 8, 1, 1]
param slope = [0.4, 0.2, 0.3, 0.5, 0.2]

var bridge, tunnel in [0, 10]

argmin f[1..5] in [0, demand]
    where f[1] + f[3] == demand, f[1] == f[2] + f[5], f[4] == f[3] + f[5]
{
    free'*f + slope'*f.^2/2 + bridge*f[1] + tunnel*f[4]
}

maximize bridge*f[1] + tunnel*f[4]
capacity: f[3] <= 4
