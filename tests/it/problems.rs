//! Problems that have no stages, against closed forms and published optima.

use crate::harness::{Ran, Scratch, repository};
use serde_json::Value;

pub fn run(scratch: &Scratch, model: &str, options: &[&str]) -> Ran {
    scratch.write("model.btt", model).run(&[&["run", "model.btt", "-o", "out"], options].concat())
}

pub fn solved(model: &str, options: &[&str]) -> Value {
    let scratch = Scratch::new();
    scratch.run(&[&["run", &repository(model), "-o", "out"], options].concat()).exits(0);
    scratch.json("out/solution.json")
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64, share: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= share * expected.abs(), "{found} is not {expected}");
}

const DISPATCH: &str = "
problem dispatch {
  param demand: MW = 90 MW
  var output[k in 1..2]: MW in 0..70 MW
  minimize cost: sum(k * (output[k] / MW)^2 for k in 1..2)
  report spare: 140 MW - sum(output)
  equation balance: sum(output) == demand
}";

#[test]
fn a_solution_is_told_in_the_models_names_and_units() {
    let scratch = Scratch::new();
    run(&scratch, DISPATCH, &[]).exits(0).says("dispatch: optimal (QP").says("60 MW");
    let solution = scratch.json("out/solution.json");
    assert_near(&solution["objective"], 5400.0, 1e-6);
    assert_near(&solution["bound"], 5400.0, 1e-6);
    assert_near(&solution["variables"]["output[2]"], 30.0, 1e-5);
    assert_near(&solution["reports"]["spare"], 50.0, 1e-6);
    assert_eq!(solution["units"]["output"], "MW");
}

#[test]
fn the_last_problem_runs_unless_another_is_named() {
    let scratch = Scratch::new();
    let model = format!("{DISPATCH}\nproblem light extends dispatch {{ param demand: MW = 30 MW }}");
    run(&scratch, &model, &[]).exits(0).says("light: optimal");
    run(&scratch, &model, &["--problem", "dispatch"]).exits(0).says("dispatch: optimal");
    run(&scratch, &model, &["--problem", "heavy"]).exits(2).says("it has light, dispatch");
}

#[test]
fn an_infeasible_problem_names_the_limits_that_conflict() {
    let scratch = Scratch::new();
    run(&scratch, DISPATCH, &[]).exits(0);
    run(&scratch, &DISPATCH.replace("90 MW", "150 MW"), &[])
        .exits(1)
        .says("balance")
        .says("output.upper")
        .says("10 MW");
    let solution = scratch.json("out/solution.json");
    assert_eq!((&solution["status"], &solution["objective"]), (&"infeasible".into(), &Value::Null));
    assert_eq!(solution["conflict"], serde_json::json!(["balance", "output.upper[1]", "output.upper[2]"]));
    assert_eq!(solution["conflict_is_irreducible"], true);
}

#[test]
fn a_local_solvers_conflict_is_not_called_irreducible() {
    let scratch = Scratch::new();
    let ran = run(&scratch, "problem p { var x, y; equation both: [y <= 9, y == sin(x)]; limit high: y >= 2 }", &[]);
    assert!(!ran.exits(1).says("not a proof").stderr.contains("irreducible"));
    let solution = scratch.json("out/solution.json");
    assert_eq!(solution["conflict"], serde_json::json!(["both[2]", "high"]));
    assert_eq!((&solution["status"], &solution["conflict_is_irreducible"]), (&"not_found".into(), &false.into()));
    // These two conflict whatever the sine is, which a convex solver can prove.
    let model = "problem p { var x, y; equation curve: y == sin(x); limit low: x <= 1; limit high: x >= 2 }";
    run(&scratch, model, &[]).exits(1).says("p: infeasible (NLP").says("irreducible");
    assert_eq!(scratch.json("out/solution.json")["conflict"], serde_json::json!(["low", "high"]));
}

const BANKS: &str = "
problem banks {
  var small: integer in 0..inf
  var large: integer in -0.5..0.3 / 0.1
  limit support: 3 * small + 10 * large >= 31
  minimize cost: 1000 + 4 * small + 7 * large
}";

#[test]
fn integers_are_whole_and_the_gap_is_told() {
    let scratch = Scratch::new();
    run(&scratch, BANKS, &[]).exits(0).says("banks: optimal (MILP").says("gap");
    let solution = scratch.json("out/solution.json");
    assert_eq!(solution["variables"], serde_json::json!({"small": 1.0, "large": 3.0}));
    assert!(solution["gap"].as_f64().unwrap() <= 1e-4, "{solution}");
    run(&scratch, BANKS, &["--gap", "0.005"]).exits(0);
    let loose = scratch.json("out/solution.json");
    let [objective, bound] = ["objective", "bound"].map(|key| loose[key].as_f64().unwrap());
    assert!(objective - bound > 1.0);
    assert_near(&loose["gap"], (objective - bound) / objective, 1e-6);
    scratch.run(&["compile", "model.btt", "--emit", "matrices", "-o", "out"]).exits(0);
    assert_eq!(scratch.json("out/banks.json")["columns"]["integer"], serde_json::json!([0, 1]));
}

