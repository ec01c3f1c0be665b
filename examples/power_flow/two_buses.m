% A cheap generator, and behind a line of limited rating a load with a dear one.
% The line has no losses, so the optimum follows by hand: see the test in main.rs.
function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0  0 0 0 1 1 0 230 1 1.1 0.9;
    2 2 150 30 0 0 1 1 0 230 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 200 -200 1 100 1 300 0;
    2 0 0 200 -200 1 100 1 300 0;
];

% polynomial, startup, shutdown, the count of coefficients, and those
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 30 0;
];

% from to r x b rateA rateB rateC ratio shift status angmin angmax
mpc.branch = [
    1 2 0 0.5 0 100 0 0 0 0 1 -60 60;
];
