//! From a compiled model to the solution of one of its plain problems.

use crate::diagnostic::Fault;
use crate::formats::emit;
use crate::model::Model;
use crate::model::problem::Answer;

/// Solves the problem or, with `given`, takes its solution from an outside solver's file and its place among the sources.
pub fn solve_problem(model: &mut Model, name: &str, given: Option<(u32, &str)>) -> Result<Answer, Fault> {
    model.answer(name, |problem| Ok(given.map(|(file, text)| emit::read_solution(file, text, problem)).transpose()?))
}
