function mpc = valley
% A made-up 230 kV ring of six buses, for the tutorial. Line 2-6 is a spare.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0  0 0 0 1 1.03 0 230 1 1.08 0.92;
    2 1  60 20 0 0 1 1    0 230 1 1.08 0.92;
    3 1  50 15 0 0 1 1    0 230 1 1.08 0.92;
    4 1  70 20 0 0 1 1    0 230 1 1.08 0.92;
    5 2   0  0 0 0 1 1.02 0 230 1 1.08 0.92;
    6 1  80 25 0 0 1 1    0 230 1 1.08 0.92;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 160 0 150 -100 1.03 300 1 260 0;
    5 100 0  90  -60 1.02 150 1 130 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0.006 0.05 0.10 250 0 0 0 0 1 -360 360;
    1 3 0.012 0.10 0.18 200 0 0 0 0 1 -360 360;
    2 3 0.010 0.09 0.15 200 0 0 0 0 1 -360 360;
    3 4 0.025 0.22 0.20 150 0 0 0 0 1 -360 360;
    4 5 0.010 0.08 0.12 200 0 0 0 0 1 -360 360;
    5 6 0.012 0.10 0.14 200 0 0 0 0 1 -360 360;
    2 6 0.018 0.15 0.22 200 0 0 0 0 0 -360 360;
];
