//! Problems that have no stages: choosing one, checking it and solving it.

use super::Model;
use super::duals::Duals;
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Purpose;
use crate::ir::assumed::Assumed;
use crate::ir::{Display, Id, Origin, Problem, Source, Stage, Term};
use crate::optimise::lower::{self, Class};
use crate::optimise::solve::{self, Conflict, Settings, Solution, Status};
use serde::Serialize;
use serde_json::{Map, Value};

/// What solution.json holds.
#[derive(Default, Serialize)]
pub struct Answer {
    format: u32,
    pub problem: String,
    pub status: &'static str,
    pub objective: Option<f64>,
    pub bound: Option<f64>,
    pub gap: Option<f64>,
    pub class: String,
    pub solver: &'static str,
    pub terms: Map<String, Value>,
    pub reports: Map<String, Value>,
    pub variables: Map<String, Value>,
    /// The unit of each report and each family of variables that has one.
    pub units: Map<String, Value>,
    duals: Map<String, Value>,
    /// The unit that the duals of each family are per, and that of any member which differs from its family.
    dual_units: Map<String, Value>,
    conflict: Vec<String>,
    conflict_is_irreducible: bool,
    assumed: Vec<Assumed>,
    /// Why there is no solution.
    #[serde(skip)]
    pub fault: Option<Fault>,
}

/// A plain problem, ready for a solver.
pub struct Posed {
    pub stage: Stage,
    /// Present if it reads snapshots.
    pub written_out: Option<WrittenOut>,
}

/// A problem with the network's equations in each of its snapshots.
pub struct WrittenOut {
    pub problem: Problem,
    /// Where each of the stage's constraints has gone, unless it always holds.
    pub rows: Vec<Option<usize>>,
    /// The node of each of the stage's variables.
    pub nodes: Vec<Id>,
}

impl Posed {
    pub fn problem(&self) -> &Problem {
        self.written_out.as_ref().map_or(&self.stage.problem, |written_out| &written_out.problem)
    }

    pub fn into_problem(self) -> Problem {
        self.written_out.map_or(self.stage.problem, |written_out| written_out.problem)
    }

    /// The solver's constraint for one of the stage's.
    pub(super) fn row(&self, index: usize) -> Option<usize> {
        self.written_out.as_ref().map_or(Some(index), |written_out| written_out.rows[index])
    }

    /// The stage's variables, readings included, at a point of the solver's.
    fn variables(&self, point: &[f64]) -> Vec<f64> {
        let Some(WrittenOut { problem, nodes, .. }) = &self.written_out else { return point.to_vec() };
        let values = problem.graph.values(point);
        nodes.iter().map(|node| values[node.index()]).collect()
    }

    /// Its members have the names that their duals would.
    fn conflict(&self, settings: &Settings) -> Option<Conflict> {
        let mut problem = self.problem().clone();
        for statement in self.stage.wording.statements(&self.stage.problem) {
            for row in statement.rows.filter_map(|index| self.row(index)) {
                problem.constraints[row].origin = statement.origin.clone();
            }
        }
        solve::conflict(&problem, settings)
    }
}

impl Model<'_> {
    /// The problem of this name, or without a name the last that the model declares.
    pub fn problem_name(&self, wanted: Option<&str>) -> Result<Option<&'static str>, Fault> {
        let names = self.evaluator.problem_names();
        let Some(wanted) = wanted else { return Ok(names.first().copied()) };
        let found = names.iter().copied().find(|name| *name == wanted).map(Some);
        found.ok_or_else(|| {
            let unknown = Diagnostic::error(format!("the model has no plain problem `{wanted}`"));
            let known = if names.is_empty() { "none".into() } else { names.join(", ") };
            unknown.hint(format!("it has {known}")).into()
        })
    }

    /// Instantiates a plain problem. The network's equations are made only for one that turns out to need them.
    pub fn plain_problem(&mut self, name: &str) -> Result<Stage, Fault> {
        let stage = self.evaluator.problem(name);
        let Some(switchings) = self.evaluator.missed_network().filter(|_| stage.is_err()) else {
            return self.evaluate(|_| stage);
        };
        let program = self.evaluator.program;
        let mut whole = Model::compile_for(Purpose::Network, self.limiters, program, &switchings, &self.settings)?;
        whole.evaluator.diagnostics.retain(|message| !self.messages.contains(message));
        (whole.messages, whole.handed_out) = (std::mem::take(&mut self.messages), self.handed_out);
        *self = whole;
        self.evaluate(|evaluator| evaluator.problem(name))
    }

    /// Solves a problem, unless another solver's solution of it is `given`.
    pub fn answer(&mut self, mut posed: Posed, given: Option<Vec<f64>>) -> Result<Answer, Fault> {
        let (problem, settings) = (posed.problem(), self.settings.for_plain_problem());
        let solution = match given {
            Some(values) => solve::given(problem, values),
            None => {
                switched_network(&posed.stage).map_or_else(|| solve::problem(problem, &settings), |it| Err(vec![it]))?
            }
        };
        let mut answer = Answer {
            format: 1,
            problem: problem.name.clone(),
            status: solution.status.word(),
            objective: solution.objective,
            bound: solution.bound,
            gap: solution.gap(),
            class: lower::classify(problem).to_string(),
            solver: solution.solver,
            assumed: self.assumed(),
            ..Answer::default()
        };
        if !solution.status.has_point() {
            answer.explain(&posed, &solution, &settings);
            return Ok(answer);
        }
        let unproven = |doubt| Diagnostic::warning(format!("`{}` is not shown to be optimal: {doubt}", answer.problem));
        self.evaluator.diagnostics.extend(solution.doubt.map(unproven));
        let of_rows = solve::duals(problem, &solution, &settings);
        let duals = of_rows.map_or_else(Duals::default, |of_rows| Duals::new(&posed, &of_rows));
        self.evaluator.diagnostics.extend(duals.fill_in(&mut posed.stage));
        (answer.duals, answer.dual_units) = (duals.values, duals.units);
        answer.list(&posed.stage, &posed.variables(&solution.values));
        Ok(answer)
    }
}