#[test]
fn an_integer_is_refused_where_it_would_not_be_whole() {
    assert!(refusal("problem p { var n: integer in 0.2..0.8 }").contains("leave it no value"));
    assert!(refusal("problem p { param n: integer = 1.5; var x in 0..n }").contains("only a variable of a plain"));
    let model = repository("examples/ieee9.btt");
    let scratch = Scratch::new();
    scratch.write("more.btt", "extend btt { var n: integer in 0..3 }");
    scratch.run(&["check", &model, "--with", "more.btt"]).exits(2).says("only a variable of a plain problem");
    run(&scratch, "let integer = 2\nproblem p { var x in 0..integer; maximize size: x }", &[]).exits(0);
}

#[test]
fn an_unbounded_problem_is_called_that() {
    run(&Scratch::new(), "problem p { var x; minimize fall: x }", &[]).exits(1).says("`p` is unbounded");
}

#[test]
fn another_solvers_solution_is_checked_and_claims_no_optimum() {
    let scratch = Scratch::new();
    scratch.write("good.sol", "output(1) 0.5\noutput(2) 0.4\n").write("bad.sol", "output(1) 0.5\n");
    run(&scratch, DISPATCH, &["--solution", "good.sol"]).exits(0).says("dispatch: feasible");
    assert_near(&scratch.json("out/solution.json")["objective"], 5700.0, 1e-9);
    run(&scratch, DISPATCH, &["--solution", "bad.sol"]).exits(2).says("`balance` is missed");
}

pub fn refusal(model: &str) -> String {
    Scratch::new().write("model.btt", model).run(&["check", "model.btt"]).exits(2).stderr
}

