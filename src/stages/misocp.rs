//! The first stage as one mixed-integer cone program on a linear model of the network.

use super::assess::Known;
use super::expanded::{self, Misocp};
use super::lattice::{Order, Ranking};
use super::refine::refine;
use super::solvers::{Stage, check_fit};
use super::{Candidate, Method, Outcome, Planner, Schedule};
use crate::contract::{SearchOptions, Solver};
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Outline;
use crate::ir::{Display, Domain, Problem, System};
use crate::optimise::convex_paths::{self, Request, Stepped, Unfit};
use crate::optimise::solve::{self, Settings, Solution, Status};
use std::collections::BTreeMap;
use std::time::Instant;

/// The paths that are kept into each topology when only the best order is wanted.
const PATHS_FOR_ONE: usize = 4;
/// A move smaller than this share of an input's range is a solver's rounding.
const ROUNDING: f64 = 1e-4;

/// What the MISOCP showed. It holds on the linear model, not on the AC one.
#[derive(Clone, Debug)]
pub struct Proof {
    pub formulation: &'static str,
    pub status: Status,
    pub objective: Option<f64>,
    pub bound: Option<f64>,
    /// The best objective along the orders that the search proposed, if one of them is among the solutions.
    pub warm_start: Option<f64>,
    pub episodes: usize,
}

/// The distance from a bound to an objective, as a share of the objective.
pub fn gap(objective: f64, bound: f64) -> f64 {
    (objective - bound).abs() / objective.abs().max(1e-6)
}

/// The first stage by MISOCP. The search gives it orders to start from, and the plans without adjustments.
pub struct BestOrders {
    detours: usize,
    work: Option<Work>,
}

struct Work {
    misocp: Misocp,
    starts: Vec<Vec<(u32, f64)>>,
    /// How many orders each solve that is still to come asks for, the last first.
    counts: Vec<usize>,
    seen: Vec<Vec<(u32, f64)>>,
    plain: Vec<Candidate>,
    nearest: Schedule,
}

impl BestOrders {
    pub fn new(detours: usize) -> BestOrders {
        BestOrders { detours, work: None }
    }
}

impl<'a> Stage<'a> for BestOrders {
    fn run(&mut self, planner: &mut Planner<'a, '_>, _: Vec<Candidate>) -> Result<Vec<Candidate>, Fault> {
        let work = match &mut self.work {
            Some(work) => work,
            _ if planner.ordering.searches && planner.search_instead(self.detours)? => return Ok(Vec::new()),
            none => none.insert(Work::new(planner, self.detours)?),
        };
        // The plans without adjustments go first: they are quick, and something to show if time runs out.
        let mut batch = std::mem::take(&mut work.plain);
        while batch.is_empty()
            && (work.counts.len() == 2 || planner.outcome.winner.is_none() && !planner.must_stop())
            && let Some(count) = work.counts.pop()
        {
            batch = work.solve(planner, count)?;
        }
        if batch.is_empty() && planner.outcome.candidates.is_empty() {
            // Judging the order that comes nearest says what rules the transition out.
            planner.judge(vec![Candidate::new(work.nearest.clone(), None)], false)?;
        }
        Ok(batch)
    }
}

impl Work {
    fn new(planner: &mut Planner, detours: usize) -> Result<Work, Fault> {
        let (keep, unadjusted, more) =
            (planner.ordering.keep.max(1), planner.ordering.unadjusted, planner.ordering.rounds);
        let prepared = planner.prepare(0, &Outline { detours, ..Outline::default() })?;
        let wanted = more * keep.max(unadjusted);
        let (lattice, found) =
            planner.timed(0, "ranking orders to start from", |this| this.rank(&prepared, detours, wanted))?;
        let schedule = |order: &Order| Schedule::of(&prepared.stage, &lattice.variables(&order.moves));
        let misocp = planner.timed(0, "writing out the MISOCP", |this| this.write_out(detours))?;
        let plain = found.ranked(Ranking::Unadjusted).into_iter().take(unadjusted);
        let adjustable = found.ranked(Ranking::Adjustable).into_iter().take(keep);
        let nearest = found.ranked(Ranking::Nearest).into_iter().next().unwrap_or_else(|| lattice.any_order());
        let winner = planner.outcome.winner.map(|winner| planner.outcome.candidates[winner].schedule.clone());
        let starts = winner
            .filter(|it| it.episodes() == misocp.episodes())
            .into_iter()
            .chain(adjustable.map(|it| schedule(&it)));
        Ok(Work {
            starts: starts.map(|schedule| misocp.switches_in(&schedule)).collect(),
            misocp,
            counts: vec![more * keep, keep],
            seen: Vec::new(),
            plain: plain.map(|order| Candidate { is_final: true, ..Candidate::new(schedule(&order), None) }).collect(),
            nearest: schedule(&nearest),
        })
    }

