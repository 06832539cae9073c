//! Guards hold at every instant of a simulation, against a swing that is known in closed form.

use crate::harness::{Ran, Scratch, repository};

/// From the step at 1 s on, x = 1 - cos(2 pi (t - 1 s) / s). It peaks at 2 for an instant at 1.5 s.
fn swing(guard: &str) -> Ran {
    let model = format!(
        "component Swing {{
           control push: pu = 0
           state x, y: pu start 0
           der(x) == 2 * pi * y / s
           der(y) == 2 * pi * (push - x) / s
           guard watch: {guard}
         }}
         swing = Swing {{}}"
    );
    let (grid, event) = (repository("examples/ieee9.btt"), "--event=1 set swing.push = 1");
    Scratch::new().write("a.btt", &model).run(&["simulate", &grid, "--with=a.btt", event, "--until=1.9", "-o", "out"])
}

#[test]
fn a_guard_that_breaks_only_inside_a_step_is_seen() {
    // It is broken for 1.4 ms, and a step takes some 30 ms.
    swing("x <= 1.99999").exits(1).says("at t = 1.499 s, swing.watch is broken");
    swing("x <= 2.00001").exits(0);
}

#[test]
fn a_guard_that_breaks_only_at_the_instant_of_an_event_is_seen() {
    swing("push - x <= 0.999999").exits(1).says("at t = 1.000 s, swing.watch is broken");
}

#[test]
fn a_guard_that_is_not_a_number_does_not_pass() {
    let ran = swing("sqrt(1 - x) <= 5").says("at t = 1.250 s, swing.watch cannot be checked");
    assert_ne!(ran.code, 0);
}
