//! What a model says is either heeded or warned of.

use crate::harness::{Ran, Scratch, repository};

fn checked(overlay: &str) -> Ran {
    let model = repository("examples/ieee9.btt");
    Scratch::new().write("mine.btt", overlay).run(&["check", &model, "--with", "mine.btt"]).exits(0)
}

#[track_caller]
fn assert_quiet(ran: Ran) {
    assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
}

#[test]
fn a_replacement_that_stages_declare_again_is_warned_of_until_they_have_it_too() {
    let ringing = "{ replace let ringing[t in episodes] = 2 * jump_estimate[t] }\n";
    let mut overlay = format!("extend btt {ringing}");
    checked(&overlay).says("this `ringing` has no effect in the stages that declare their own: `damping`, `selection`");
    overlay += &format!("extend btt.selection {ringing}");
    checked(&overlay).says("declare their own: `damping`\n");
    assert_quiet(checked(&format!("{overlay}extend btt.damping {ringing}")));
    assert_quiet(checked(&format!("extend btt.ordering {ringing}")));
}

#[test]
fn a_term_that_cannot_steer_is_warned_of() {
    let dip = "{ minimize dip: -sum(lowest(t, bus[5].v) for t in episodes) }";
    let level = "{ minimize level: sum((after[t].bus[5].v - 1)^2 for t in episodes) }";
    checked(&format!("extend btt {dip}"))
        .says("`dip` cannot steer the stages `ordering`, `damping`")
        .says("simulation");
    checked(&format!("extend btt.damping {level}")).says("`level` cannot steer the stage `damping`");
    checked("extend btt { minimize start: first.bus[5].v }")
        .says("`start` cannot steer the stages `ordering`, `damping`");
    checked("extend btt.ordering { replace let ringing[t in episodes] = plain(energy(t, bus[5].v)) }")
        .says("`transient` cannot steer the stage `ordering`");
    for heeded in [
        format!("extend btt.selection {dip}"),
        format!("extend btt {level}"),
        "extend btt { minimize inertia: sum(plain(x) for t in episodes, x in tuning[t]) }".into(),
        "extend btt { replace minimize volatility: 0 }".into(),
    ] {
        assert_quiet(checked(&heeded));
    }
}

#[test]
fn a_run_warns_of_all_three() {
    // The droop is idle at the start, so only the target shows what it does.
    let overlay = "
component Support {
  port bus: Bus
  tuning droop: pu = 2
  inject bus.q = droop * (initial(bus.v) - bus.v)
}
support = Support { bus: bus[5] }
transition { adjust support.droop in 1..3 }
extend btt {
  replace let ringing[t in episodes] = 2 * jump_estimate[t]
  minimize start: first.bus[5].v
}";
    let (scratch, model) = (Scratch::new(), repository("examples/ieee9.btt"));
    scratch
        .write("mine.btt", overlay)
        .run(&["run", &model, "--with", "mine.btt", "--scheme", "s2", "-o", "plan"])
        .says("support.droop is a `tuning`, but it moves the target steady state")
        .says("this `ringing` has no effect")
        .says("`start` cannot steer");
    assert_quiet(scratch.run(&["run", &model, "--scheme", "s2", "-o", "plan"]).exits(0));
}

#[test]
fn two_imports_that_declare_one_name_are_warned_of() {
    let scratch = Scratch::new();
    scratch.write("a.btt", "let size = 1").write("b.btt", "let size = 2").write("lib/c.btt", "let size = 3");
    scratch.write("over_a.btt", "import \"a.btt\"\nlet size = 4").write("own.btt", "let buses = 1");
    let check =
        |model: &str| scratch.write("model.btt", model).run(&["check", "model.btt", "--library", "lib"]).exits(0);
    check("import \"a.btt\"\nimport \"b.btt\"").says("two imports declare `size`");
    check("import \"a.btt\"\nimport c").says("two imports declare `size`");
    assert_quiet(check("import \"a.btt\"\nimport \"b.btt\" as b"));
    assert_quiet(check("import \"a.btt\"\nimport \"over_a.btt\""));
    assert_quiet(check("import \"a.btt\"\nimport \"b.btt\"\nlet size = 5"));
    assert_quiet(check("import \"own.btt\"\nimport std.btt"));
}
