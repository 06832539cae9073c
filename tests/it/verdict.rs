//! What "verified" is granted for, and the exceptions that go with it.

use crate::harness::{Ran, Scratch, repository};
use crate::transition::nine_bus;
use serde_json::Value;

/// Closing 5-6 takes its flow from nothing to tens of MVA.
const OVERLOADED: &str = "set line[\"5-6\"].rating = 10 MVA\n";

fn close(scratch: &Scratch, command: &str, overlay: &str, options: &[&str]) -> Ran {
    let switching = if command == "run" { ["--close", "5-6"] } else { ["--order", "close 5-6"] };
    nine_bus(scratch, command, overlay, &[&switching[..], options].concat())
}

/// Each exception as its kind and its limit.
pub fn exceptions(plan: &Value) -> Vec<String> {
    let told = |one: &Value| format!("{} {}", one["kind"].as_str().unwrap(), one["limit"].as_str().unwrap());
    plan["exceptions"].as_array().unwrap().iter().map(told).collect()
}

/// The example's outputs.
const VOLTAGE: usize = 0;
const ROTOR_ANGLE: usize = 1;

/// An output at the start and after closing 5-6.
fn ends(output: usize) -> [f64; 2] {
    let scratch = Scratch::new();
    close(&scratch, "verify", "", &[]).exits(0);
    [0, 1].map(|state| scratch.json("plan/plan.json")["states"][state]["y"][output].as_f64().unwrap())
}

#[test]
fn a_clean_plan_has_no_exception_anywhere() {
    let scratch = Scratch::new();
    let ran = close(&scratch, "verify", "", &[]).exits(0);
    assert!(ran.stdout.starts_with("Verified. Stable and within limits"));
    assert!(exceptions(&scratch.json("plan/plan.json")).is_empty());
    assert!(!scratch.read("plan/switching-order.csv").contains("EXCEPTION"));
    assert!(scratch.read("plan/report.html").contains("<header id=\"verdict\" class=\"verified\">"));
}

#[test]
fn a_breach_that_the_target_creates_rules_every_plan_out() {
    for (command, status) in [("run", "not_found"), ("verify", "rejected")] {
        let scratch = Scratch::new();
        let ran = close(&scratch, command, OVERLOADED, &[]).exits(1);
        ran.says("no order can help").says("line[5-6:1].thermal at the target").says("--accept");
        let plan = scratch.json("plan/plan.json");
        assert_eq!(plan["status"], status);
        assert_eq!(plan["failure"]["at_ends"][0]["bound"], 10.0);
        assert!(scratch.read("plan/switching-order.csv").contains("DO NOT SWITCH"));
    }
}

#[test]
fn a_breach_that_only_the_order_makes_is_not_blamed_on_the_target() {
    let order = ["--order", "close 5-6, close 5-7, open 5-7"];
    let ran = nine_bus(&Scratch::new(), "verify", "set line[\"5-7\"].rating = 10 MVA", &order).exits(1);
    assert!(!ran.stderr.contains("no order can help"), "{}", ran.stderr);
    // Adjusting could narrow the angle, although this order has no other step.
    let ran = close(&Scratch::new(), "verify", "set line[\"5-6\"].closing_angle = 1 deg", &[]).exits(1);
    assert!(!ran.stderr.contains("no order can help"), "{}", ran.stderr);
}

#[test]
fn an_accepted_breach_heads_every_result() {
    let scratch = Scratch::new();
    let ran = close(&scratch, "run", OVERLOADED, &["--accept", "thermal"]).exits(0);
    let plan = scratch.json("plan/plan.json");
    let mut listed = exceptions(&plan);
    listed.sort();
    assert_eq!(listed, ["accepted line[5-6:1].thermal", "accepted line[5-6:1].thermal_to"]);
    let text = plan["exceptions"][0]["text"].as_str().unwrap();
    assert!(ran.stdout.starts_with("Verified with 2 exceptions."));
    assert!(ran.stdout.find(text).unwrap() < ran.stdout.find("Step").unwrap());

    let order = scratch.read("plan/switching-order.csv");
    let rows: Vec<&str> = order.lines().filter(|row| !row.starts_with(",,JOB,")).collect();
    assert!(rows[1].starts_with(",,EXCEPTION,line[5-6:1].thermal") && rows[1].contains(text));
    assert!(!plan["episodes"][0]["margins"].to_string().contains("line[5-6:1].thermal\",\"at\":\"after"));
    assert!(rows[2].contains("EXCEPTION") && rows[3].starts_with("1,1,"));
    let report = scratch.read("plan/report.html");
    let head = &report[report.find("<header").unwrap()..report.find("</header>").unwrap()];
    assert!(head.contains("class=\"excepted\"") && head.contains("Verified with 2 exceptions") && head.contains(text));
}