impl Answer {
    fn list(&mut self, stage: &Stage, values: &[f64]) {
        let problem = &stage.problem;
        let nodes = problem.graph.values(values);
        let value = |term: &Term| nodes[term.value.index()];
        let mut shown = |origin: &Origin, value: f64, display: Display| {
            if !display.unit.is_empty() {
                self.units.insert(origin.name.to_string(), display.unit.into());
            }
            (origin.to_string(), Value::from(value * display.factor + 0.0))
        };
        self.terms = problem.objective.iter().map(|term| shown(&term.origin, value(term), Display::PLAIN)).collect();
        let reports = stage.reports.iter().zip(&stage.report_displays);
        self.reports = reports.map(|(term, &display)| shown(&term.origin, value(term), display)).collect();
        let all = problem.variables.iter().zip(values).zip(&stage.sources);
        let own =
            all.filter(|((one, _), source)| matches!(source, Source::Decision { .. }) && one.origin.owner.is_empty());
        self.variables = own.map(|((one, &value), _)| shown(&one.origin, value, one.display)).collect();
    }

    fn explain(&mut self, posed: &Posed, solution: &Solution, settings: &Settings) {
        let name = &self.problem;
        if solution.status == Status::Unbounded {
            let unbounded = Diagnostic::error(format!("`{name}` is unbounded"));
            let terms = posed.problem().objective.iter().fold(unbounded, |error, term| error.at(term.origin.span));
            self.fault = Some(Fault::no([terms.hint("a variable that improves the objective lacks a bound")]));
            return;
        }
        let conflict = solution.doubt.is_none().then(|| posed.conflict(settings)).flatten();
        // A part that is proven to have no solution settles it for the whole.
        let status = if conflict.as_ref().is_some_and(|it| it.proven) { Status::Infeasible } else { solution.status };
        let headline = Diagnostic::error(match status {
            Status::Infeasible => format!("`{name}` is infeasible"),
            _ => format!("no solution of `{name}` was found, and no proof that it has none"),
        });
        self.status = status.word();
        self.conflict = conflict.iter().flat_map(|it| &it.members).map(|member| member.origin.to_string()).collect();
        self.conflict_is_irreducible = conflict.as_ref().is_some_and(Conflict::is_irreducible);
        let headline = solution.doubt.into_iter().fold(headline, Diagnostic::hint);
        self.fault = Some(Fault::no([headline].into_iter().chain(conflict.map(|conflict| conflict.diagnostic()))));
    }
}

/// The complaint that a problem has both choices to make and a network that its variables move.
fn switched_network(stage: &Stage) -> Option<Diagnostic> {
    let moved = stage.snapshots.iter().find(|snapshot| stage.moves(snapshot))?;
    lower::is_discrete(&stage.problem).then(|| {
        let title = format!("`{}` has integer choices and the network's nonlinear equations", stage.problem.name);
        let hint = "this is an MINLP: `--emit nl` writes it for an outside solver";
        Diagnostic::error(title).label(moved.origin.span, "a variable moves this state").hint(hint)
    })
}

/// The reasons why no solver here takes a problem. One without binaries need not be convex.
pub fn obstacles(stage: &Stage) -> Vec<Diagnostic> {
    // What is read from a snapshot may yet turn out to be a constant.
    if !stage.snapshots.is_empty() {
        return switched_network(stage).into_iter().collect();
    }
    let problem = &stage.problem;
    match lower::conic(problem) {
        Ok(_) => Vec::new(),
        Err(_) if lower::classify(problem) == Class::Nlp => lower::nonlinear(problem).err().unwrap_or_default(),
        Err(errors) => errors,
    }
}
