//! The equipment of transmission cases, against equivalent circuits and closed forms.

use crate::grid_files::{assert_same_voltages, case_with, voltages};
use crate::harness::{Scratch, Table, largest_gap};
use num_complex::Complex64;

fn model(statements: &str, text: &str) -> Scratch {
    let scratch = case_with(statements);
    scratch.write("model.btt", &format!("import std.btt\nnetwork \"grid.m\"\n{text}\n"));
    scratch
}

/// The values of some expressions in the power flow.
fn read<const N: usize>(text: &str, values: [&str; N]) -> [f64; N] {
    let sheet = format!("let power_flow_sheet = [{{ x: x }} for x in [{}]]", values.join(", "));
    voltages(&model("", &format!("{text}\n{sheet}")), "model.btt").column("x").try_into().unwrap()
}

#[test]
fn a_line_that_is_live_from_one_end_is_a_line_to_a_bus_of_its_own() {
    let line = "mpc.branch(4, [BR_B TAP]) = [0.6 1.04];";
    let shunts = "set line[\"3-4\"].g_from = 0.02\nset line[\"3-4\"].b_to = -0.1";
    for (end, column, stub) in [("to", "T_BUS", "3-6"), ("from", "F_BUS", "6-4")] {
        let open =
            model(line, &format!("{shunts}\nset line[\"3-4\"].open_end = \"{end}\"\nset line[\"3-4\"].closed = false"));
        let moved = format!("{line} mpc.bus(6, :) = [6 1 0 0 0 0 1 1 0 220 1 1.1 0.9]; mpc.branch(4, {column}) = 6;");
        let dangling = model(&moved, &shunts.replace("3-4", stub));
        assert_same_voltages(&voltages(&open, "model.btt"), &voltages(&dangling, "model.btt"));
    }
}

#[test]
fn a_current_limit_is_on_the_current() {
    let [p, q, v] = read("", ["line[\"1-3\"].p_to / MW", "line[\"1-3\"].q_to / Mvar", "bus[3].v"]);
    let amperes = p.hypot(q) * 1e3 / (3_f64.sqrt() * 220.0 * v);
    let as_rating = format!("rating = {} MVA\nset line[\"1-3\"].rated_by_current = true", 3_f64.sqrt() * 220.0 * 0.1);
    for limit in ["current_limits = [inf, 100 A]", &as_rating] {
        let scratch = model("", &format!("set line[\"1-3\"].{limit}"));
        scratch.run(&["verify", "model.btt", "--order", "open 3-4", "-o", "plan"]);
        let plan = scratch.json("plan/plan.json");
        let is_first = |limit: &&serde_json::Value| limit["limit"] == "line[1-3:1].thermal_to" && limit["episode"] == 0;
        let broken =
            plan["already_broken"].as_array().unwrap().iter().find(is_first).unwrap_or_else(|| panic!("{plan}"));
        assert_eq!(broken["unit"], "A");
        assert!(largest_gap(&["value", "bound"].map(|key| broken[key].as_f64().unwrap()), &[amperes, 100.0]) < 1e-3);
    }
}

#[test]
fn units_share_an_imbalance_by_their_weights_and_within_their_limits() {
    let shares = "set generator[1].slack_share = 3\nset generator[2].slack_share = 1";
    let outputs = ["generator[1].p / MW", "generator[2].p / MW - 80", "bus[1].angle"];
    let [first, second, angle] = read(shares, outputs);
    assert!(first > 80.0 && (first - 3.0 * second).abs() < 1e-6 && angle == 0.0);
    let [first, second, _] =
        read(&format!("{shares}\nset shares_within_limits = true\nset generator[1].p_max = 60 MW"), outputs);
    assert!((first - 60.0).abs() < 1e-3 && second > 50.0);
}

#[test]
fn an_induction_machine_draws_what_its_circuit_does() {
    let motor = "m = InductionMachine { bus: bus[5], p_set: 12 MW, on_shaft: true, rating: 20 MVA, r_stator: 0.02, \
                 x_stator: 0.08, x_magnetizing: 2.5, r_cage: 0.03, x_cage: 0.15, r_second_cage: 0.1, x_second_cage: 0.04, \
                 x_mutual: 0.01 }";
    let [p, q, slip, v] = read(motor, ["m.p / MW", "m.q / Mvar", "m.slip", "bus[5].v"]);
    let (z, parallel) = (Complex64::new, |a: Complex64, b: Complex64| a * b / (a + b));
    let rotor = z(0.0, 0.01) + parallel(z(0.03 / slip, 0.15), z(0.1 / slip, 0.04));
    let current = v / (z(0.02, 0.08) + parallel(z(0.0, 2.5), rotor));
    assert!((20.0 * v * current.conj() - z(p, q)).norm() < 1e-5);
    assert!(((p - 20.0 * 0.02 * current.norm_sqr()) * (1.0 - slip) - 12.0).abs() < 1e-5);
}

