//! Libraries of one's own: several folders, aliases, and `bttc test`.

use crate::harness::{Scratch, repository};
use crate::problems::assert_near;

#[test]
fn the_first_folder_that_has_a_module_counts() {
    let scratch = Scratch::new();
    scratch.write("one/a.btt", "let a = 1").write("two/a.btt", "let a = 2").write("two/b.btt", "let b = 10");
    scratch.write("model.btt", "import a\nimport b\nproblem p { var x in 0..a + b; maximize x: x }");
    let run = ["run", "model.btt", "-o", "out"];
    for (folders, sum) in [(["one", "two"], 11.0), (["two", "one"], 12.0)] {
        scratch.run(&[&run[..], &["--library", folders[0], "--library", folders[1]]].concat()).exits(0);
        assert_near(&scratch.json("out/solution.json")["objective"], sum, 1e-12);
        let listed = std::env::join_paths(folders).unwrap();
        let output = scratch.command(&[&run[..], &["--json"]].concat()).env("BTTC_LIBRARY", listed).output().unwrap();
        assert_near(&serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["objective"], sum, 1e-12);
    }
    scratch
        .run(&[&run[..], &["--library", "two", "--library", "three"]].concat())
        .exits(2)
        .says("three does not exist");
}

const VENDOR: &str = "
param gain = 2
fn scaled(x) = gain * x
component Unit { param size = gain }
problem pick { var x in 0..gain; maximize x: x }
";
const ALIASED: &str = r#"import "north.btt" as north
import "south.btt" as south
set south.gain = 5
extend south.Unit { let twice = 2 * size }
component Big extends north.Unit {
  port other: south.Unit
  part spare: south.Unit = south.Unit { size: 7 }
}
table unit: south.Unit {
  id, size
  "a", _
}
big = Big { other: unit["a"] }
small = north.Unit { size: 1 }
problem mine extends north.pick {
  report scaled: north.scaled(10) + south.scaled(100)
  report sizes: big.size + 10 * big.other.twice + 1000 * big.spare.size
  report kinds: count(all(north.Unit)) + 10 * (small is south.Unit)
  report hidden: sum(north.gain for north in [{ gain: 9 }])
}
test "it" { assert solve(south.pick).x == 5 }
"#;

#[test]
fn an_alias_keeps_two_modules_with_the_same_names_apart() {
    let scratch = Scratch::new();
    scratch.write("north.btt", VENDOR).write("south.btt", VENDOR).write("model.btt", ALIASED);
    assert!(!scratch.run(&["check", "model.btt"]).exits(0).stderr.contains("warning"));
    scratch.run(&["fmt", "--check", "model.btt"]).exits(0);
    scratch.run(&["test", "model.btt"]).exits(0);
    scratch.run(&["run", "model.btt", "--set", "north.gain=3", "-o", "out"]).exits(0);
    let solution = scratch.json("out/solution.json");
    assert_near(&solution["objective"], 3.0, 1e-12);
    for (name, value) in [("scaled", 530.0), ("sizes", 7103.0), ("kinds", 2.0), ("hidden", 9.0)] {
        assert_near(&solution["reports"][name], value, 1e-12);
    }
    for (line, cause) in [
        ("let a = gain", "unknown name `gain`"),
        ("fn never() = north.gian", "north.btt has no `gian`"),
        ("let north = 1", "`north` is declared twice"),
        ("fn never() = north.gain + 1 s", "unit mismatch"),
    ] {
        scratch
            .write("bad.btt", &format!("import \"north.btt\" as north\n{line}"))
            .run(&["check", "bad.btt"])
            .exits(2)
            .says(cause);
    }
}

#[test]
fn the_new_words_are_still_free_as_names() {
    let model = "
extend Bus { let V = v }
transition { observe bus[5].V { name: \"five\" }; observe b.V { name: \"six\" } for b in [bus[6]] }
test = Shunt { bus: bus[5] }
let as = test.b";
    Scratch::new()
        .write("old.btt", model)
        .run(&["check", &repository("examples/ieee9.btt"), "--with", "old.btt"])
        .exits(0);
}

#[test]
fn a_test_that_fails_shows_what_was_found() {
    let model = format!(
        r#"import std.testing
network "{}"
problem dispatch {{ var p: MW in 30 MW..50 MW; minimize cost: 2 * p / MW }}
test "right" {{ assert near(solve(dispatch).cost, 60, 1e-9) }}
test "wrong cost" {{ assert near(solve(dispatch).cost, 61, 1e-9), "too cheap" }}
test "wrong load" {{ assert near(load[n].p, 90 MW, 1 kW) for n in [5, 7] }}
test "wrong snapshot" {{
  let open = steady(assign(line["8-9"].closed, 0))
  assert open.line["8-9"].p > 1 MW or open.bus[9].v > 2
}}"#,
        repository("examples/networks/ieee9.btt")
    );
    let scratch = Scratch::new();
    scratch.write("lib/model.btt", &model).write("lib/other.btt", "let a = 1");
    let ran =
        scratch.run(&["test", "lib"]).exits(1).says("1 test passed, 3 failed.").says("too cheap").says("this is 60\n");
    let ran = ran.says("for n = 7").says("this is 100 MW").says("FAILED lib/model.btt: wrong snapshot");
    assert!(!ran.stderr.contains("for n = 5"));
    scratch.run(&["run", "lib/model.btt", "-o", "out"]).exits(0);
}

#[test]
fn nothing_passes_for_want_of_being_run() {
    for (text, cause) in [
        ("test \"empty\" { assert x > 0 for x in [] }", "asserts nothing"),
        ("test \"broken\" { assert 1 < }", "does not belong here"),
        ("test \"soft\" { expect false, \"no\" }", "only `let` and `assert`"),
        ("test \"typo\" { assert sise > 0 }", "unknown name `sise`"),
        ("let a = 1", "no .btt file in lib has a test"),
    ] {
        Scratch::new().write("lib/model.btt", text).run(&["test", "lib"]).exits(2).says(cause);
    }
    Scratch::new()
        .write("model.btt", "problem p { assert 1 > 2, \"upside down\" }")
        .run(&["test", "model.btt"])
        .exits(2)
        .says("upside down");
}

#[test]
fn a_record_of_dynamic_data_names_its_component_through_an_alias() {
    let vendor = "import std.psse\ncomponent Droop extends Governor {\nparam droop: pu\nlet power = demand - speed_error / droop\n}";
    let overlay = "import \"vendor.btt\" as vendor\nrecord \"MYGOV\" for generator.governor: vendor.Droop(droop)\n\
                   test \"read\" { assert generator[1].governor.droop == 0.04 }";
    let grid = repository("tests/data/dynamics/ring.raw");
    let scratch = Scratch::new();
    scratch.write("vendor.btt", vendor).write("grid.dyr", "1 'MYGOV' 1 0.04 /\n");
    scratch.write("model.btt", &format!("network \"{grid}\"\ndynamics \"grid.dyr\"\n{overlay}"));
    scratch.run(&["test", "model.btt"]).exits(0).says("1 test passed");
}