    /// The best `count` orders, less those that were proposed before.
    fn solve(&mut self, planner: &mut Planner, count: usize) -> Result<Vec<Candidate>, Fault> {
        let doing = format!("solving the MISOCP for the best {count} orders");
        let solutions = planner.timed(0, &doing, |this| this.best_orders(&self.misocp, count, &self.starts))?;
        if solutions.len() < count {
            self.counts.clear();
        }
        let system = planner.dae.system();
        let candidates = solutions.iter().filter(|solution| solution.status.has_point()).filter_map(|solution| {
            let schedule = self.misocp.schedule(&solution.values, system);
            let order: Vec<_> = (1..=schedule.episodes()).flat_map(|t| schedule.switchings(system, t)).collect();
            (!self.seen.contains(&order))
                .then(|| self.seen.push(order))
                .map(|()| Candidate::new(schedule, solution.objective))
        });
        let candidates: Vec<Candidate> = candidates.collect();
        planner.outcome.evidence.orders_optimised += candidates.len();
        Ok(candidates)
    }
}

impl Planner<'_, '_> {
    /// Runs the chain as it is with the search for its first stage. True if the MISOCP is not to follow now.
    fn search_instead(&mut self, detours: usize) -> Result<bool, Fault> {
        let (prepared, own) = (self.prepare(0, &Outline { detours, ..Outline::default() })?, self.stages[0].clone());
        let options = SearchOptions { detours, ..self.model.evaluate(|evaluator| evaluator.record())? };
        let mut head = own.clone();
        head.solver = Solver::Search(options);
        if let Err(unfit) = check_fit(&head, &prepared) {
            self.warn(Diagnostic::warning(format!("the search's plans do not compete, since with it {}", unfit.title)));
            return Ok(false);
        }
        self.stages[0] = head;
        self.prepared.retain(|(stage, _), _| *stage > 0);
        let searched = self.run_chain(detours);
        self.stages[0] = own;
        searched.map(|()| self.must_stop())
    }

    fn write_out(&mut self, detours: usize) -> Result<Misocp, Fault> {
        let misocp = Misocp::new(self.model, self.dae, detours)?;
        misocp.warnings.iter().for_each(|warning| self.warn(warning.clone()));
        Ok(misocp)
    }

    fn best_orders(
        &mut self,
        misocp: &Misocp,
        count: usize,
        starts: &[Vec<(u32, f64)>],
    ) -> Result<Vec<Solution>, Fault> {
        // A third of the time that is left is kept for the later stages.
        let now = Instant::now();
        let deadline = self.clock.settings.deadline.map(|end| now + end.saturating_duration_since(now) * 2 / 3);
        let settings = Settings { deadline, ..self.clock.settings.clone() };
        let (name, listen) = (self.stages[0].name, self.progress);
        let progress = |best: Option<f64>, bound: f64| {
            let show = |value: f64| Display::PLAIN.show(value);
            let best = best.map(|best| format!("best {}, gap {:.2}%, ", show(best), 100.0 * gap(best, bound)));
            listen(&format!("{name}: {}bound {}", best.unwrap_or("no solution yet, ".into()), show(bound)));
        };
        let request =
            Request { count, starts, most_branches: self.ordering.branches, settings: &settings, progress: &progress };
        let solutions = match convex_paths::solve(&misocp.stepped(), &request) {
            Ok(solutions) => solutions,
            Err(Unfit { reason, span }) => {
                let title =
                    format!("the MISOCP is solved in its big-M form, which suits small grids only, since {reason}");
                self.warn(Diagnostic::warning(title).at(span));
                let switches: Vec<u32> = misocp.switches().map(|(column, _)| column as u32).collect();
                solve::best_distinct(&misocp.problem, &switches, count, starts, &settings)?
            }
        };
        if solutions
            .first()
            .is_some_and(|best| best.solver == convex_paths::LOOSE_SOLVER && best.status == Status::Feasible)
        {
            let title = "the linear network has too many levels and segments to list, so the MISOCP's gap stays open";
            let hint =
                "its bound lets them do more than they can, so a better solution need not exist; `ac_linear` has none";
            self.warn(Diagnostic::warning(title).hint(hint));
        }
        let is_start = |solution: &&Solution| {
            let is_at = |&(column, value): &(u32, f64)| solution.values.get(column as usize) == Some(&value);
            starts.iter().any(|start| start.iter().all(is_at))
        };
        let warm_start = solutions.iter().find(is_start).and_then(|solution| solution.objective);
        self.outcome.evidence.proof = solutions.first().map(|best| Proof { warm_start, ..misocp.proof(best) });
        self.outcome.evidence.was_cut_short |= deadline.is_some_and(|deadline| Instant::now() >= deadline);
        Ok(solutions)
    }

