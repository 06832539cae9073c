function mpc = statements
%{
A block comment.
%}
mpc.version = '2';
mpc.baseMVA = 50 * 2;
mpc.bus = [ % number, type, ...
  1 3  0  0 0 0 1 1.02 0 220 1 1.1 0.9;
  2, 1, 80e3, 25e3, 0, 8, 1, 1, 0, 220, 1, 1.1, 0.9
  3 2  0  0 0 0 1 1.01 0 ...
     110 1 1.1 0.9;
];
mpc.gen = [1 50 0 Inf -Inf 1.02 150 1 120 0; 3 30 0 40 -40 1.01 80 1 70 0];
mpc.branch = [1 2 4.8 48 0.04 200 0 0 0 0 1 -360 360; 2 3 1.4 19 0 100 0 0 0.98 2 1 -30 30];
mpc.gencost = [2 0 0 3 0.1 5 150 0; 1 0 0 2 0 0 70 900];
mpc.bus_name = {'West'; 'It''s mid'; "East"};
define_constants;
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
base = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, 3:4) ./ base;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
k = find(mpc.bus(:, PD) > 0 & ~ismember(mpc.bus(:, 1), [7 8]'));
mpc.bus(k, QD) = mpc.bus(k, PD) * sin(acos(0.85));
mpc.gen(end, 2) = max(sum(repmat([1; 2], 1, 2))) + numel(zeros(2, 3)) + mod(-1, size(mpc.bus, 1));
