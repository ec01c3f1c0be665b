# A reactor and its cooler, sized so that the plant can be operated whatever five uncertain
# parameters turn out to be: Example 2 of Halemane and Grossmann, as solved by Djelassi and Mitsos,
# "Global solution of semi-infinite programs with existence constraints". That paper prints no
# model. Equations and constants follow the PyROS tutorial of Pyomo; the ranges of volumes, flows
# and duty were chosen here.

param cA0 = 32.04        # feed concentration, kmol/m^3
param conv = 0.9         # conversion
param ER = 555.6         # activation energy over the gas constant, K
param dH = 23260         # heat released, kJ/kmol
param cp = 167.4         # kJ/(kmol K)
param cpw = 4.184        # kJ/(kg K)

# The design, and its operation at the nominal parameters.
var Vhat in [1, 10], A in [1, 20]
var V in [1, 10], T1 in [311, 389], T2 in [311, 389], Tw2 in [301, 355]
var F1 in [1, 5000], Fw in [100, 3e5], Q in [1e5, 1.5e6]

minimize 691.2*Vhat^0.7 + 873.6*A^0.6 + 7.056*F1 + 1.76*Fw

45.36*conv == V*10*exp(-ER/T1)*cA0*(1 - conv)
dH*45.36*conv == 45.36*cp*(T1 - 333) + Q
Q == F1*cp*(T1 - T2)
Q == Fw*cpw*(Tw2 - 300)
Q == 1635*A*((T1 - Tw2) - (T2 - 300))/(log(T1 - Tw2) - log(T2 - 300))
V <= Vhat
T1 - T2 >= 1
T1 - Tw2 >= 11.1
T2 - 300 >= 11.1

flexible: forall F0 in [0.9*45.36, 1.1*45.36], T0 in [0.98*333, 1.02*333], Tw1 in [0.97*300, 1.03*300],
    k in [9, 11], U in [0.9*1635, 1.1*1635]
{
    exists v in [1, 10], t1 in [311, 389], t2 in [311, 389], tw2 in [301, 355],
        f1 in [1, 5000], fw in [100, 3e5], q in [1e5, 1.5e6]
        where t1 - t2 >= 1, tw2 - Tw1 >= 1, t1 - tw2 >= 11.1, t2 - Tw1 >= 11.1
    {
        F0*conv == v*k*exp(-ER/t1)*cA0*(1 - conv)
        dH*F0*conv == F0*cp*(t1 - T0) + q
        q == f1*cp*(t1 - t2)
        q == fw*cpw*(tw2 - Tw1)
        q == U*A*((t1 - tw2) - (t2 - Tw1))/(log(t1 - tw2) - log(t2 - Tw1))
        v <= Vhat
    }
}
