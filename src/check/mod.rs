//! Resolves names, types and units without running the model, for the compiler and for editors.
//!
//! Instantiation is lazy, and never meets code that no instance uses. This phase reads all of it. It reports only
//! what would fail if it were run: whatever depends on a model's data has an unknown type, which fits anywhere.

mod builtin;
mod call;
mod contract;
mod data;
mod declare;
mod demand;
pub mod describe;
mod expression;
mod item;
mod lookup;
mod member;
mod names;
mod operator;
mod quantity;
pub mod reference;
mod scope;
mod types;
mod value;

use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Symbol;
use crate::syntax::ast::Name;
pub use names::{Declaration, Names, What};
use rustc_hash::{FxHashMap, FxHashSet};
use scope::Scope;
use types::Type;

const MAX_MISTAKES: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    WholeModel,
    /// The network is in some other file, so an unknown name with an index may be one of its families.
    WithoutNetwork,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A name that nothing in the program declares.
    Undeclared,
    /// A name that means nothing where it stands.
    OutOfScope,
    /// A value of the wrong type or unit, or a statement out of its place.
    Misuse,
    /// A name that is sound, but may not mean what its author thinks.
    Shadowed,
}

pub struct Finding {
    pub message: Diagnostic,
    pub cause: Cause,
    /// Whether it lies in a problem, which is evaluated later than the network.
    pub in_problem: bool,
    /// Where evaluation would fail. For a call that gives a function the wrong thing, that is inside the function.
    origin: Span,
}

/// A use of a name, as an editor asks about it.
pub struct Mention<'p> {
    pub name: Name,
    pub meaning: Option<Declaration<'p>>,
    /// One declaration for each name that could stand there, the nearest first.
    pub choices: Vec<Declaration<'p>>,
    /// Whether it is given a value in the braces of a component or in a call.
    pub is_parameter: bool,
}

struct Checker<'n, 'p> {
    names: &'n Names<'p>,
    strictness: Strictness,
    findings: Vec<Finding>,
    /// The types of declarations, each for the call of a block that it was asked in.
    types: FxHashMap<(usize, Option<usize>), Type>,
    calls: call::Calls,
    depth: usize,
    in_problem: bool,
    /// The members that `has` has asked about, which an instance may therefore lack. `None` is any member.
    optional: FxHashSet<Option<Symbol>>,
    /// The fields of the records that have been met, and whether that is all in the program.
    labels: (FxHashSet<Symbol>, bool),
    cursor: Option<usize>,
    mention: Option<Mention<'p>>,
}

/// What is wrong in the modules that `is_checked` picks.
pub fn findings(names: &Names, strictness: Strictness, is_checked: impl Fn(usize) -> bool) -> Vec<Finding> {
    let mut checker = Checker::new(names, strictness);
    for module in (0..names.program.modules.len()).filter(|&module| is_checked(module)) {
        checker.module(&Scope::of(module));
    }
    // A function that is wrong whatever it is given is not wrong again at each call.
    let mut findings = checker.findings;
    let direct: Vec<Span> = findings.iter().filter(|one| one.place() == one.origin).map(Finding::place).collect();
    findings.retain(|one| one.place() == one.origin || !direct.contains(&one.origin));
    findings
}

/// The use of a name at an offset in a module.
pub fn mention<'p>(names: &Names<'p>, module: usize, offset: usize) -> Option<Mention<'p>> {
    let mut checker = Checker { cursor: Some(offset), ..Checker::new(names, Strictness::WholeModel) };
    checker.module(&Scope::of(module));
    checker.mention
}

impl Finding {
    fn place(&self) -> Span {
        self.message.labels.first().map_or(Span::NONE, |(span, _)| *span)
    }

    /// Whether an error of evaluation is about the same text.
    pub fn repeats(&self, other: &Diagnostic) -> bool {
        let Some((at, _)) = other.labels.first().filter(|_| other.is_error()) else { return false };
        [self.place(), self.origin].iter().any(|own| own.file == at.file && own.start < at.end && at.start < own.end)
    }
}

impl<'n, 'p> Checker<'n, 'p> {
    fn new(names: &'n Names<'p>, strictness: Strictness) -> Checker<'n, 'p> {
        let (findings, types, calls, depth, in_problem, optional, labels, cursor, mention) = Default::default();
        Checker { names, strictness, findings, types, calls, depth, in_problem, optional, labels, cursor, mention }
    }

    fn is_listening(&self, scope: &Scope) -> bool {
        !scope.is_silent && self.cursor.is_none() && self.findings.len() < MAX_MISTAKES
    }

    /// Files a message, once for each place. One from inside a call is laid at that call.
    fn file(&mut self, cause: Cause, mut message: Diagnostic, scope: &Scope) {
        let origin = message.labels.first().map_or(Span::NONE, |(span, _)| *span);
        if let Some(call) = scope.call {
            message.labels.insert(0, (call, "in this call".into()));
        }
        let finding = Finding { message, cause, in_problem: self.in_problem, origin };
        if self.is_listening(scope) && self.findings.iter().all(|earlier| earlier.place() != finding.place()) {
            self.findings.push(finding);
        }
    }

    /// Reports a misuse. What comes of it is unknown, so that one mistake gives one message.
    fn misuse(&mut self, title: impl Into<String>, span: Span, scope: &Scope) -> Type {
        self.file(Cause::Misuse, Diagnostic::error(title).at(span), scope);
        Type::Unknown
    }
}
