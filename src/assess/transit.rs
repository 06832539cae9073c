//! Judges a timed sequence on its trajectory, where no switching starts from a steady state.
//!
//! A limit *of a switching* reads the instant after it, or holds only on a premise. It is read again with the two
//! snapshots of each jump taken from the simulation. A limit that reads a response keeps its steady states.

use super::prepared::{Prepared, touches};
use super::{Assessment, Margin, Rejection, Row, TOLERANCE};
use crate::diagnostic::Diagnostic;
use crate::ir::{Constraint, Node, Probe, Source};

/// The network just before a switching and just after it.
#[derive(Clone)]
pub struct Passage {
    pub episode: usize,
    pub points: [Vec<f64>; 2],
}

/// One simulation of a timed sequence.
#[derive(Clone, Default)]
pub struct Transit {
    /// For each episode, how late its breaker acts. It is empty if all are on time.
    pub lateness: Vec<f64>,
    pub passages: Vec<Passage>,
    /// The stage's variables that read responses, with their values.
    pub responses: Vec<(usize, f64)>,
}

pub struct InTransit {
    /// The stage on its steady states and the transit's responses, and the same with its passages.
    pub settled: Assessment,
    moving: Assessment,
    /// The rows that the instants bear on, and whether each is of a switching.
    rows: Vec<(Row, bool)>,
}

impl Prepared<'_> {
    pub fn in_transit(&self, steady: &Assessment, transit: &Transit) -> Result<InTransit, Box<Rejection>> {
        let mut settled = steady.clone();
        transit.responses.iter().for_each(|&(variable, value)| settled.variables[variable] = value);
        let mut moving = settled.clone();
        for Passage { episode, points } in &transit.passages {
            let jumps =
                self.stage.snapshots.iter().enumerate().filter(|(index, _)| self.episode_of(*index) == *episode);
            let pairs = Vec::from_iter(jumps.filter_map(|(index, jump)| Some([jump.jump_from? as usize, index])));
            let &[pair] = &pairs[..] else {
                let title = "a timed switching cannot be judged unless the stage has exactly one `jump` for it";
                return Err(Rejection::failed(*episode, Diagnostic::error(title)).into());
            };
            for (snapshot, point) in pair.into_iter().zip(points) {
                moving.states[snapshot] = self.state(Ok(point.clone()));
                self.read(snapshot, &moving.states[snapshot], &mut moving.variables);
            }
        }
        [&mut settled, &mut moving].into_iter().for_each(|at| at.nodes = self.nodes(&at.variables, &[]));

        let reading = |is_wanted: &dyn Fn(&Probe) -> bool| {
            let probe =
                |variable: u32| matches!(&self.stage.sources[variable as usize], Source::Probe(it) if is_wanted(it));
            self.stage.problem.graph.marked(|node| matches!(node, Node::Var(variable) if probe(*variable)))
        };
        let is_jump = |snapshot: u32| self.stage.snapshots[snapshot as usize].jump_from.is_some();
        let jumps = reading(&|probe| matches!(probe, Probe::Value { snapshot, .. } if is_jump(*snapshot)));
        let responses = reading(&|probe| matches!(probe, Probe::Response { .. }));
        let values = reading(&|probe| matches!(probe, Probe::Value { .. }));
        let row = |(index, one): (usize, &Constraint)| {
            let is_of_switching = touches(one, &jumps) || one.condition.is_some() && touches(one, &values);
            (is_of_switching || touches(one, &responses)).then_some((Row::Listed(index), is_of_switching))
        };
        let rows = self.stage.problem.constraints.iter().enumerate().filter_map(row).collect();
        Ok(InTransit { settled, moving, rows })
    }
}

impl InTransit {
    /// What a row is to be read on.
    pub fn assessment_of(&self, row: Row) -> &Assessment {
        let place = |row: &Row| if let Row::Listed(index) = row { Some(*index) } else { None };
        let found = self.rows.binary_search_by_key(&place(&row), |(own, _)| place(own));
        if found.is_ok_and(|at| self.rows[at].1) { &self.moving } else { &self.settled }
    }

    /// The excess of each row that the instants bear on. Every transit of a stage has the same rows.
    pub fn excesses(&self, stage: &Prepared) -> Vec<f64> {
        self.rows.iter().map(|&(row, _)| stage.excess(row, self.assessment_of(row))).collect()
    }

    /// `place` says which trajectory this is.
    pub fn rejection(&self, stage: &Prepared, place: &str) -> Option<Rejection> {
        let broken =
            self.rows.iter().zip(self.excesses(stage)).filter(|(_, excess)| excess.is_nan() || *excess > TOLERANCE);
        let margins = broken.flat_map(|(&(row, _), _)| stage.margins(&[row], self.assessment_of(row)));
        let each = margins.map(|margin| Rejection {
            breaches: vec![Margin { at: Some(place.into()), ..margin.clone() }],
            ..Rejection::at(margin.episode)
        });
        Rejection::earliest(each.collect())
    }
}

impl Transit {
    /// As it is told in a message.
    pub fn place(&self) -> String {
        let errors = self.lateness.iter().enumerate().filter(|(_, late)| **late != 0.0);
        let errors =
            Vec::from_iter(errors.map(|(step, late)| format!("{:+} ms in step {step}", (late * 1e6).round() / 1e3)));
        if errors.is_empty() {
            "its instant on the trajectory".into()
        } else {
            format!("a breaker scatter of {}", errors.join(", "))
        }
    }
}
