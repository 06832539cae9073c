//! Schedules on the 9-bus example, and what counts as a breach.

use super::{Schedule, TOLERANCE, violation_at};
use crate::elaborate::Switchings;
use crate::load::{self, Request};
use crate::model::{Model, with_stack};
use crate::optimise::solve::Settings;

#[test]
fn a_row_that_cannot_be_evaluated_does_not_hold() {
    let excesses = [f64::NAN, 2.0 * TOLERANCE, TOLERANCE, -1.0, f64::NEG_INFINITY];
    assert_eq!(excesses.map(violation_at), [f64::INFINITY, 2.0 * TOLERANCE, 0.0, 0.0, 0.0]);
}

#[test]
fn the_grid_rests_before_and_after_each_switching_with_the_adjustment_made_first() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/ieee9.btt");
    let check = || {
        let program = load::load(&Request { model: example.into(), ..Request::default() });
        let mut model = Model::compile(&program, &Switchings::Declared, &Settings::default()).unwrap();
        let steps = [("close", "5-6"), ("open", "8-9")].map(|(verb, line)| (verb.to_string(), line.to_string()));
        let mut schedule = Schedule::through(&mut model, &steps).unwrap();
        let system = &model.evaluator.system;
        let [closed, opened] = [1, 2].map(|episode| schedule.switchings(system, episode)[0].0);
        let set_point = (0..).zip(&system.slots).find(|(_, slot)| slot.origin.label().ends_with("v_set")).unwrap().0;
        schedule.inputs.iter_mut().zip([1.0, 1.0, 1.02]).for_each(|(inputs, to)| _ = inputs.insert(set_point, to));
        assert_eq!(schedule.adjustments(system, 2), [(set_point, 1.02)]);
        let halts = schedule.halts(system).map(|(_, at)| [at[&closed], at[&opened], at[&set_point]]);
        let expected = [[0.0, 1.0, 1.0], [0.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.02], [1.0, 0.0, 1.02]];
        assert_eq!(halts.collect::<Vec<_>>(), expected);
    };
    with_stack(check).unwrap();
}
