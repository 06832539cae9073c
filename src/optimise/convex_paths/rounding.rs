//! Turns solutions of a loosened problem into those of the problem with its modes, and keeps the best.

use super::disjunction::{Case, Disjunction};
use super::ranking::Ranking;
use super::structure::Structure;
use super::walk::Walk;
use super::{Request, Unfit};
use rayon::prelude::*;

/// How often the best solution is polished, at most.
const SWEEPS: usize = 3;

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
            .map(drop)
    }

    /// A bound from which on a path is of no interest.
    pub fn cutoff(&self) -> f64 {
        self.request.settings.cutoff(self.best.ceiling())
    }

    pub fn offer(&mut self, loose: &Ranking) -> Result<(), Unfit> {
        let promising = loose.all().filter(|(objective, _)| *objective < self.cutoff());
        self.walk(promising.map(|(_, values)| (self.rounded(values), self.inputs(values))).collect()).map(drop)
    }

    /// Tries each other level in the best solution, and then adds up the changes that gain.
    pub fn polish(&mut self) -> Result<(), Unfit> {
        let changes = Vec::from_iter(self.disjunctions.iter().filter(|it| !it.has_segments).flat_map(|it| &it.cases));
        for _ in 0..SWEEPS {
            let Some((least, values)) = self.best.all().next().cloned() else { break };
            let reached = self.walk(changes.iter().map(|case| self.changed(&values, case)).collect())?;
            let mut gaining = Vec::from_iter(reached.into_iter().zip(&changes).filter(|it| it.0 < least));
            gaining.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (_, case) in gaining.iter().skip(1) {
                self.walk(self.best.all().take(1).map(|best| self.changed(&best.1, case)).collect())?;
            }
            if gaining.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// A start at a solution, but in another case.
    fn changed(&self, values: &[f64], case: &Case) -> (Given, Vec<f64>) {
        let own =
            |binary: u32| case.levels.iter().find(|level| level.0 == binary as usize).map(|level| f64::from(level.1));
        let given = self
            .rounded(values)
            .into_iter()
            .map(|(binary, _)| (binary, own(binary).unwrap_or(values[binary as usize])));
        (given.collect(), self.inputs(values))
    }

    /// Gives the objective that each start leads to, which is infinite if it finds none or has been tried.
    fn walk(&mut self, starts: Vec<(Given, Vec<f64>)>) -> Result<Vec<f64>, Unfit> {
        let is_new = Vec::from_iter(
            starts
                .iter()
                .map(|(given, _)| (!self.walked.contains(given)).then(|| self.walked.push(given.clone())).is_some()),
        );
        let descend =
            |((given, x), is_new): (&(Given, Vec<f64>), bool)| match is_new && !self.request.settings.is_over() {
                true => Walk::along(self.structure, given).descend(x, self.request.settings),
                false => Ok(None),
            };
        let all = starts.par_iter().zip(is_new).with_max_len(1).map(descend).collect::<Result<Vec<_>, Unfit>>()?;
        let reached = all.iter().map(|found| found.as_ref().map_or(f64::INFINITY, |found| found.0)).collect();
        for found in all.into_iter().flatten() {
            let switches = self.structure.stepped.switches.iter().flatten();
            self.best.offer(switches.map(|&switch| found.1[switch] == 1.0).collect(), found);
        }
        Ok(reached)
    }

    /// The columns at some values of the variables.
    fn inputs(&self, values: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.structure.columns.len()];
        for (column, value) in (0..).zip(values).filter_map(|(at, value)| Some((self.structure.column_of(at)?, value)))
        {
            x[column] = self.structure.columns[column].scaled(*value);
        }
        x
    }

    /// The switches and choices of a loose solution, and the levels that it comes nearest to.
    fn rounded(&self, values: &[f64]) -> Given {
        let (stepped, choices) = (self.structure.stepped, self.structure.own_choices());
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
