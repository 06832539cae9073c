//! SOS2 sets, and their encoding with a logarithmic number of binaries (Vielma and Nemhauser).

use super::analysis::{Analysis, missing_bound};
use super::{Affine, Column};
use crate::diagnostic::Diagnostic;
use crate::ir::{Constraint, Origin};

#[derive(Clone, Debug)]
pub struct Set {
    pub origin: Origin,
    pub members: Vec<u32>,
    /// A bound on the members' sum.
    total: f64,
}

impl Set {
    pub(super) fn new(analysis: &Analysis, constraint: &Constraint, members: &[u32]) -> Result<Set, Diagnostic> {
        let origin = constraint.origin.clone();
        if constraint.condition.is_some() {
            return Err(
                Diagnostic::error(format!("the SOS2 set `{origin}` cannot depend on a condition")).at(origin.span)
            );
        }
        let sum = Affine::new(members.iter().map(|&member| (member, 1.0)).collect(), 0.0);
        if sum.terms.len() < members.len() {
            return Err(Diagnostic::error(format!("the SOS2 set `{origin}` lists a variable twice")).at(origin.span));
        }
        let upper = |member: u32| analysis.bounds[member as usize].high;
        if let Some(&member) = members.iter().find(|&&member| members.len() > 2 && upper(member).is_infinite()) {
            return Err(missing_bound(&origin, &analysis.columns[member as usize].origin, true));
        }
        let neighbours = members.windows(2).map(|pair| upper(pair[0]) + upper(pair[1])).fold(0.0, f64::max);
        let stated = analysis.linear_rows.iter().filter(|row| row.terms.len() == members.len()).filter_map(|row| {
            let weight = row.terms.first()?.1;
            let is_sum = row.terms.iter().zip(&sum.terms).all(|(term, member)| *term == (member.0, weight));
            (is_sum && weight > 0.0).then(|| -row.constant / weight)
        });
        let total = stated.fold(neighbours, f64::min);
        Ok(Set { origin, members: members.to_vec(), total })
    }

    /// Adds binaries that spell the chosen segment in Gray code, and returns rows, each `<= 0`.
    pub fn encode(&self, columns: &mut Vec<Column>) -> Vec<Affine> {
        let segments = self.members.len().saturating_sub(1);
        let mut rows = Vec::new();
        for bit in 0..segments.next_power_of_two().trailing_zeros() {
            let binary = columns.len() as u32;
            columns.push(Column { lower: 0.0, upper: 1.0, is_integer: true, ..Column::auxiliary(&self.origin, "bit") });
            let code = |segment: usize| ((segment ^ (segment >> 1)) >> bit) & 1;
            for (value, weight, constant) in [(1, -self.total, 0.0), (0, self.total, -self.total)] {
                let needs_value =
                    |&at: &usize| code(at.saturating_sub(1)) == value && code(at.min(segments - 1)) == value;
                let members = (0..=segments).filter(needs_value).map(|at| (self.members[at], 1.0));
                rows.push(Affine::new(members.chain([(binary, weight)]).collect(), constant));
            }
        }
        rows
    }
}