    /// Takes another solver's solution of the emitted MISOCP through the later stages.
    pub fn adopt(mut self, read: impl FnOnce(&Problem) -> Result<Vec<f64>, Fault>) -> Result<Outcome, Fault> {
        self.outcome.evidence.method = Method::Outside;
        let misocp = self.timed(0, "reading the solution", |this| this.write_out(0))?;
        let solution = solve::given(&misocp.problem, read(&misocp.problem)?);
        self.outcome.evidence.proof = Some(misocp.proof(&solution));
        let schedule = misocp.schedule(&solution.values, self.dae.system());
        self.examine_ends(&schedule, true)?;
        self.carry_through(vec![Candidate::new(schedule, solution.objective)])?;
        self.finish()
    }

    /// The first `nlp` stage as one problem on the AC equations, for the order that the search ranks first.
    pub fn full_space(mut self) -> Result<Problem, Fault> {
        let Some(index) = self.stages.iter().position(|head| matches!(head.solver, Solver::Nlp(_))) else {
            return Err(Fault::bad_input(
                "the transition has no stage by `nlp`; one with few moves gets it with `--moves all`",
            ));
        };
        let first = self.prepare(0, &Outline::default())?;
        self.examine_ends(&Schedule::at_start(&first.stage), true)?;
        let (lattice, found) = self.rank(&first, 0, PATHS_FOR_ONE)?;
        let Some(order) = found.ranked(Ranking::Adjustable).into_iter().next() else {
            return Err(Fault::no([Diagnostic::error("the search found no order to write the NLP for")]));
        };
        let start = first.assess(lattice.variables(&order.moves), &mut Known::default());
        let schedule = Schedule::of(
            &first.stage,
            &refine(&first, start.into(), super::shortlist::SCREENING, &self.clock).assessment.variables,
        );
        let prepared = self.prepare_whole(index, &schedule)?;
        let at = prepared.assess(prepared.with_incoming(schedule.variables(&prepared.stage)), &mut Known::default());
        expanded::full_space(&prepared.stage, self.model, self.dae, &at)
    }
}

impl Misocp {
    fn episodes(&self) -> usize {
        self.planned.iter().map(|(_, planned)| planned.episode as usize).max().unwrap_or(0)
    }

    pub fn switches(&self) -> impl Iterator<Item = (usize, crate::ir::Planned)> + '_ {
        self.planned.iter().copied().filter(|&(column, _)| self.problem.variables[column].domain == Domain::Binary)
    }

    pub fn stepped(&self) -> Stepped<'_> {
        let by_episode = |domain: Domain| {
            let mut columns = vec![Vec::new(); self.episodes() + 1];
            let planned = self.planned.iter().filter(|(column, _)| self.problem.variables[*column].domain == domain);
            planned.for_each(|&(column, planned)| columns[planned.episode as usize].push(column));
            columns
        };
        let [switches, inputs] = [Domain::Binary, Domain::Continuous].map(by_episode);
        Stepped { problem: &self.problem, switches, inputs, subsystems: &self.copies }
    }

    /// The switch variables' values along a schedule, padded with episodes in which nothing happens.
    fn switches_in(&self, schedule: &Schedule) -> Vec<(u32, f64)> {
        let values = self.switches().map(|(column, planned)| {
            let inputs = &schedule.inputs[schedule.episodes().min(planned.episode as usize)];
            (column as u32, inputs.get(&planned.slot).copied().unwrap_or(self.problem.variables[column].start))
        });
        values.collect()
    }

    fn proof(&self, solution: &Solution) -> Proof {
        let Solution { status, objective, bound, .. } = *solution;
        Proof { formulation: self.formulation, status, objective, bound, warm_start: None, episodes: self.episodes() }
    }

    /// The schedule of a solution, without its fictitious episodes.
    fn schedule(&self, values: &[f64], system: &System) -> Schedule {
        let mut inputs = vec![BTreeMap::<u32, f64>::new(); self.episodes() + 1];
        let mut planned = self.planned.clone();
        // The last episode goes first, since a value that is nearly its own or the one before is made exactly that.
        planned.sort_by_key(|(_, planned)| (planned.episode as usize + 1) % inputs.len());
        for (column, planned) in planned {
            let (variable, episode) = (&self.problem.variables[column], planned.episode as usize);
            let value = if variable.domain == Domain::Binary { values[column].round() } else { values[column] };
            let neighbours =
                [inputs.len() - 1, episode.saturating_sub(1)].map(|other| inputs[other].get(&planned.slot).copied());
            let rounding = ROUNDING * (variable.upper - variable.lower).min(1.0_f64.max(value.abs()));
            let near = neighbours.into_iter().flatten().find(|other: &f64| (other - value).abs() <= rounding);
            inputs[episode].insert(planned.slot, near.unwrap_or(value.clamp(variable.lower, variable.upper)) + 0.0);
        }
        inputs.dedup();
        let mut schedule = Schedule { inputs };
        // Later stages may move inputs for the last switching, and need an episode in which to put them back.
        if schedule.episodes() == 0 || !schedule.switchings(system, schedule.episodes()).is_empty() {
            schedule.inputs.extend(schedule.inputs.last().cloned());
        }
        schedule
    }
}
