//! Calls. A function or a block declares no types, so its body is read again with those of each call's arguments.

use super::names::{Place, Role, What};
use super::scope::Scope;
use super::types::{Type, Typed};
use super::value::MAX_DEPTH;
use super::{Cause, Checker};
use crate::diagnostic::{Diagnostic, Span, counted};
use crate::elaborate::builtin_parameters;
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, ClassKind, Expr, ExprKind, Function, Member, MemberKind, Name};

/// How many expressions are read under one call, and under all. Past that, what a call gives is unknown.
const STEPS_PER_CALL: usize = 20_000;
const STEPS_IN_CALLS: usize = 2_000_000;

#[derive(Default)]
pub struct Calls {
    /// The expressions read so far.
    pub steps: usize,
    /// The count when the outermost call began, and the steps under earlier calls.
    began: usize,
    spent: usize,
    /// The functions and blocks being read, by the place of their names.
    active: Vec<Span>,
    /// The arguments of each call of a block.
    blocks: Vec<Vec<(Name, Type)>>,
}

impl Calls {
    pub fn argument(&self, call: usize, parameter: Symbol) -> Type {
        let given = self.blocks[call].iter().find(|(name, _)| name.symbol == parameter);
        given.map_or(Type::Unknown, |(_, of)| of.clone())
    }
}

/// What a call's arguments are matched to: each parameter, and whether it has a default.
pub struct Signature {
    pub name: Symbol,
    pub parameters: Vec<(Name, bool)>,
}