#[test]
fn a_concave_term_among_binaries_is_underlined() {
    let model = "problem p {\n  var x, y in -1..1\n  var on: binary\n  minimize cost: on + x^2 - norm(x, y)\n}\n";
    insta::assert_snapshot!(refusal(model), @r"
    error: `cost` is not convex in a form that a conic solver takes
      ┌─ model.btt:4:29
      │
    4 │   minimize cost: on + x^2 - norm(x, y)
      │            -----------------^^^^^^^^^^
      │            │                │
      │            │                this norm is convex, but must be concave here
      │            needed by this
      │
      = hint: a convex expression may only be minimised or bounded from above
      = hint: with its binaries, integers or SOS2 sets this is an MINLP: `--emit nl` writes it for an outside solver; without them it is an NLP, which `bttc run` solves locally
    ");
}

#[test]
fn a_big_m_without_a_bound_names_the_variable() {
    let model = "problem p {\n  var x in 0..inf\n  var on: binary\n  limit off: not on implies x <= 0\n}\n";
    insta::assert_snapshot!(refusal(model), @r"
    error: `off` needs a big-M, but `x` has no upper bound to derive it from
      ┌─ model.btt:4:9
      │
    2 │   var x in 0..inf
      │       - this has no upper bound
    3 │   var on: binary
    4 │   limit off: not on implies x <= 0
      │         ^^^^^^^^^^^^^^^^^^^^^^^^^^ this is switched by binary variables
      │
      = hint: bound `x` where it is declared, or in a constraint of its own
    ");
}

/// MATPOWER's optimum for case9.
const NINE_BUS_COST: f64 = 5296.69;

#[test]
fn the_optimal_power_flow_is_matpowers_and_its_relaxation_a_bound() {
    let exact = solved("examples/acopf.btt", &[]);
    assert_eq!(exact["status"], "locally_optimal");
    assert_near(&exact["objective"], NINE_BUS_COST, 1e-5);
    let relaxed = solved("examples/acopf_soc.btt", &[]);
    assert_eq!((&relaxed["status"], &relaxed["class"]), (&"optimal".into(), &"SOCP".into()));
    assert!((0.999 * NINE_BUS_COST..NINE_BUS_COST).contains(&relaxed["objective"].as_f64().unwrap()));
}

#[test]
fn the_librarys_own_devices_give_the_same_optimal_power_flow() {
    assert_near(&solved("examples/acopf_devices.btt", &[])["objective"], NINE_BUS_COST, 1e-5);
}

#[test]
#[cfg_attr(not(feature = "ipopt"), ignore = "needs the cargo feature `ipopt`")]
fn ipopt_reaches_the_same_optimal_power_flow() {
    let solution = solved("examples/acopf.btt", &["--nlp", "ipopt"]);
    assert_eq!(solution["solver"], "Ipopt");
    assert_near(&solution["objective"], NINE_BUS_COST, 1e-5);
}

#[test]
fn the_optimal_power_flow_keeps_matpowers_conventions() {
    // The cheap unit's cost is piecewise. It reaches the load over a lossless, unrated phase shifter, whose limit of
    // 5 degrees is on the angle between the buses. The other branch is open, and the shunt draws 10 MW at 1 pu.
    let case = "function mpc = two
        mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1 1; 2 2 290 0 10 0 1 1 0 230 1 1 1];
        mpc.gen = [1 0 0 300 -300 1 100 1 400 0; 2 0 0 300 -300 1 100 1 400 0];
        mpc.branch = [1 2 0 0.1 0 0 0 0 1 -3 1 -5 5; 1 2 0 0.1 0 0 0 0 0 0 0 -360 360];
        mpc.gencost = [1 0 0 3 0 0 100 1000 400 7000; 2 0 0 2 50 0 0 0 0 0];";
    let scratch = Scratch::new();
    let grid = scratch.write("two.m", case).path("two.m");
    let carried = 1000.0 * 8f64.to_radians().sin();
    let cost = 1000.0 + 20.0 * (carried - 100.0) + 50.0 * (300.0 - carried);
    for model in ["examples/acopf.btt", "examples/acopf_soc.btt"] {
        assert_near(&solved(model, &["--network", grid.to_str().unwrap()])["objective"], cost, 1e-5);
    }
}

#[test]
fn optimal_switching_lowers_the_cost_and_feeds_its_transition() {
    let best = solved("examples/switching.btt", &["--problem", "switching"]);
    let scratch = Scratch::new();
    let model = repository("examples/switching.btt");
    scratch.write("none.btt", "problem closed extends switching { param most_openings = 0 }");
    scratch.run(&["run", &model, "--with", "none.btt", "--problem", "closed", "-o", "out"]).exits(0);
    let congested = scratch.json("out/solution.json")["objective"].as_f64().unwrap();
    assert!(best["objective"].as_f64().unwrap() < 0.98 * congested);

    scratch.run(&["run", &model, "--scheme", "s2", "-o", "plan"]).exits(0);
    let unused = best["variables"].as_object().unwrap().iter().filter(|(_, value)| **value == 0.0);
    let lines = unused.filter_map(|(name, _)| name.strip_prefix("in_use[")?.strip_suffix(']'));
    let (mut wanted, mut planned): (Vec<_>, _) = (
        lines.map(|line| format!("open {line}")).collect(),
        crate::transition::order_of(&scratch.json("plan/plan.json")),
    );
    wanted.sort();
    planned.sort();
    // One opening frees the dispatch that MATPOWER's DC optimum of case9 has with no line in the way.
    assert_near(&best["objective"], 5216.0266 + 1.0, 1e-6);
    assert_eq!(wanted.len(), 1);
    assert_eq!(planned, wanted);
}

#[test]
fn a_second_index_of_one_value_changes_no_row() {
    let model = "component Part { param size: number }
        component Heavy extends Part {
          param extra: number = 2
          replace param size: number = 7
        }
        part[k] = if k > 60 and k < 70 then Heavy else Part { size: k } for k in 1..150
        let parts = all(Part)
        problem p {
          var x[a in parts] in 0..9 start a.size / 100
          let y[a in parts ALSO if a.size != 3] = -x[a] * cos(x[a] / a.size) + {shift: a.size - 1}.shift * x[a]^2
          limit both[a in parts ALSO if a.size > 3]: [0 <= y[a]ONE <= sqrt(a.size), x[a] * y[a]ONE == 1]
          limit some[a in parts ALSO]: (a is Heavy and a.extra > 1) implies x[a]^3 <= 2
          limit hidden[sin in parts ALSO]: sum(x[b] for b in parts if b.size == sin.size) >= abs(-1)
          minimize total: sum(x)
        }";
    let [plain, indexed] = [["", ""], [", one in 1..1", "[1]"]].map(|[also, one]| {
        let scratch = Scratch::new();
        scratch.write("p.btt", &model.replace("ALSO", also).replace("ONE", one));
        scratch.run(&["compile", "p.btt", "--emit", "matrices", "-o", "out"]).exits(0);
        scratch.json("out/p.json")
    });
    assert_eq!(plain["values"].as_array().unwrap().len(), 3 * 147 + 9 + 150);
    for field in ["/values", "/jacobian", "/hessian", "/rows/lower", "/rows/upper"] {
        assert_eq!(plain.pointer(field).unwrap(), indexed.pointer(field).unwrap(), "{field}");
    }
    assert_eq!(plain["rows"]["names"][3 * 146], "both[150]");
}
