//! No result has a negative voltage magnitude, and phase shifts do not mislead the power flow.

use crate::harness::{Scratch, Table, largest_gap};

/// Buses 1 to 3 are a ring. Two transformers in parallel feed bus 4 from it, and one more, turned round, feeds bus 5.
/// Without a path around them, their shifts only turn the angles beyond.
fn grid([first, second]: [f64; 2], start: [[f64; 2]; 2]) -> String {
    let [[v4, angle4], [v5, angle5]] = start;
    format!(
        "function mpc = grid
         mpc.version = '2'; mpc.baseMVA = 100;
         mpc.bus = [1 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 220 1 1.1 0.9; 3 1 80 20 0 0 1 1 0 220 1 1.1 0.9;
                    4 1 30 8 0 0 1 {v4} {angle4} 110 1 1.1 0.9; 5 1 12 3 0 0 1 {v5} {angle5} 20 1 1.1 0.9];
         mpc.gen = [1 0 0 200 -200 1.03 250 1 240 0; 2 60 0 200 -200 1.02 250 1 240 0];
         mpc.branch = [1 2 0.01 0.07 0.04 0 0 0 0 0 1 -360 360; 1 3 0.01 0.09 0.05 0 0 0 0 0 1 -360 360;
                       2 3 0.01 0.08 0.04 0 0 0 0 0 1 -360 360; 3 4 0.002 0.2 0 0 0 0 1 {first} 1 -360 360;
                       3 4 0.002 0.25 0 0 0 0 1 {first} 1 -360 360; 5 4 0.004 0.3 0 0 0 0 1 {second} 1 -360 360];"
    )
}

const FLAT: [[f64; 2]; 2] = [[1.0, 0.0]; 2];

fn power_flow(case: &str, overlay: &str) -> Table {
    let scratch = Scratch::new();
    let ran =
        scratch.write("grid.m", case).write("a.btt", overlay).run(&["powerflow", "grid.m", "--with=a.btt", "--csv"]);
    Table::parse(&ran.exits(0).stdout)
}

#[track_caller]
fn assert_turned(found: &Table, plain: &Table, [first, second]: [f64; 2]) {
    assert!(largest_gap(&found.column("vm"), &plain.column("vm")) < 1e-7, "{first}, {second}: {:?}", found.rows);
    for ((found, plain), turn) in found.rows.iter().zip(&plain.rows).zip([0.0, 0.0, 0.0, -first, second - first]) {
        let gap = (found[2] - plain[2] - turn + 180.0).rem_euclid(360.0) - 180.0;
        assert!(gap.abs() < 1e-5, "{first}, {second}: {found:?}");
    }
}

#[test]
fn every_vector_group_solves_from_a_flat_start_and_from_its_solution() {
    let plain = power_flow(&grid([0.0; 2], FLAT), "");
    for hour in 1..12 {
        let shifts = [30.0 * f64::from(hour), 30.0 * f64::from(hour * 5 % 12) - 180.0];
        let solved = power_flow(&grid(shifts, FLAT), "");
        assert_turned(&solved, &plain, shifts);
        let start = [3, 4].map(|bus| [solved.rows[bus][1], (solved.rows[bus][2] + 180.0).rem_euclid(360.0) - 180.0]);
        assert_turned(&power_flow(&grid(shifts, start), ""), &plain, shifts);
    }
}

#[test]
fn a_solution_that_is_found_with_a_negative_magnitude_is_turned_upright() {
    // This starts Newton's method beside the mirror image of the solution.
    let mirrored = "set bus[5].v_start = -1\nset bus[5].angle_start = 180 deg";
    let case = grid([0.0; 2], FLAT);
    assert_turned(&power_flow(&case, mirrored), &power_flow(&case, ""), [0.0; 2]);
}

#[test]
fn a_voltage_that_passes_through_zero_in_a_simulation_stays_a_magnitude() {
    // With only a reactor and a source of current at bus 2, its voltage is 1 - 2 drawn, as a real number.
    let case = "function mpc = two
        mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 230 1 1.1 0.9];
        mpc.gen = [1 0 0 300 -300 1 100 1 400 0];
        mpc.branch = [1 2 0 1 0 0 0 0 0 0 1 -360 360];";
    let sink = "replace generator[1] with Classical { inertia: 0 s, x_source: 1 }
        component Sink {
          port bus: Bus
          control aim: pu = 0
          state drawn: pu start 0
          der(drawn) == (aim - drawn) / s
          inject bus.p = -drawn * bus.v * sin(-bus.angle)
          inject bus.q = -drawn * bus.v * cos(bus.angle)
        }
        sink = Sink { bus: bus[2] }
        let trajectory_sheet = [{ name: \"v\", value: bus[2].v }, { name: \"real\", value: bus[2].v * cos(bus[2].angle) }]";
    let scratch = Scratch::new();
    scratch.write("two.m", case).write("a.btt", sink);
    scratch.run(&["simulate", "two.m", "--with=a.btt", "--event=0 set sink.aim = 1", "--until=2", "-o."]).exits(0);
    let found = Table::read(scratch.path("trajectory.csv"));
    let real: Vec<f64> = found.column("t").iter().map(|t| 2.0 * (-t).exp() - 1.0).collect();
    assert!(largest_gap(&found.column("real"), &real) < 1e-4);
    assert!(largest_gap(&found.column("v"), &real.iter().map(|v| v.abs()).collect::<Vec<_>>()) < 1e-4);
}