impl<'p> Checker<'_, 'p> {
    pub(super) fn call(&mut self, callee: &'p Expr, arguments: &'p [Argument], span: Span, scope: &Scope<'p>) -> Type {
        match (self.expression(callee, scope), &callee.kind) {
            (Type::Builtin(name), _) => return self.builtin(name, arguments, span, scope),
            (Type::Function(index), _) if let What::Function(function) = self.names.declarations[index].what => {
                return self.call_function(function, self.names.declarations[index].module, arguments, span, scope);
            }
            (Type::Class(class), _) if self.names.classes[class].syntax.kind == ClassKind::Block => {
                return self.call_block(class, arguments, span, scope);
            }
            (Type::Unknown | Type::Nothing, _) => {}
            // A loop variable or a member may share its name with a built-in function.
            (_, ExprKind::Name(name)) if builtin_parameters(*name).is_some() => {
                return self.builtin(*name, arguments, span, scope);
            }
            (other, _) => {
                self.misuse(format!("this is {}, which cannot be called", other.kind()), callee.span, scope);
            }
        }
        self.skim(arguments, scope)
    }

    /// Checks arguments that go to nothing known.
    pub(super) fn skim(&mut self, arguments: &'p [Argument], scope: &Scope<'p>) -> Type {
        for argument in arguments {
            self.expression(&argument.value, scope);
        }
        Type::Unknown
    }

    /// The argument for each parameter, by position and then by name. None if they do not match.
    pub(super) fn bind(
        &mut self,
        Signature { name: what, parameters }: &Signature,
        arguments: &'p [Argument],
        span: Span,
        scope: &Scope<'p>,
    ) -> Option<Vec<Option<Typed>>> {
        let names: Vec<Name> = parameters.iter().map(|(name, _)| *name).collect();
        let mut given: Vec<Option<Typed>> = names.iter().map(|_| None).collect();
        let mut is_sound = true;
        for (position, Argument { name, value }) in arguments.iter().enumerate() {
            name.iter().for_each(|&name| self.mention(name, Role::Among(&names), scope));
            let place = name.map_or(Some(position), |name| names.iter().position(|own| own.symbol == name.symbol));
            let typed = self.typed(value, scope);
            let mistake = match (place.filter(|&place| place < names.len()), name) {
                (Some(place), _) if given[place].is_none() => {
                    given[place] = Some(typed);
                    continue;
                }
                (Some(place), _) => {
                    Diagnostic::error(format!("`{}` is given twice", names[place].symbol)).at(value.span)
                }
                (None, Some(name)) => Diagnostic::error(format!("`{what}` has no parameter `{}`", name.symbol))
                    .at(name.span)
                    .suggest(name.symbol.as_str(), names.iter().map(|own| own.symbol.as_str())),
                (None, None) if !is_sound => continue,
                (None, None) => Diagnostic::error(format!("`{what}` takes only {}", counted(names.len(), "argument")))
                    .at(value.span),
            };
            is_sound = false;
            self.file(Cause::Misuse, mistake, scope);
        }
        let missing = parameters.iter().zip(&given).find(|((_, has_default), given)| !has_default && given.is_none());
        if let Some(((name, _), _)) = missing.filter(|_| is_sound) {
            self.misuse(format!("`{what}` needs a value for `{}`", name.symbol), span, scope);
        }
        (is_sound && missing.is_none()).then_some(given)
    }

    fn call_function(
        &mut self,
        function: &'p Function,
        module: usize,
        arguments: &'p [Argument],
        span: Span,
        scope: &Scope<'p>,
    ) -> Type {
        let parameters = function.parameters.iter().map(|(name, default)| (*name, default.is_some())).collect();
        let signature = Signature { name: function.name.symbol, parameters };
        let Some(given) = self.bind(&signature, arguments, span, scope) else { return Type::Unknown };
        self.descend(function.name, Place { module, ..Place::default() }, span, scope, |this, mut inner| {
            inner.locals = named_types(&signature, &given);
            for ((name, default), _) in function.parameters.iter().zip(&given).filter(|(_, given)| given.is_none()) {
                let of = default.as_ref().map_or(Type::Unknown, |default| this.expression(default, &inner));
                inner.bind(*name, of);
            }
            this.expression(&function.body, &inner)
        })
    }

    fn call_block(&mut self, class: usize, arguments: &'p [Argument], span: Span, scope: &Scope<'p>) -> Type {
        let names = self.names;
        let block = &names.classes[class];
        if scope.place.class.is_none_or(|caller| names.classes[caller].syntax.kind == ClassKind::Problem) {
            self.misuse("a block can be used only in the equations of a component", span, scope);
        }
        // An `extend` may give it more parameters and other equations, and so may an `if`.
        let (syntax, mut parameters) = (block.syntax, Vec::new());
        for member in &syntax.members {
            if let MemberKind::Param { names, default, .. } = &member.kind {
                parameters.extend(names.iter().map(|name| (*name, default.is_some())));
            }
        }
        let is_parameter = |member: &Member| matches!(member.kind, MemberKind::Param { .. });
        let hides_parameter = |member: &Member| !is_parameter(member) && holds(member, is_parameter);
        if block.is_extended || syntax.members.iter().any(hides_parameter) {
            return self.skim(arguments, scope);
        }
        if !syntax.members.iter().any(|member| holds(member, |one| matches!(one.kind, MemberKind::Return(_)))) {
            self.misuse(format!("`{}` has no `return`", syntax.name.symbol), span, scope);
        }
        let signature = Signature { name: syntax.name.symbol, parameters };
        let Some(given) = self.bind(&signature, arguments, span, scope) else { return Type::Unknown };
        let place = Place { module: block.module, class: Some(class), stage: None };
        self.descend(syntax.name, place, span, scope, |this, inner| {
            this.calls.blocks.push(named_types(&signature, &given));
            this.members(&syntax.members, &Scope { block_call: Some(this.calls.blocks.len() - 1), ..inner })
        })
    }

    /// Reads the body of what is called, unless that is recursion or too much work.
    fn descend(
        &mut self,
        callee: Name,
        place: Place,
        span: Span,
        scope: &Scope<'p>,
        body: impl FnOnce(&mut Self, Scope<'p>) -> Type,
    ) -> Type {
        let calls = &mut self.calls;
        if calls.active.is_empty() {
            calls.began = calls.steps;
        }
        let is_spent = calls.steps - calls.began > STEPS_PER_CALL || calls.spent > STEPS_IN_CALLS;
        if is_spent || self.depth > MAX_DEPTH || calls.active.contains(&callee.span) {
            return Type::Unknown;
        }
        calls.active.push(callee.span);
        let inner = Scope { place, call: scope.call.or(Some(span)), is_silent: scope.is_silent, ..Scope::default() };
        let result = body(self, inner);
        self.calls.active.pop();
        if self.calls.active.is_empty() {
            self.calls.spent += self.calls.steps - self.calls.began;
        }
        if result.is_known() { result } else { Type::Unknown }
    }
}

fn named_types(signature: &Signature, given: &[Option<Typed>]) -> Vec<(Name, Type)> {
    let pairs = signature.parameters.iter().zip(given);
    pairs.filter_map(|((name, _), given)| Some((*name, given.as_ref()?.whole.clone()))).collect()
}

/// Whether a member, or one in its branches, is of some sort.
fn holds(member: &Member, is_wanted: fn(&Member) -> bool) -> bool {
    match &member.kind {
        MemberKind::Branch { then, otherwise, .. } => then.iter().chain(otherwise).any(|inner| holds(inner, is_wanted)),
        _ => is_wanted(member),
    }
}
