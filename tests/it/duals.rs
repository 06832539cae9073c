//! Duals as a model writes and reads them, against closed forms.

use crate::harness::Scratch;
use crate::problems::{assert_near, refusal, run};
use serde_json::{Value, json};

fn solution(model: &str) -> Value {
    let scratch = Scratch::new();
    run(&scratch, model, &[]).exits(0);
    scratch.json("out/solution.json")
}

#[test]
fn a_dual_is_per_unit_of_the_right_side_as_it_is_written() {
    for (limit, expected) in [
        ("p >= 30 MW", 2.0),
        ("30 MW <= p", -2.0),
        ("p == 30 MW", 2.0),
        ("30 MW == p", -2.0),
        ("30 MW <= p <= 50 MW", 2.0),
        ("50 MW >= p >= 30 MW", 2.0),
        ("-50 MW <= -p <= -30 MW", -2.0),
        ("p >= -30 MW", 0.0),
        ("p <= inf", 0.0),
        ("angle >= 10 deg", 3.0),
    ] {
        for (sense, sign) in [("minimize cost: ", 1.0), ("maximize gain: -", -1.0)] {
            let found = solution(&format!(
                "problem p {{
                  var p: MW in 0..90 MW
                  var angle: deg in 0..90 deg
                  report price: dual(needed)
                  limit needed: {limit}
                  {sense}(2 * p / MW + 3 * angle / deg)
                }}"
            ));
            assert_near(&found["duals"]["needed"], sign * expected, 1e-9);
            assert_eq!(found["reports"]["price"], found["duals"]["needed"], "{limit}");
        }
    }
}

#[test]
fn a_list_has_a_dual_for_each_position() {
    let found = solution(
        r#"problem p {
          var p[k in ["a", "b"]]: MW
          var q[k in ["a", "b"]]: Mvar
          limit least[k in ["a", "b"]]: [p[k] <= inf, p[k] >= 1 MW, q[k] >= 1 Mvar]
          minimize cost: (p["a"] + 2 * p["b"]) / MW + (3 * q["a"] + 4 * q["b"]) / Mvar
          let ratio[k in ["a", "b"]] = dual(least[k, 3]) / dual(least[k][2])
          report ratio[k in ["a", "b"]]: ratio[k]
        }"#,
    );
    let duals = json!({"least[a,2]": 1.0, "least[a,3]": 3.0, "least[b,2]": 2.0, "least[b,3]": 4.0, "least[a,1]": 0.0, "least[b,1]": 0.0});
    assert_eq!(found["duals"], duals);
    assert_eq!(found["dual_units"], json!({"least": "MW", "least[a,3]": "Mvar", "least[b,3]": "Mvar"}));
    assert_eq!(found["reports"], json!({"ratio[a]": 3.0, "ratio[b]": 2.0}));
}

#[test]
fn a_mixed_integer_problem_is_priced_with_its_choices_held() {
    let found = solution(
        "problem commitment {
          var on[u in 1..3]: binary
          var p[u in 1..3]: MW in 0..inf
          equation balance: sum(p) == 120 MW
          limit size[u in 1..3]: p[u] <= 100 MW
          limit idle[u in 1..3]: not on[u] implies p[u] <= 0
          minimize cost: sum([20, 35, 30][u] * p[u] / MW + [500, 100, 900][u] * on[u] for u in 1..3)
        }",
    );
    for (name, expected) in [("balance", 35.0), ("size[1]", -15.0), ("idle[1]", 0.0), ("idle[3]", -5.0)] {
        assert_near(&found["duals"][name], expected, 1e-9);
    }
}

#[test]
fn a_point_that_is_not_optimal_has_no_duals_and_says_so() {
    let scratch = Scratch::new();
    let model = "problem p { var x; limit low: x >= 1; minimize cost: x; report price: dual(low) }";
    run(scratch.write("x.sol", "x 2\n"), model, &["--solution", "x.sol"]).exits(0).says("`low` has no dual");
    let found = scratch.json("out/solution.json");
    assert_eq!((&found["duals"], &found["reports"]["price"]), (&json!({}), &Value::Null));
}

#[test]
fn a_dual_that_cannot_be_had_is_refused() {
    for (member, cause) in [
        ("report r: dual(lwo[1])", "did you mean `low`"),
        ("report r: dual(low[3])", "it has low[1], low[2]"),
        ("report r: dual(x[1] + 1)", "do not fit `dual(constraint)`"),
        ("minimize r: dual(low[1])", "only in a report"),
        ("limit r: x[1] <= dual(low[1])", "only in a report"),
        ("var y in 0..dual(low[1])", "must be a constant"),
        ("minimize r[k in 1..2]: x[k]", "only a report"),
    ] {
        let said = refusal(&format!("problem p {{ var x[k in 1..2]; limit low[k in 1..2]: x[k] >= k; {member} }}"));
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_model_may_keep_its_own_dual() {
    for own in ["fn dual(x) = 2 * x\nlet most = dual(2)", "let dual = 4\nlet most = dual"] {
        assert_eq!(solution(&format!("{own}\nproblem p {{ var x in 0..most; maximize size: x }}"))["objective"], 4.0);
    }
    assert_eq!(solution("problem p { var dual in 0..4; maximize size: dual }")["objective"], 4.0);
}

#[test]
fn another_problem_reads_the_prices_of_a_solution() {
    let found = solution(
        "problem market {
          var fed[t in 1..150]: MW in 0..9 MW
          let total[t in 0..150] = if t == 0 then 0 MW else total[t - 1] + fed[t]
          limit enough[t in [1, 150]]: total[t] >= (if t == 1 then 1 MW else 12 MW)
          minimize cost: sum((if t == 1 then 500 else t) * fed[t] / MW for t in 1..150)
          report price[t in [1, 150]]: dual(enough[t])
        }
        problem p { var x in 0..solve(market).price[1] + 1000 * solve(market).price[150]; maximize size: x }",
    );
    assert_near(&found["objective"], 497.0 + 3000.0, 1e-9);
}
