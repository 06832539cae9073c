//! The types that built-in functions take and give. Their names and parameters are the evaluator's, and one that is
//! not named here takes anything and gives an unknown.

use super::call::Signature;
use super::quantity::{Measure, Quantity};
use super::scope::Scope;
use super::types::{Type, Typed};
use super::{Cause, Checker};
use crate::diagnostic::{Diagnostic, Span};
use crate::elaborate::{builtin_parameters, named_constraint};
use crate::ir::unit::{Kind, Unit};
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, ClassKind, Expr, ExprKind, Name};

impl<'p> Checker<'_, 'p> {
    pub(super) fn builtin(&mut self, name: Symbol, arguments: &'p [Argument], span: Span, scope: &Scope<'p>) -> Type {
        let parameters = builtin_parameters(name).unwrap_or(&[]);
        if name.as_str() == "der" {
            let misplaced = Diagnostic::error("`der` stands only on the left of an equation").at(span);
            self.file(Cause::Misuse, misplaced.hint("write `der(x) == ...` or `factor * der(x) == ...`"), scope);
            return self.skim(arguments, scope);
        }
        // A constraint's name is no value, so only its indices have types.
        if let ("dual", [constraint]) = (name.as_str(), arguments) {
            named_constraint(&constraint.value).1.into_iter().for_each(|index| _ = self.expression(index, scope));
            return Type::number(Unit::BARE);
        }
        if name.as_str() == "has" {
            self.optional.insert(arguments.get(1).and_then(|member| member.value.plain_text()).map(Symbol::new));
        }
        if parameters.first().is_some_and(|first| first.as_str() == "...") {
            let mut leaves = Vec::new();
            for Argument { name: label, value } in arguments {
                if let Some(label) = label {
                    self.misuse(format!("`{name}` has no parameter `{}`", label.symbol), label.span, scope);
                }
                self.flatten(value, &mut leaves, scope);
            }
            return self.variadic(name, &leaves, scope);
        }
        let parameters = parameters.iter().map(|&symbol| (Name { symbol, span: Span::NONE }, false)).collect();
        let Some(given) = self.bind(&Signature { name, parameters }, arguments, span, scope) else {
            return Type::Unknown;
        };
        let given: Vec<Typed> = given.into_iter().flatten().collect();
        match self.numeric(name, &given, span, scope) {
            Some(number) => Type::Number(number),
            None => self.structural(name, &given, scope),
        }
    }

    /// The leaves of nested lists. Those of a list that is written out are taken one by one.
    pub(super) fn flatten(&mut self, expr: &'p Expr, leaves: &mut Vec<Typed>, scope: &Scope<'p>) {
        if let ExprKind::List(elements) = &expr.kind {
            return elements.iter().for_each(|element| self.flatten(element, leaves, scope));
        }
        let Typed { whole, span, branches } = self.typed(expr, scope);
        let branches = branches.iter().map(|(of, span)| (of.leaf(), *span)).collect();
        leaves.push(Typed { whole: whole.leaf(), span, branches });
    }

    fn variadic(&mut self, name: Symbol, leaves: &[Typed], scope: &Scope) -> Type {
        match (name.as_str(), leaves) {
            ("min" | "max" | "sum" | "norm", _) => {
                let number = self.common(&leaves.iter().collect::<Vec<_>>(), scope);
                // The greater of 0 and -1 is a plain zero, which fits any unit.
                let is_folded = leaves.iter().all(|leaf| leaf.whole.quantity().is_some_and(|one| one.value.is_some()));
                Type::Number(if is_folded && name.as_str() != "sum" { Quantity::UNKNOWN } else { number })
            }
            ("nonzero", _) => {
                leaves.iter().for_each(|leaf| _ = self.number(leaf, scope));
                Type::number(Unit::BARE)
            }
            ("all", [Typed { whole: Type::Class(class), .. }]) => Type::list(Type::instance(*class)),
            ("all", [only]) if !only.whole.is_known() => Type::Unknown,
            ("any" | "all", _) => {
                leaves.iter().for_each(|leaf| self.truth(leaf, scope));
                Type::Truth(None)
            }
            ("jump", [from, ..]) => {
                self.snapshot(from, scope);
                Type::Snapshot
            }
            ("steady", _) => Type::Snapshot,
            _ => Type::Unknown,
        }
    }

    fn numeric(&mut self, name: Symbol, given: &[Typed], span: Span, scope: &Scope) -> Option<Quantity> {
        Some(match (name.as_str(), given) {
            ("abs", [x]) => Quantity { value: None, ..self.number(x, scope) },
            ("sqrt", [x]) => {
                let x = self.number(x, scope);
                self.power(x, Some(0.5), span, scope)
            }
            (which @ ("sin" | "cos" | "tan" | "atan" | "exp" | "ln"), [x]) => {
                let unit = self.number(x, scope).unit();
                if let Some(unit) = unit.filter(|unit| !unit.is_plain() || matches!(unit.kind, Kind::Power(_))) {
                    let mismatch = Diagnostic::error("unit mismatch: this function takes a pure number");
                    self.file(Cause::Misuse, mismatch.label(x.span, format!("this is {unit}")), scope);
                }
                let is_ratio = unit == Some(Unit::ANGLE) && matches!(which, "sin" | "cos" | "tan");
                Quantity::of(if is_ratio { Unit::BARE } else { Unit::ANY })
            }
            ("atan2", [y, x]) => {
                self.common(&[y, x], scope);
                Quantity::of(Unit::ANGLE)
            }
            ("clamp", [x, low, high]) => self.common(&[x, low, high], scope),
            ("floor", [x]) => {
                let value = self.number(x, scope).value;
                value.map_or(Quantity::constant(Unit::BARE), |value| Quantity::exactly(value.floor()))
            }
            ("plain", [x]) => Quantity { measure: Measure::In(Unit::ANY), value: None, ..self.number(x, scope) },
            ("shown", [x]) => Quantity { measure: Measure::In(Unit::BARE), value: None, ..self.number(x, scope) },
            ("count", [set]) => {
                self.elements(set, scope);
                Quantity::constant(Unit::BARE)
            }
            ("base_of" | "initial" | "current" | "home" | "incoming", [x]) => self.number(x, scope).alike(),
            ("highest" | "lowest" | "energy" | "integral", [episode, x]) => {
                self.number(episode, scope);
                let x = self.number(x, scope).alike();
                match name.as_str() {
                    "energy" => x.times(x).times(Quantity::of(Unit::SECOND)),
                    "integral" => x.times(Quantity::of(Unit::SECOND)),
                    _ => x,
                }
            }
            ("gramian", [from, steady, outputs, _, faster_than, diagonal]) => {
                self.snapshot(from, scope);
                self.snapshot(steady, scope);
                self.elements(outputs, scope);
                self.measured(faster_than, Some(Unit::SECOND), "this", scope);
                self.truth(diagonal, scope);
                Quantity::of(Unit::SECOND)
            }
            ("least_damping", [steady, _, lowest, highest]) => {
                self.snapshot(steady, scope);
                self.measured(lowest, Some(Unit::HERTZ), "this", scope);
                self.measured(highest, Some(Unit::HERTZ), "this", scope);
                Quantity::of(Unit::ANY)
            }
            _ => return None,
        })
    }

    fn structural(&mut self, name: Symbol, given: &[Typed], scope: &Scope) -> Type {
        let classes = &self.names.classes;
        match (name.as_str(), given) {
            ("unique", [set]) => Type::list(self.elements(set, scope)),
            ("declared", [component]) => {
                self.expect(component, "a component", |of| matches!(of, Type::Class(_)), scope);
                Type::list(if let Type::Class(class) = component.whole { Type::instance(class) } else { Type::Unknown })
            }
            ("solve", [problem]) => {
                let suits =
                    |of: &Type| matches!(of, Type::Class(class) if classes[*class].syntax.kind == ClassKind::Problem);
                self.expect(problem, "a problem", suits, scope);
                if let Type::Class(class) = problem.whole { Type::instance(class) } else { Type::Unknown }
            }
            ("attached", [instance]) => {
                self.instance(instance, scope);
                Type::list(Type::Instance([].into()))
            }
            ("read_csv", [path]) => {
                self.expect(path, "a text", |of| matches!(of, Type::Text), scope);
                self.rows_of(path.span)
            }
            (which @ ("has" | "is_assumed"), [instance, member]) => {
                if which != "has" || !matches!(instance.whole, Type::Record(_)) {
                    self.instance(instance, scope);
                }
                self.expect(member, "a text", |of| matches!(of, Type::Text), scope);
                Type::Truth(None)
            }
            ("is_chosen", [name]) => {
                self.expect(name, "a text", |of| matches!(of, Type::Text), scope);
                Type::Truth(None)
            }
            ("key", [instance]) => {
                self.instance(instance, scope);
                Type::Text
            }
            ("unit", [x]) => {
                self.number(x, scope);
                Type::Text
            }
            ("assign", [input, value]) => {
                let unit = self.number(input, scope).unit();
                self.measured(value, unit, "the input's value", scope);
                Type::Unknown
            }
            ("name", _) => Type::Text,
            ("is_tuning", [input]) => {
                self.number(input, scope);
                Type::Truth(None)
            }
            ("each_steady", _) => Type::Snapshot,
            ("limits", _) => Type::list(Type::Limit),
            _ => Type::Unknown,
        }
    }
}
