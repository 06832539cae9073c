//! Problems that have no stages: choosing one, checking it and solving it.

use super::Model;
use crate::diagnostic::{Diagnostic, Fault};
use crate::ir::assumed::Assumed;
use crate::ir::{Display, Origin, Problem, Term};
use crate::optimise::lower::{self, Class};
use crate::optimise::solve::{self, Solution, Status};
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
    pub class: String,
    pub solver: &'static str,
    pub terms: Map<String, Value>,
    pub reports: Map<String, Value>,
    pub variables: Map<String, Value>,
    /// The unit of each report and each family of variables that has one.
    pub units: Map<String, Value>,
    assumed: Vec<Assumed>,
    /// Why there is no solution.
    #[serde(skip)]
    pub fault: Option<Fault>,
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

    /// Solves a problem, unless `given` has another solver's solution of it.
    pub fn answer(
        &mut self,
        name: &str,
        given: impl FnOnce(&Problem) -> Result<Option<Vec<f64>>, Fault>,
    ) -> Result<Answer, Fault> {
        let stage = self.evaluate(|evaluator| evaluator.problem(name))?;
        let problem = &stage.problem;
        let solution = match given(problem)? {
            Some(values) => solve::given(problem, values),
            None => solve::problem(problem, &self.settings)?,
        };
        let mut answer = Answer {
            format: 1,
            problem: name.into(),
            status: solution.status.word(),
            objective: solution.objective,
            bound: solution.bound,
            class: lower::classify(problem).to_string(),
            solver: solution.solver,
            assumed: self.assumed(),
            ..Answer::default()
        };
        if !solution.status.has_point() {
            answer.fault = Some(Fault::no(self.explain(problem, &solution)));
            return Ok(answer);
        }
        let unproven = |doubt| Diagnostic::warning(format!("`{name}` is not shown to be optimal: {doubt}"));
        self.evaluator.diagnostics.extend(solution.doubt.map(unproven));
        let nodes = problem.graph.values(&solution.values);
        let value = |term: &Term| nodes[term.value.index()];
        let mut shown = |origin: &Origin, value: f64, display: Display| {
            if !display.unit.is_empty() {
                answer.units.insert(origin.name.to_string(), display.unit.into());
            }
            (origin.to_string(), Value::from(value * display.factor + 0.0))
        };
        answer.terms = problem.objective.iter().map(|term| shown(&term.origin, value(term), Display::PLAIN)).collect();
        let reports = stage.reports.iter().zip(&stage.report_displays);
        answer.reports = reports.map(|(term, &display)| shown(&term.origin, value(term), display)).collect();
        let variables = problem.variables.iter().zip(&solution.values);
        answer.variables = variables.map(|(one, &value)| shown(&one.origin, value, one.display)).collect();
        Ok(answer)
    }

    fn explain(&self, problem: &Problem, solution: &Solution) -> Vec<Diagnostic> {
        let name = &problem.name;
        let headline = match solution.status {
            Status::Infeasible => Diagnostic::error(format!("`{name}` is infeasible")),
            Status::Unbounded => {
                let unbounded = Diagnostic::error(format!("`{name}` is unbounded"));
                let terms = problem.objective.iter().fold(unbounded, |error, term| error.at(term.origin.span));
                return vec![terms.hint("a variable that improves the objective lacks a bound")];
            }
            _ => Diagnostic::error(format!("no solution of `{name}` was found, and no proof that it has none")),
        };
        if let Some(doubt) = solution.doubt {
            return vec![headline.hint(doubt)];
        }
        let conflict = solve::conflict(problem, &self.settings).map(|conflict| conflict.diagnostic());
        [headline].into_iter().chain(conflict).collect()
    }
}

/// The reasons why no solver here takes a problem. One without binaries need not be convex.
pub fn obstacles(problem: &Problem) -> Vec<Diagnostic> {
    match lower::conic(problem) {
        Ok(_) => Vec::new(),
        Err(_) if lower::classify(problem) == Class::Nlp => lower::nonlinear(problem).err().unwrap_or_default(),
        Err(errors) => errors,
    }
}