#[test]
fn limits_are_accepted_by_any_of_their_names_and_no_others() {
    for names in ["all", "line[5-6:1].thermal", "voltage, line[6-5].thermal_to", "line[\"5-6\"].thermal"] {
        close(&Scratch::new(), "verify", OVERLOADED, &["--accept", names]).exits(0).says("Accepted by you");
    }
    close(&Scratch::new(), "verify", &format!("{OVERLOADED}set accepted = [\"thermal\"]"), &["--accept", "voltage"])
        .exits(0);
    for names in ["voltage", "line[4-5].thermal"] {
        close(&Scratch::new(), "verify", OVERLOADED, &["--accept", names]).exits(1);
    }
    close(&Scratch::new(), "verify", OVERLOADED, &["--accept", "thermol"]).exits(2).says("did you mean `thermal`");
    close(&Scratch::new(), "verify", OVERLOADED, &["--accept", "line[1-9].thermal"]).exits(2).says("no line 1-9");
}

#[test]
fn accepting_a_limit_at_the_target_does_not_excuse_more_on_the_way() {
    let order = ["--order", "close 5-6, close 5-7, open 5-7", "--accept", "all"];
    nine_bus(&Scratch::new(), "verify", "set line[\"5-7\"].rating = 10 MVA", &order).exits(1).says("step 2");
}

#[test]
fn an_inherited_breach_may_worsen_by_the_dead_band_and_no_more() {
    let [start, target] = ends(VOLTAGE);
    let (rise, overlay) = (target - start, format!("set bus[5].v_max = {}\n", start - 0.01));
    assert!(rise > 0.003);
    close(&Scratch::new(), "verify", &overlay, &[])
        .exits(1)
        .says("bus[5].voltage at the target")
        .says("it starts at 1.0");
    let with_band = |band: f64| format!("{overlay}set voltage_dead_band = {band} pu");
    close(&Scratch::new(), "verify", &with_band(rise - 1e-4), &[]).exits(1);
    let scratch = Scratch::new();
    close(&scratch, "verify", &with_band(rise + 1e-4), &[]).exits(0).says("dead band: 1% of a rating");
    let plan = scratch.json("plan/plan.json");
    assert_eq!(exceptions(&plan), ["inherited bus[5].voltage"]);
    assert!((plan["exceptions"][0]["worst"].as_f64().unwrap() - target).abs() < 1e-9);
}

#[test]
fn a_new_breach_has_no_dead_band() {
    let [_, target] = ends(VOLTAGE);
    close(&Scratch::new(), "verify", &format!("set bus[5].v_max = {}", target - 1e-4), &[]).exits(1);
    close(&Scratch::new(), "verify", &format!("set bus[5].v_max = {}", target + 1e-4), &[]).exits(0);
}

#[test]
fn a_reactive_range_at_the_target_is_reported_unless_the_library_says_otherwise() {
    let (scratch, overlay) = (Scratch::new(), "set generator[3].power_factor = 0.98\n");
    close(&scratch, "verify", overlay, &[]).exits(0);
    assert_eq!(exceptions(&scratch.json("plan/plan.json")), ["at_target generator[3:1].power_factor"]);
    close(&scratch, "verify", &format!("{overlay}set reported_limits = []"), &[]).exits(1).says("no order can help");
}

#[test]
fn a_limit_that_the_problem_drops_is_still_an_exception() {
    let scratch = Scratch::new();
    let overlay = format!("{OVERLOADED}extend btt {{ drop limit before_switching, after_switching }}");
    close(&scratch, "verify", &overlay, &[]).exits(0);
    assert!(exceptions(&scratch.json("plan/plan.json")).contains(&"allowed line[5-6:1].thermal".into()));
}

#[test]
fn limits_in_any_unit_have_a_dead_band() {
    let overlay = "extend Bus { limit level: v * base_kv <= 100 kV }
        extend Converter { limit haste: speed * frequency <= 50 Hz }
        set rating_dead_band = 50 %";
    close(&Scratch::new(), "verify", overlay, &[]).exits(0).says("generator[2:1].haste").says("like it: bus[");
}