#[test]
fn a_compensator_follows_its_slope() {
    for kind in ["Svc", "Statcom"] {
        let device =
            format!("c = {kind} {{ bus: bus[3], v_set: 1.02, rating: 100 Mvar, slope: 0.04, follows_curve: true }}");
        let [q, v] = read(&device, ["c.q / Mvar", "bus[3].v"]);
        assert!(q > 10.0 && (v - (1.02 - 0.04 * q / 100.0)).abs() < 1e-8);
    }
}

#[test]
fn a_link_that_emulates_a_line_follows_the_angles() {
    let link = "dc = DcLink { from: bus[1], to: bus[5], p_set: 5 MW, p_per_degree: 2 MW, linear_loss: 0.03 }
                a = VscTerminal { link: dc, bus: bus[1], regulating: false }
                b = LccTerminal { link: dc, bus: bus[5] }";
    let [drawn, delivered, lead] = read(link, ["-a.p / MW", "b.p / MW", "(bus[1].angle - bus[5].angle) / deg"]);
    assert!(lead > 1.0 && largest_gap(&[drawn, delivered], &[5.0 + 2.0 * lead, 0.97 * drawn]) < 1e-6);
}

#[test]
fn all_of_it_starts_at_rest_and_comes_back_after_a_fault() {
    let scratch = model(
        "",
        "dc = DcLink { from: bus[2], to: bus[5], p_set: 20 MW, fixed_loss: 1 MW }
         a = LccTerminal { link: dc, bus: bus[2] }
         b = VscTerminal { link: dc, bus: bus[5], v_set: 1.02 }
         store = Storage { bus: bus[4], p_set: -10 MW, regulating: false }
         m = InductionMachine { bus: bus[3], p_set: 10 MW }
         g = InductionMachine { bus: bus[4], p_set: -8 MW, q_set: 1 Mvar }
         c[n] = Svc { bus: bus[3], v_set: 1, rating: 50 Mvar, follows_curve: true } for n in 1..2
         d = Statcom { bus: bus[4], regulating: false, q_start: 5 Mvar, follows_curve: true }
         let trajectory_sheet = [
           { name: \"x{k}\", value: [a.p, a.q, b.p, b.q, store.p, m.p, g.q, c[1].q, d.q, bus[3].v][k] } for k in 1..10
         ]",
    );
    let events = ["--event", "1 fault 3", "--event", "1.08 clear 3"];
    scratch
        .run(&[&["simulate", "model.btt", "--until", "60", "--sample", "0.05", "-o", "out"], &events[..]].concat())
        .exits(0);
    let rows = Table::read(scratch.path("out/trajectory.csv")).rows;
    let gap = |row: &Vec<f64>| largest_gap(&row[1..], &rows[0][1..]);
    assert!(gap(&rows[19]) < 1e-7 && gap(&rows[22]) > 0.1 && gap(rows.last().unwrap()) < 1e-3);
    assert!(largest_gap(&rows[0][1..=3], &[-0.2, -0.1, 0.19]) < 1e-7);
}

#[test]
fn a_store_that_is_nearly_empty_is_warned_of() {
    let store = |energy| {
        model("", &format!("b = Storage {{ bus: bus[4], p_set: 20 MW, regulating: false, energy: {energy} }}"))
    };
    store(4.9).run(&["check", "model.btt"]).exits(0).says("soon empty");
    assert!(!store(5.1).run(&["check", "model.btt"]).exits(0).stderr.contains("soon empty"));
}

#[test]
fn a_step_up_transformer_acts_as_one_with_a_bus_of_its_own() {
    let machine =
        "replace generator[\"UNIT\"] with Machine { rating: 200 MVA, mbase: 250 MVA, headroom: 1, unit: \"1\" }";
    let sheet =
        "let trajectory_sheet = [{ name: \"x{k}\", value: [generator[\"UNIT\"].speed, bus[2].v][k] } for k in 1..2]";
    let inside = "set generator[2].x_step_up = 0.15\nset generator[2].step_up_ratio = 1.05";
    let apart = "mpc.bus(6, :) = [6 2 0 0 0 0 1 1 0 20 1 1.1 0.9]; mpc.bus(2, BUS_TYPE) = PQ; mpc.gen(2, GEN_BUS) = 6;
                 mpc.branch(6, :) = [2 6 0 0.06 0 0 0 0 1.05 0 1 0 0];";
    let runs = [("", "2:1", inside), (apart, "6:1", "set generator[6].remote = bus[2]")].map(|(grid, unit, text)| {
        let scratch = model(grid, &format!("{machine}\n{text}\n{sheet}").replace("UNIT", unit));
        scratch.run(&["simulate", "model.btt", "--event", "1 open 2-4", "--until", "5", "-o", "out"]).exits(0);
        Table::read(scratch.path("out/trajectory.csv"))
    });
    for column in ["x1", "x2"] {
        let [inside, apart] = [0, 1].map(|run| runs[run].column(column));
        assert!(largest_gap(&inside, &apart) < 1e-2 * largest_gap(&apart, &vec![apart[0]; apart.len()]), "{column}");
    }
}
