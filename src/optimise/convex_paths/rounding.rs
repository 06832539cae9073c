//! Turns solutions of a loosened problem into those of the problem with its modes, and keeps the best.

use super::disjunction::Disjunction;
use super::ranking::Ranking;
use super::structure::Structure;
use super::walk::Walk;
use super::{Request, Unfit};
use rayon::prelude::*;

/// Values of some binaries.
type Given = Vec<(u32, f64)>;

pub struct Rounding<'a> {
    structure: &'a Structure<'a>,
    disjunctions: &'a [Disjunction],
    request: &'a Request<'a>,
    pub best: Ranking,
    walked: Vec<Given>,
}

impl<'a> Rounding<'a> {
    pub fn new(structure: &'a Structure, disjunctions: &'a [Disjunction], request: &'a Request) -> Self {
        Rounding { structure, disjunctions, request, best: Ranking::new(request.count), walked: Vec::new() }
    }

    /// Walks along some orders, from where all else starts.
    pub fn start_along(&mut self, orders: &[Given]) -> Result<(), Unfit> {
        self.walk(orders.iter().map(|order| (order.clone(), vec![0.0; self.structure.columns.len()])).collect())
    }

    /// A bound from which on a path is of no interest.
    pub fn cutoff(&self) -> f64 {
        self.request.settings.cutoff(self.best.ceiling())
    }

    pub fn offer(&mut self, loose: &Ranking) -> Result<(), Unfit> {
        let promising = loose.all().filter(|(objective, _)| *objective < self.cutoff());
        self.walk(promising.map(|(_, values)| (self.rounded(values), self.inputs(values))).collect())
    }

    fn walk(&mut self, mut starts: Vec<(Given, Vec<f64>)>) -> Result<(), Unfit> {
        starts.retain(|(given, _)| (!self.walked.contains(given)).then(|| self.walked.push(given.clone())).is_some());
        let found =
            starts.par_iter().map(|(given, x)| Walk::along(self.structure, given).descend(x, self.request.settings));
        for found in found.collect::<Result<Vec<_>, Unfit>>()?.into_iter().flatten() {
            let switches = self.structure.stepped.switches.iter().flatten();
            self.best.offer(switches.map(|&switch| found.1[switch] == 1.0).collect(), found);
        }
        Ok(())
    }

    /// The columns at some values of the variables.
    fn inputs(&self, values: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.structure.columns.len()];
        for (column, value) in (0..).zip(values).filter_map(|(at, value)| Some((self.structure.column_of(at)?, value)))
        {
            x[column] = (value - self.structure.columns[column].origin) / self.structure.columns[column].scale;
        }
        x
    }

    /// The switches and choices of a loose solution, and the levels that it comes nearest to.
    fn rounded(&self, values: &[f64]) -> Given {
        let Structure { parts, stepped, .. } = self.structure;
        let choices = parts.iter().flat_map(|part| &part.choices).filter(|&&it| !self.structure.is_mode(it));
        let mut given =
            Vec::from_iter(stepped.switches.iter().flatten().chain(choices).map(|&at| (at as u32, values[at])));
        for disjunction in self.disjunctions.iter().filter(|it| !it.has_segments) {
            let levels = &disjunction.nearest(values).levels;
            if levels.iter().all(|level| given.iter().all(|it| it.0 != level.0 as u32)) {
                given.extend(levels.iter().map(|&(binary, on)| (binary as u32, f64::from(on))));
            }
        }
        given
    }
}
