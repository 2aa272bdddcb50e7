function mpc = feeder
%FEEDER  An invented grid, in kW and ohms until the last statements.
mpc.version = '2';
mpc.baseMVA = 20/2;
mpc.bus = [
    10  3  0    0   0  0    1  1  0  20  1  1.1  0.9;
    20  1  500  100 0  0    1  1  0  20  1  1.1  0.9;  % it's the mill
    30  1  0    0   0  0.3  1  1  0  20  1  1.1  0.9;
    40  2  0    0   0  0    1  1  0  20  1  1.1  0.9;
    50  1  0    0   0  0    1  1  0  20  1  1.1  0.9;
    60  4  70   0   0  0    1  1  0  20  1  1.1  0.9;
];
mpc.gen = [
    10  0    0  1  -1  1.02  10  1  6  0;
    10  0    0  1  -1  1.02  10  1  2  0;
    40  0.2  0  1  -1  1     10  0  1  0;
];
mpc.branch = [
    10  20  4  8  0.01  5  0  0  0     0  1;
    20  30  2  4  0     0  0  0  0.98  3  1;
    50  60  2  4  0     0  0  0  0     0  1;
    30  40  2  4  0     0  0  0  0     0  1;
    40  10  2  4  0     0  0  0  0     0  0;
    40  50  2  4  0     0  0  0  0     0  1;
];
mpc.dcline = [50  20  1  0  0];
mpc.bus_name = {'Head'; 'Mill; 50% [old]'; 'O''Hara'; 'Farm'; 'Link'; 'Ruin'};

[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, 3:4) = mpc.branch(:, 3:4) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;