#[test]
fn a_stored_plan_may_move_only_what_the_model_lets_move() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &[]).exits(0);
    scratch.write("stored.json", &scratch.read("plan/plan.json"));
    for (frozen, name) in [
        ("adjust u.v_set within 0 pu for u in sources", "v_set"),
        ("adjust c.p_set within 0 MW for c in converters", "p_set"),
        ("adjust c.inertia within 0 s for c in converters", "inertia"),
    ] {
        let ran = nine_bus(&scratch, "verify", &format!("transition {{ {frozen} }}"), &["--plan", "stored.json"]);
        ran.exits(1).says("what the model does not let move").says(name);
        assert_eq!(scratch.json("plan/plan.json")["status"], "rejected");
    }
}

#[test]
fn a_state_that_no_snapshot_reads_is_no_pass() {
    let scratch = Scratch::new();
    nine_bus(&scratch, "run", "", &[]).exits(0);
    scratch.write("stored.json", &scratch.read("plan/plan.json"));
    let blind = "extend btt { replace let before[t in episodes] = after[t - 1] }";
    nine_bus(&scratch, "verify", blind, &["--plan", "stored.json"])
        .exits(1)
        .says("whose limits the model does not judge");
}

#[test]
fn an_extreme_that_is_not_a_number_is_no_pass() {
    let [start, target] = ends(ROTOR_ANGLE);
    // The root is of a negative number only while the angle is between its two steady values.
    let (middle, width) = ((start + target) / 2.0, (target - start).abs() / 2.0 - 1e-3);
    for extreme in ["highest(t, root) <= 10", "lowest(t, root) >= -10"] {
        let overlay = format!(
            "let root = sqrt(abs(plain(generator[2].relative_angle) - {middle}) - {width})
             extend btt.selection {{ limit odd[t in episodes]: {extreme} }}"
        );
        close(&Scratch::new(), "verify", &overlay, &[]).exits(1).says("not a number");
    }
}

/// A mode that nothing excites. It has the first growth rate while 5-6 is open, and the second once it is closed.
fn mode(name: &str, hertz: f64, [before, after]: [f64; 2]) -> String {
    format!(
        "component Ringer{name} {{
           port watched: Branch
           state x, y
           let rate = ({before} + ({after} - {before}) * watched.closed) / s
           der(x) == rate * x + 2 * pi * {hertz} / s * y
           der(y) == rate * y - 2 * pi * {hertz} / s * x
         }}
         ringer{name} = Ringer{name} {{ watched: line[\"5-6\"] }}\n"
    )
}

#[test]
fn on_an_unstable_start_no_step_may_add_a_growing_mode_or_speed_one_up() {
    let verify = |modes: &[String]| close(&Scratch::new(), "verify", &modes.concat(), &[]);
    for rates in [[0.5, 0.5], [0.5, 0.2], [0.5, -1.0]] {
        verify(&[mode("A", 2.0, rates)]).exits(0).says("Unstable at the start").says("2.00 Hz grows at 0.500");
    }
    verify(&[mode("A", 2.0, [0.5, 0.6])]).exits(1).says("step 1").says("grows at 0.600");
    // A slower mode hides neither behind one that goes on growing, nor in the place of one that stops.
    for hertz in [2.0, 9.0] {
        verify(&[mode("A", 2.0, [0.5, 0.5]), mode("B", hertz, [-1.0, 0.1])]).exits(1).says("new or faster");
    }
    verify(&[mode("A", 2.0, [0.5, -1.0]), mode("B", 9.0, [-1.0, 0.1])]).exits(1).says("9.00 Hz grows at 0.100");
}

#[test]
fn a_batch_counts_the_exceptions_of_each_plan() {
    let scratch = Scratch::new();
    scratch.write("s.csv", "name,open,close\nover,,5-6\nclean,,5-7\n").write("o.btt", OVERLOADED);
    let model = repository("examples/ieee9.btt");
    let batch = ["batch", &model, "s.csv", "--with", "o.btt", "--scheme", "s2", "-o", "out"];
    scratch.run(&batch).exits(1).says("no order can help");
    scratch.run(&[&batch[..], &["--accept", "thermal"]].concat()).exits(0).says("With exceptions (1): over");
    assert_eq!(crate::harness::Table::read(scratch.path("out/summary.csv")).column("exceptions"), [2.0, 0.0]);
}

#[test]
fn a_converters_rating_at_the_target_is_a_reactive_capability() {
    let overlay = "extend Converter { replace limit apparent_power: -q <= 0.98 * initial(-q) }";
    let scratch = Scratch::new();
    close(&scratch, "verify", overlay, &[]).exits(0);
    assert!(exceptions(&scratch.json("plan/plan.json")).contains(&"at_target generator[3:1].apparent_power".into()));
}
