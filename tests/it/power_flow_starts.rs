//! Power flows from stored voltages that are missing or wrong, across jumpers, and past the units' limits.

use crate::harness::{Ran, Scratch, Table, largest_gap};

/// A chain from the swing bus: each bus's stored voltage, the reactance that leads to it, and its load in MW.
fn chain(swing_angle: f64, buses: &[([f64; 2], f64, f64)]) -> String {
    let (mut rows, mut lines) = (format!("1 3 0 0 0 0 1 1.02 {swing_angle} 220 1 1.1 0.9;\n"), String::new());
    for (number, ([magnitude, angle], x, load)) in (2..).zip(buses) {
        rows += &format!("{number} 1 {load} {} 0 0 1 {magnitude} {angle} 220 1 1.1 0.9;\n", load / 4.0);
        lines += &format!("{} {number} {} {x} 0 0 0 0 0 0 1 -360 360;\n", number - 1, x / 8.0);
    }
    let unit = "1 100 0 300 -300 1.02 100 1 400 0;";
    format!(
        "mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n{rows}];\nmpc.gen = [\n{unit}\n];\nmpc.branch = [\n{lines}];\n"
    )
}

fn solved(name: &str, text: &str, options: &[&str]) -> Ran {
    Scratch::new().write(name, text).run(&[&["powerflow", name, "--csv"], options].concat()).exits(0)
}

fn magnitudes(case: &str) -> Vec<f64> {
    Table::parse(&solved("case.m", case, &[]).stdout).column("vm")
}

#[test]
fn no_stored_voltage_leads_to_a_collapsed_solution() {
    let branches = [(0.08, 70.0), (0.005, 20.0), (0.05, 30.0), (0.001, 5.0)];
    let expected = magnitudes(&chain(0.0, &branches.map(|(x, load)| ([1.0, 0.0], x, load))));
    assert!(expected.iter().all(|&magnitude| magnitude > 0.9));
    // Each bus is stored near its solution, not at all, or at a stale value.
    for draw in 0..81 {
        let swing = -170.0 + 4.2 * f64::from(draw);
        let stored = |place: u32| match draw / 3u32.pow(place) % 3 {
            0 => [0.98, swing - 5.0],
            1 => [1.0, 0.0],
            _ => [0.05, swing - 70.0],
        };
        let buses: Vec<_> = (0..).zip(branches).map(|(place, (x, load))| (stored(place), x, load)).collect();
        assert!(largest_gap(&magnitudes(&chain(swing, &buses)), &expected) < 1e-8, "{buses:?}");
    }
}

#[test]
fn a_low_solution_that_no_start_betters_is_warned_of() {
    let warning = "the power flow may be a collapsed solution: bus[2].v is 0.6";
    solved("case.m", &chain(0.0, &[([1.0, 0.0], 0.4, 91.5)]), &[]).says(warning);
    assert_eq!(solved("case.m", &chain(0.0, &[([1.0, 0.0], 0.4, 50.0)]), &[]).stderr, "");
}

#[test]
fn a_jumper_of_any_smallness_joins_its_buses() {
    let with = |x: f64| magnitudes(&chain(0.0, &[([1.0, 0.0], 0.08, 70.0), ([1.0, 0.0], x, 55.0)]));
    for exponent in [-30, -15, -12, -10, -9, -8, -7] {
        assert!(largest_gap(&with(10f64.powi(exponent)), &with(0.0)) < 1e-7, "1e{exponent}");
    }
}

#[test]
fn what_the_units_cannot_share_is_supplied_and_stated() {
    let model = |load: f64| {
        format!(
            "import std.grid\nbase 100 MVA\nset shares_within_limits = true
            bus[n] = Bus {{ number: n, swing: n == 1 }} for n in 1..2
            generator[n] = Machine {{ bus: bus[n], p_set: 40 MW, p_min: 30 MW, p_max: n * 50 MW, slack_share: 1 }} for n in 1..2
            load[2] = Load {{ bus: bus[2], p_set: {load} MW }}
            line[\"1-2\"] = Line {{ from: bus[1], to: bus[2], x: 0.1 }}
            let power_flow_sheet = [{{ p: g.p / MW }} for g in generators]"
        )
    };
    for (load, outputs, rest) in
        [(120.0, [50.0, 70.0], ""), (165.0, [65.0, 100.0], "15.00"), (50.0, [20.0, 30.0], "-10.00")]
    {
        let ran = solved("grid.btt", &model(load), &[]);
        assert!(largest_gap(&Table::parse(&ran.stdout).column("p"), &outputs) < 1e-4, "{}", ran.stdout);
        assert_eq!(ran.stderr.contains(&format!("{rest} MW cannot be shared")), !rest.is_empty(), "{}", ran.stderr);
    }
}

#[test]
fn units_on_one_bus_keep_their_stored_outputs_and_reach_their_limits_together() {
    // The plant holds the swing bus's voltage with no flow between them, so it supplies its own bus's load.
    let raw = |load: f64| {
        let unit = |id: u32, q: f64| format!("2,'{id}',0,{q},50,-50,1.0,0,100,0,0.25,0,0,1.0,1,100,100,0,1,1.0\n");
        format!(
            "0, 100.0, 33, 0, 0, 50.0\n\n\n1,'A',220,3,1,1,1,1.0,-3.0\n2,'B',220,2,1,1,1,1.0,-3.0\n0 /\n\
             2,'1',1,1,1,0,{load},0,0,0,0,1,1,0\n0 /\n0 /\n\
             1,'1',0,0,300,-300,1.0,0,400,0,0.25,0,0,1.0,1,100,400,0,1,1.0\n{}{}0 /\n\
             1,2,'1',0,0.1,0,0,0,0,0,0,0,0,1,1,0,1,1.0\n0 /\n0 /\nQ\n",
            unit(1, 50.0),
            unit(2, -10.0)
        )
    };
    let scratch = Scratch::new();
    scratch.write("q.btt", "let power_flow_sheet = [{ q: g.q / Mvar } for g in generators if g.bus == bus[2]]");
    for (load, expected) in [(40.0, [50.0, -10.0]), (70.0, [50.0, 20.0]), (130.0, [50.0, 50.0]), (-30.0, [0.0, -30.0])]
    {
        let ran = scratch.write("plant.raw", &raw(load)).run(&[
            "powerflow",
            "plant.raw",
            "--with",
            "q.btt",
            "--csv",
            "--q-limits",
        ]);
        let outputs = Table::parse(&ran.exits(0).stdout).column("q");
        assert!(largest_gap(&outputs, &expected) < 1e-5, "{outputs:?} for {load} Mvar");
    }
}

#[test]
fn a_fixed_step_that_rings_is_refused() {
    let model = "import std.grid\nbase 100 MVA\nbus[n] = Bus { number: n, swing: n == 1 } for n in 1..2
        generator[1] = ExternalGrid { bus: bus[1] }
        line[\"1-2\"] = Line { from: bus[1], to: bus[2], x: 0.1 }
        component Lag { port bus: Bus; control aim: pu = 0; state x: pu; 10 ms * der(x) == aim - x; inject bus.q = plain(x) }
        lag = Lag { bus: bus[2] }";
    let scratch = Scratch::new();
    let run = |step| scratch.run(&["simulate", "lag.btt", "--event=0.1 set lag.aim = 0.5", "--until=2", step, "-o."]);
    scratch.write("lag.btt", model);
    run("--fixed-step=0.005").exits(0);
    run("--fixed-step=0.01").exits(1).says("the fixed step is too long: bus[2].v turns round");
}
