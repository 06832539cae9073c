//! The language as a newcomer writes it.

use crate::harness::{Scratch, Table, largest_gap, repository};

/// A scratch folder with the 9-bus network as grid.btt, and a model on it.
pub fn on_nine_buses(model: &str) -> Scratch {
    let scratch = Scratch::new();
    std::fs::copy(repository("examples/networks/ieee9.btt"), scratch.path("grid.btt")).unwrap();
    scratch.write("model.btt", &format!("import std.btt\nnetwork \"grid.btt\"\n{model}"));
    scratch
}

/// The voltage magnitudes of model.btt, in the order of its buses.
pub fn voltages(scratch: &Scratch, options: &[&str]) -> Vec<f64> {
    let arguments = [&["powerflow", "model.btt", "--csv"], options].concat();
    Table::parse(&scratch.run(&arguments).exits(0).stdout).column("vm")
}

#[test]
fn a_backslash_is_kept_unless_it_escapes_something() {
    let model = r#"component Note {
  param words: text
  expect false, "{words} and c:\new \{x\} \\"
}
table note: Note {
  id, words
  1, "d:\tmp \"q\""
}"#;
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0).says(r#"note[1]: d:\tmp "q" and c:\new {x} \"#);
}

#[test]
fn an_index_that_repeats_counts_once_even_where_maps_share_their_keys() {
    let model = "let keys = (1..20) + (1..20)
        let all_of[k in keys] = k
        let some[k in keys if k > 2] = k
        let again[k in 1..20] = 2 * k
        component Sums {
          assert count(all_of) == 20 and sum(some) == 207 and some[3] == 3 and again[20] == 40, \"wrong\"
        }
        sums = Sums";
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0);
}

#[test]
fn a_filter_by_class_keeps_its_meaning_in_every_shape() {
    let model = "let mixed = [bus[1], 7, line[\"4-5\"], line[\"1-4\"], bus[2]]
        component Counts {
          assert count([x for x in mixed if x is Branch]) == 2, \"heirs\"
          assert count([x for x in mixed if x is Bus and x != bus[1]]) == 1, \"and\"
          assert count([x for x in mixed if x is Bus or x is Branch]) == 4, \"or\"
          assert count([x for x in mixed, y in 1..3 if x is Bus]) == 6, \"outer variable\"
          assert count([x for x in mixed, kind in [Bus, Branch] if x is kind]) == 4, \"the class varies\"
          assert count([x for Bus in [Branch], x in [bus[1]] if x is Bus]) == 0, \"a hidden class\"
        }
        counts = Counts";
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0);
}

#[test]
fn an_edit_to_one_row_of_a_table_leaves_the_others() {
    let model = "component Wide { param a, b, c: number = 0 }
        component Narrow { param b: number = 0 }
        table wide: Wide {
          id, a, b
          1, 10, 11
          2, 20, 21
          3, 30, 31
        }
        set wide[1].c = 12
        set wide[1].a = 13
        replace wide[3] with Narrow
        component Sums {
          assert wide[1].a == 13 and wide[1].b == 11 and wide[1].c == 12, \"set\"
          assert wide[2].a == 20 and wide[2].b == 21 and wide[2].c == 0, \"untouched\"
          assert wide[3].b == 31, \"replaced\"
        }
        sums = Sums";
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0);
}

#[test]
fn a_study_with_a_house_rule_checks() {
    let model = r#"
replace generator[2] with Converter { rating: 600 MVA, storage: 50 MW, inertia: 3 s, damping: 10 }

transition {
  open  line["8-9"]
  close line["5-6"]
  adjust g.v_set within 0.03 pu  for g in generators
  observe b.v                    for b in load_buses
}

extend btt {
  limit calm_corridor[t in episodes]: abs(after[t].line["4-5"].p) <= 250 MW
}
"#;
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0).says("starts open here");
}

#[test]
fn a_users_component_hides_the_librarys_and_regulates() {
    let model = "
component Svc {
  port bus: Bus
  param b_min, b_max: pu
  param gain: 1/s = 25 / s
  control v_set: pu
  state b: pu
  inject bus.q = b * bus.v^2
  der(b) == gain * (v_set - bus.v)
  limit susceptance: b_min <= b <= b_max
}
svc = Svc { bus: bus[5], b_min: -1, b_max: 1, v_set: 1.03 }
";
    let scratch = on_nine_buses(model);
    assert!((voltages(&scratch, &[])[4] - 1.03).abs() < 1e-8);
    scratch.run(&["check", "model.btt", "--open", "8-9"]).exits(0);
}

#[test]
fn switchings_may_come_from_the_command_line_alone() {
    on_nine_buses("").run(&["check", "model.btt", "--open", "9-8", "--close", "5-6:1"]).exits(0);
}

#[test]
fn a_setting_means_the_same_with_or_without_its_unit() {
    let expected = voltages(&on_nine_buses("set load[5].p_set = 120 MW"), &[]);
    let scratch = on_nine_buses("");
    assert!(largest_gap(&voltages(&scratch, &[]), &expected) > 1e-3);
    for setting in
        ["load[5].p_set=120", "load[\"5:1\"].p_set = 0.12 GW", "load[5:1].p_set=120MW", "load[5].p_set=1.2 pu"]
    {
        assert!(largest_gap(&voltages(&scratch, &["--set", setting]), &expected) < 1e-9, "{setting}");
    }
    scratch.run(&["check", "model.btt", "--set", "scheme=s2", "--set", "time_budget=60"]).exits(0);
    let global = on_nine_buses("param extra: MW = 0\nset load[5].p_set = 90 MW + extra");
    assert!(largest_gap(&voltages(&global, &["--set", "extra=30"]), &expected) < 1e-9);
}

#[test]
fn encodings_and_line_endings_do_not_matter() {
    let scratch = on_nine_buses("# Zürich\nset load[5].p_set = 100 MW +\n  20 MW\n");
    let (expected, text) = (voltages(&scratch, &[]), scratch.read("model.btt").replace('\n', "\r\n"));
    let marked = format!("\u{feff}{text}");
    let little_endian = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [text.into_bytes(), marked.into_bytes(), little_endian, big_endian] {
        std::fs::write(scratch.path("model.btt"), bytes).unwrap();
        assert_eq!(voltages(&scratch, &[]), expected);
    }
}

#[test]
fn statements_break_where_people_break_them() {
    let model = "
let a = 1; let b = 2
component Probe
{
  if a == 1 and
    b == 2 {
    assert false, \"the branch was taken\"
  }
}
probe[i] = Probe {}
  for i in 1..3
  if \"{i}\" == \"2\"
";
    on_nine_buses(model).run(&["check", "model.btt"]).exits(2).says("probe[2]: the branch was taken");
}

#[test]
fn a_users_members_do_not_capture_the_librarys_globals() {
    let model = "
extend Branch {
  let angle_limit = \"mine\"
}
extend btt {
  let outputs = 0
  let s = 0
}
";
    on_nine_buses(model).run(&["check", "model.btt", "--open", "8-9"]).exits(0);
}

#[test]
fn an_abstract_component_may_use_what_its_descendants_declare() {
    let model = "
component Draw {
  port bus: Bus
  inject bus.p = -demand
}
component Fixed extends Draw {
  let demand = { size: 30 MW }.size
}
extra = Fixed { bus: bus[5] }
";
    on_nine_buses(model).run(&["check", "model.btt"]).exits(0);
}
