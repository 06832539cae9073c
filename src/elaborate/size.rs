//! The limits on the size of a model. They count work and memory, never time, so a refusal is repeatable.

use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};

/// The most evaluation steps, and the deepest evaluation.
const MAX_STEPS: u64 = 100_000_000;
const MAX_DEPTH: usize = 5000;
/// The most global names, and the most components, blocks and problems.
const MAX_GLOBALS: usize = 50_000;
const MAX_CLASSES: usize = 2000;
/// The most instances; unknowns, equations and limits; and nodes of their expressions.
const MAX_OBJECTS: usize = 1_000_000;
const MAX_ROWS: usize = 8_000_000;
const MAX_NODES: usize = 20_000_000;
/// The most values in all lists and instances, and in one list with those inside it.
const MAX_ELEMENTS: usize = 30_000_000;
const MAX_LENGTH: usize = 5_000_000;
/// The deepest nesting of lists, and of parts and blocks.
const MAX_NESTING: usize = 64;
/// The longest text that a model computes, and the length at which the index in a row's name is cut, in bytes.
pub const MAX_TEXT: usize = 10_000;
pub const MAX_INDEX_TEXT: usize = 200;

/// The work of wording a message that many instances run into, and of passing over elements, in steps.
pub const STEPS_PER_MESSAGE: u64 = 500;
const ELEMENTS_PER_STEP: usize = 2;

impl Evaluator<'_> {
    /// Counts one step of evaluation.
    #[inline(always)]
    pub(super) fn step(&mut self, span: Span) -> Outcome<()> {
        self.steps += 1;
        // A step adds little, so the totals can wait for every 64th.
        let is_due = self.steps.is_multiple_of(64) || self.depth > MAX_DEPTH || self.overrun.is_some();
        if is_due { self.check_size(span) } else { Ok(()) }
    }

    /// For reading a name or a member, which is too little work to count.
    #[inline(always)]
    pub(super) fn check_depth(&mut self, span: Span) -> Outcome<()> {
        if self.depth > MAX_DEPTH || self.overrun.is_some() { self.check_size(span) } else { Ok(()) }
    }

    #[cold]
    fn check_size(&mut self, span: Span) -> Outcome<()> {
        let (system, problem) = (&self.system, self.build.as_ref().map(|build| &build.stage.problem));
        let nodes = system.graph.len() + problem.map_or(0, |problem| problem.graph.len());
        let rows = system.slots.len() + system.rows.len() + system.limits.len() + system.guards.len();
        let rows = rows + problem.map_or(0, |problem| problem.variables.len() + problem.constraints.len());
        let title = match () {
            _ if self.overrun.is_some() => String::new(),
            _ if self.depth > MAX_DEPTH => {
                format!("evaluation is nested more than {MAX_DEPTH} deep; does a function call itself without end?")
            }
            _ if self.steps > MAX_STEPS => format!("the model takes more than {MAX_STEPS} steps to instantiate"),
            _ if nodes > MAX_NODES => format!("the model has more than {MAX_NODES} operations"),
            _ if rows > MAX_ROWS => format!("the model has more than {MAX_ROWS} unknowns, equations and limits"),
            _ if self.objects.len() > MAX_OBJECTS => format!("the model has more than {MAX_OBJECTS} instances"),
            _ if self.elements > MAX_ELEMENTS => {
                format!("the model's lists and instances hold more than {MAX_ELEMENTS} values")
            }
            _ => return Ok(()),
        };
        self.exceeded(title, span)
    }

    /// Accounts for the elements of a new collection.
    pub(super) fn allocate(&mut self, elements: usize, span: Span) -> Outcome<()> {
        self.elements = self.elements.saturating_add(elements);
        if self.elements > MAX_ELEMENTS { self.check_size(span) } else { self.step(span) }
    }

    /// Accounts for one pass over some elements.
    pub(super) fn scan(&mut self, elements: usize, span: Span) -> Outcome<()> {
        self.steps += (elements / ELEMENTS_PER_STEP) as u64;
        if self.steps > MAX_STEPS { self.check_size(span) } else { self.step(span) }
    }

    /// Accounts for a pass over all that a value holds, and gives the count. Lists share their parts, so
    /// a small one can stand for a huge one; every collection is weighed when it is made, which bounds them all.
    #[inline]
    pub(super) fn weigh(&mut self, value: &Value, span: Span) -> Outcome<usize> {
        if matches!(value, Value::Scalar(_) | Value::Object(_)) {
            return Ok(0);
        }
        let mut count = 0;
        if !tally(value, 0, &mut count) && count <= MAX_LENGTH {
            self.exceeded(format!("lists and records are nested more than {MAX_NESTING} deep"), span)?;
        }
        if count > 0 {
            self.check_length(count, span)?;
            self.scan(count, span)?;
        }
        Ok(count)
    }

    /// Accounts for a new collection with all that it holds.
    pub(super) fn admit(&mut self, value: &Value, span: Span) -> Outcome<()> {
        let count = self.weigh(value, span)?;
        self.allocate(count, span)
    }

    pub(super) fn check_length(&mut self, length: usize, span: Span) -> Outcome<()> {
        self.require(length <= MAX_LENGTH, || format!("this list holds more than {MAX_LENGTH} values"), span)
    }

    pub(super) fn check_text(&mut self, text: &str, span: Span) -> Outcome<()> {
        self.require(text.len() <= MAX_TEXT, || format!("this text is longer than {MAX_TEXT} bytes"), span)
    }

    /// Checks that an instance may have a part or a block.
    pub(super) fn check_nesting(&mut self, owner: usize, span: Span) -> Outcome<()> {
        let depth = std::iter::successors(Some(owner), |&inner| Some(self.objects[inner].owner?.0)).count();
        self.require(depth <= MAX_NESTING, || format!("parts and blocks are nested more than {MAX_NESTING} deep"), span)
    }

    pub(super) fn check_declarations(&mut self, globals: usize, classes: usize) -> Outcome<()> {
        self.require(
            globals <= MAX_GLOBALS,
            || format!("the model has more than {MAX_GLOBALS} global names"),
            Span::NONE,
        )?;
        let title = || format!("the model has more than {MAX_CLASSES} components, blocks and problems");
        self.require(classes <= MAX_CLASSES, title, Span::NONE)
    }

    fn require(&mut self, holds: bool, title: impl FnOnce() -> String, span: Span) -> Outcome<()> {
        if holds { Ok(()) } else { self.exceeded(title(), span) }
    }

    /// Reports the first limit that was passed, and makes all further evaluation fail at its first step.
    #[cold]
    fn exceeded(&mut self, title: String, span: Span) -> Outcome<()> {
        if self.overrun.is_none() {
            self.overrun = Some(Diagnostic::error(title).at(span));
            self.reported.remove(&span);
        }
        self.overrun.clone().map_or(Ok(()), |overrun| self.fail(overrun))
    }
}

/// Counts the values inside one. Gives up, with false, on one that is too deep or too long.
fn tally(value: &Value, depth: usize, count: &mut usize) -> bool {
    let mut inner = |value: &Value| {
        *count += 1;
        depth < MAX_NESTING && *count <= MAX_LENGTH && tally(value, depth + 1, count)
    };
    match value {
        Value::List(elements) => elements.iter().all(inner),
        Value::Map(map) => map.values.iter().all(inner),
        Value::Record(fields) => fields.iter().all(|(_, value)| inner(value)),
        Value::Literal(literal) => literal.given.iter().all(|given| inner(&given.value)),
        Value::At(_, value) => inner(value),
        _ => true,
    }
}
