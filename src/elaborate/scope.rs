//! Which declaration a name means: locals, then the members of the instance, then modules, then built-ins.

use super::memo::{Memo, Place};
use super::value::{Given, Scalar, Value};
use super::{BUILTINS, Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::{self, Unit};
use crate::load::{Program, Provenance};
use crate::syntax::Symbol;
use crate::syntax::ast::{self, Expr, ExprKind, ItemKind, MemberKind, Name, ParamKind};
use rustc_hash::FxHashMap;

/// Where an expression is evaluated.
pub struct Env {
    pub module: usize,
    pub object: Option<usize>,
    pub locals: Vec<(Symbol, Value)>,
}

impl Env {
    pub fn new(module: usize, object: Option<usize>) -> Env {
        Env { module, object, locals: Vec::new() }
    }

    pub fn local(&self, name: Symbol) -> Option<&Value> {
        self.locals.iter().rev().find(|(local, _)| *local == name).map(|(_, value)| value)
    }
}

#[derive(Clone, Copy)]
pub enum Definition<'p> {
    Value(&'p ast::Member),
    Function(&'p ast::Function),
    Class(usize),
}

pub struct Global<'p> {
    pub name: Name,
    pub module: usize,
    pub definition: Definition<'p>,
    /// The last `set` of a parameter, and its module.
    setting: Option<(&'p Expr, usize)>,
    memo: Memo,
}

#[derive(Default)]
pub struct Scopes<'p> {
    pub globals: Vec<Global<'p>>,
    /// For each module, the globals that it sees.
    visible: Vec<FxHashMap<Symbol, usize>>,
    pub families: FxHashMap<Symbol, usize>,
    /// The program, if a module of it has an alias.
    aliasing: Option<&'p Program>,
    /// The classes and functions that names have been found to mean in a module. No edit changes those.
    pub callables: FxHashMap<(usize, Symbol), Value>,
}

impl<'p> Scopes<'p> {
    pub fn find(&self, module: usize, name: Symbol) -> Option<usize> {
        let (module, name) =
            self.aliasing.and_then(|program| program.unqualified(module, name)).unwrap_or((module, name));
        self.visible[module].get(&name).copied()
    }

    pub fn names(&self, module: usize) -> impl Iterator<Item = &'static str> + '_ {
        self.visible[module].keys().map(|name| name.as_str())
    }

    pub fn forget_values(&mut self) {
        self.globals.iter_mut().for_each(|global| global.memo = Memo::Empty);
    }
}

impl<'p> Evaluator<'p> {
    pub(super) fn resolve_names(&mut self) {
        let declared = self.declare_globals();
        if self.check_declarations(self.scopes.globals.len(), declared.len()).is_err() {
            return;
        }
        self.scopes.aliasing = Some(self.program).filter(|it| it.modules.iter().any(|it| !it.aliases.is_empty()));
        self.link_modules();
        for (module, item) in self.program.items() {
            let _ = match &item.kind {
                ItemKind::Base(value) => self.set_base(value, module),
                ItemKind::Set { target: Expr { kind: ExprKind::Name(symbol), span }, value, loops }
                    if loops.binders.is_empty() =>
                {
                    self.set_global(Name { symbol: *symbol, span: *span }, value, module)
                }
                _ => Ok(()),
            };
        }
        self.build_classes(&declared);
    }

    /// The module that sees every other.
    pub(super) fn root(&self) -> usize {
        self.program.modules.len() - 1
    }

    fn declare_globals(&mut self) -> Vec<(usize, &'p ast::Class)> {
        let mut classes = Vec::new();
        for (module, item) in self.program.items() {
            match &item.kind {
                ItemKind::Global(member) => {
                    if matches!(member.kind, MemberKind::Param { kind: ParamKind::Param, .. } | MemberKind::Let { .. })
                    {
                        for &name in member.value_names() {
                            self.declare_global(name, module, Definition::Value(member));
                        }
                    } else {
                        self.report(Diagnostic::error("an input belongs inside a component").at(member.span));
                    }
                }
                ItemKind::Function(function) => {
                    self.declare_global(function.name, module, Definition::Function(function))
                }
                ItemKind::Class(class) => {
                    self.declare_global(class.name, module, Definition::Class(classes.len()));
                    classes.push((module, class));
                }
                ItemKind::Instance { family, .. } | ItemKind::Table(ast::InstanceTable { family, .. }) => {
                    self.declare_family(*family)
                }
                _ => {}
            }
        }
        classes
    }

    fn declare_global(&mut self, name: Name, module: usize, definition: Definition<'p>) {
        self.scopes.globals.push(Global { name, module, definition, setting: None, memo: Memo::Empty });
    }

    /// A module sees all that it imports, directly or not. Its own names hide imported ones, and a user's
    /// names hide the library's, so a name added to the library never breaks a model.
    fn link_modules(&mut self) {
        let modules = &self.program.modules;
        let visibility = self.program.visibility();
        for (index, sees) in visibility.iter().enumerate() {
            let sees_all = modules[index].provenance == Provenance::Dynamics;
            let globals = &self.scopes.globals;
            let mut order: Vec<usize> = (0..globals.len()).filter(|&g| sees_all || sees[globals[g].module]).collect();
            order.sort_by_key(|&global| modules[globals[global].module].provenance != Provenance::Library);
            let mut visible = FxHashMap::default();
            let (mut twice, mut clashes) = (Vec::new(), Vec::new());
            for global in order {
                let hidden = visible.insert(globals[global].name.symbol, global);
                clashes.extend(hidden.map(|hidden| [hidden, global]));
                if let Some(first) =
                    hidden.filter(|&first| globals[first].module == index && globals[global].module == index)
                {
                    twice.push((globals[global].name, globals[first].name.span));
                }
            }
            clashes.retain(|&[_, taken]| globals[visible[&globals[taken].name.symbol]].module != index);
            self.scopes.visible.push(visible);
            clashes.into_iter().for_each(|pair| self.warn_of_clash(index, pair, &visibility));
            for (name, first) in twice {
                self.report(
                    Diagnostic::error(format!("`{}` is declared twice", name.symbol))
                        .at(name.span)
                        .label(first, "first here"),
                );
            }
        }
    }

    fn set_base(&mut self, value: &'p Expr, module: usize) -> Outcome<()> {
        let previous = self.base;
        let (one, unit) = self.unit(Name { symbol: Symbol::new("MVA"), span: value.span })?;
        let base = self.constant_in(value, unit, &mut Env::new(module, None))? / one;
        let is_second = self.network.has_base && (base - previous).abs() > 1e-9 * base;
        if !(base > 0.0 && base.is_finite()) || is_second {
            let title = if is_second {
                format!("the system base is already {previous} MVA")
            } else {
                "the system base must be positive".into()
            };
            return self.error(title, value.span);
        }
        (self.base, self.network.has_base) = (base, true);
        self.scopes.forget_values();
        self.units.clear();
        Ok(())
    }

    fn set_global(&mut self, name: Name, value: &'p Expr, module: usize) -> Outcome<()> {
        let is_parameter = |global: &Global| {
            matches!(global.definition, Definition::Value(ast::Member { kind: MemberKind::Param { .. }, .. }))
        };
        match self.scopes.find(module, name.symbol) {
            Some(global) if is_parameter(&self.scopes.globals[global]) => {
                self.scopes.globals[global].setting = Some((value, module));
                Ok(())
            }
            Some(global) => self.fail(
                Diagnostic::error(format!("`{}` is not a parameter, so it cannot be set", name.symbol))
                    .at(name.span)
                    .label(self.scopes.globals[global].name.span, "declared here"),
            ),
            None => {
                let known = self.scopes.globals.iter().filter(|global| is_parameter(global));
                let unknown = Diagnostic::error(format!("there is no parameter `{}`", name.symbol)).at(name.span);
                let unknown = match known.clone().find(|global| global.name.symbol == name.symbol) {
                    Some(global) => unknown.hint(format!("import {} first", self.module_name(global.module))),
                    None => unknown.suggest(name.symbol.as_str(), known.map(|global| global.name.symbol.as_str())),
                };
                self.fail(unknown)
            }
        }
    }

    pub(super) fn is_chosen(&self, name: Symbol, module: usize) -> bool {
        let setting = self.scopes.find(module, name).and_then(|global| self.scopes.globals[global].setting);
        setting.is_some_and(|(_, module)| self.program.modules[module].provenance != Provenance::Library)
    }

    fn module_name(&self, module: usize) -> &str {
        self.program.sources.get(self.program.modules[module].file).map_or("its module", |source| &source.name)
    }

    #[inline(always)]
    pub(super) fn lookup(&mut self, name: Symbol, span: Span, env: &Env) -> Outcome<Value> {
        if let Some(value) = env.local(name) {
            return Ok(value.share());
        }
        if let Some(object) = env.object
            && let Some(place) = self.visible_member(object, name, env.module)
            && let Some(value) = self.member_at(object, name, place, span)?
        {
            return Ok(value);
        }
        self.lookup_in_module(name, span, env)
    }

    #[inline(never)]
    fn lookup_in_module(&mut self, name: Symbol, span: Span, env: &Env) -> Outcome<Value> {
        if let Some(callable) = self.scopes.callables.get(&(env.module, name)) {
            return Ok(callable.share());
        }
        let global = self.scopes.find(env.module, name);
        let is_users =
            |global: usize| self.program.modules[self.scopes.globals[global].module].provenance != Provenance::Library;
        let in_library = self.program.modules[env.module].provenance == Provenance::Library;
        let is_fixed =
            global.is_none_or(|global| !matches!(self.scopes.globals[global].definition, Definition::Value(_)));
        let value = match (global, self.scopes.families.get(&name)) {
            (Some(global), family) if family.is_none() || in_library || is_users(global) => self.global(global, span),
            (_, Some(&family)) if !(in_library && super::builtin::parameters(name).is_some()) => {
                Ok(self.families[family].single.map_or(Value::Family(family), Value::Object))
            }
            _ => self.predefined(name, span, env),
        }?;
        if is_fixed && matches!(value, Value::Class(_) | Value::Function(_) | Value::Builtin(_)) {
            self.scopes.callables.insert((env.module, name), value.clone());
        }
        Ok(value)
    }

    /// The member that a bare name may mean inside an instance.
    #[inline(always)]
    pub(super) fn visible_member(&self, object: usize, name: Symbol, module: usize) -> Option<Place> {
        let place = self.place_of(object, name)?;
        if self.would_capture(object, name, module) { None } else { Some(place) }
    }

    /// Whether a member that a user added has the name of a global that the library's own code means.
    #[inline(always)]
    fn would_capture(&self, object: usize, name: Symbol, module: usize) -> bool {
        self.program.modules[module].provenance == Provenance::Library
            && self.classes[self.class_of(object)].users_values.contains(&name)
            && self.is_global(name, module)
    }

    #[cold]
    fn is_global(&self, name: Symbol, module: usize) -> bool {
        self.scopes.find(module, name).is_some() || Unit::named(name.as_str(), self.base).is_some()
    }

    fn predefined(&mut self, name: Symbol, span: Span, env: &Env) -> Outcome<Value> {
        Ok(match name.as_str() {
            "true" => Value::Bool(true),
            "false" => Value::Bool(false),
            "none" => Value::None,
            "pi" => Value::number(std::f64::consts::PI),
            "inf" => Value::number(f64::INFINITY),
            "self" if env.object.is_some() => env.object.map_or(Value::None, Value::Object),
            _ if super::builtin::parameters(name).is_some() => Value::Builtin(name),
            word => match Unit::named(word, self.base) {
                Some((one, unit)) => Scalar::known(one, unit).into(),
                None => return self.unknown_name(name, span, env),
            },
        })
    }

    #[cold]
    fn unknown_name<T>(&mut self, name: Symbol, span: Span, env: &Env) -> Outcome<T> {
        let unknown = Diagnostic::error(format!("unknown name `{name}`")).at(span);
        let declared = self.scopes.globals.iter().find(|global| global.name.symbol == name);
        let module = crate::load::library::home_of(name.as_str()).or(declared.map(|one| self.module_name(one.module)));
        if let Some(hint) = module.map(|module| format!("import {module} to use it")) {
            return self.fail(unknown.hint(hint));
        }
        let members = env.object.map_or(Vec::new(), |object| self.classes[self.class_of(object)].value_names());
        let known = (env.locals.iter().map(|(local, _)| local.as_str()))
            .chain(members)
            .chain(self.scopes.names(env.module))
            .chain(self.scopes.families.keys().map(|family| family.as_str()))
            .chain(BUILTINS.iter().map(|builtin| builtin.0))
            .chain(unit::NAMES.iter().copied());
        let unknown = unknown.suggest(name.as_str(), known);
        self.fail(unknown)
    }

    pub(super) fn global(&mut self, index: usize, span: Span) -> Outcome<Value> {
        let global = &mut self.scopes.globals[index];
        let (name, module, setting) = (global.name, global.module, global.setting);
        let member = match global.definition {
            Definition::Function(_) => return Ok(Value::Function(index)),
            Definition::Class(class) => return Ok(Value::Class(class)),
            Definition::Value(member) => member,
        };
        let claim = global.memo.claim();
        if let Some(value) = self.settled(claim, name.symbol, span)? {
            return Ok(value);
        }
        // A global outlives any one problem, so it must not see that problem's variables.
        let (build, descent) = (self.build.take(), std::mem::take(&mut self.recurrences.descent));
        let env = &mut Env::new(module, None);
        let value = match (&member.kind, setting) {
            (MemberKind::Param { unit, .. }, Some((value, module))) => {
                let evaluated = self.setting(value, *unit, module);
                evaluated
                    .and_then(|given| self.conform(Given { name: name.symbol, value: given, span: value.span }, *unit))
            }
            (MemberKind::Param { unit, default: Some(default), assumed, .. }, _) => {
                self.default_value(name.symbol, default, *unit, *assumed, env)
            }
            (MemberKind::Let { indices, unit, value, .. }, _) => self.define(name.symbol, indices, *unit, value, env),
            _ => self.fail(
                Diagnostic::error(format!("`{}` has no value", name.symbol))
                    .at(name.span)
                    .hint(format!("give it one with `set {} = ...`", name.symbol)),
            ),
        };
        (self.build, self.recurrences.descent) = (build, descent);
        self.scopes.globals[index].memo = Memo::of(&value);
        value
    }

    /// The value of a `set`. A text parameter also takes a bare word, which is what a shell leaves of quotes.
    fn setting(&mut self, value: &'p Expr, unit: Option<Name>, module: usize) -> Outcome<Value> {
        match value.kind {
            ExprKind::Name(word)
                if module == self.root() && unit.is_some_and(|unit| unit.symbol.as_str() == "text") =>
            {
                Ok(Value::text(word.as_str()))
            }
            _ => self.evaluate(value, &mut Env::new(module, None)),
        }
    }

    /// Evaluates the user's own globals and every `set`, so that a mistake shows even where nothing uses it.
    pub(super) fn check_globals(&mut self) {
        for index in 0..self.scopes.globals.len() {
            let global = &self.scopes.globals[index];
            if global.setting.is_some() || self.program.modules[global.module].provenance == Provenance::User {
                let _ = self.global(index, global.name.span);
            }
        }
    }

    /// The component, block or problem that a name means in a module.
    pub(super) fn class_named(&mut self, name: Name, module: usize) -> Outcome<usize> {
        match self.scopes.find(module, name.symbol).map(|global| self.scopes.globals[global].definition) {
            Some(Definition::Class(class)) => Ok(class),
            Some(_) => self.error(format!("`{}` is not a component or a problem", name.symbol), name.span),
            None => self.unknown_name(name.symbol, name.span, &Env::new(module, None)),
        }
    }
}
