//! Evaluates an expression.

use super::scope::{Definition, Env};
use super::value::{Given, Literal, Scalar, Value};
use super::{Evaluator, Frame, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Binary, Unary};
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, ClassKind, Expr, ExprKind, Loops, MemberKind, Name, Operator, Piece};
use std::rc::Rc;

impl<'p> Evaluator<'p> {
    pub(super) fn evaluate(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Value> {
        match expr.kind {
            ExprKind::Field(..) | ExprKind::Index(..) if let Some(value) = self.at_hand(expr, env) => Ok(value.share()),
            _ => self.evaluate_in_place(expr, env),
        }
    }

    /// The value of an expression that must be a number.
    pub(super) fn number(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Scalar> {
        match &expr.kind {
            ExprKind::Number(value, None) => Ok(Scalar::known(*value, Unit::BARE)),
            ExprKind::Binary(operator, sides) if let Some(op) = arithmetic(*operator) => {
                self.step(expr.span)?;
                self.depth += 1;
                let (left, right) = (self.number(&sides[0], env), self.number(&sides[1], env));
                self.depth -= 1;
                self.binary(op, (left?, sides[0].span), (right?, sides[1].span), expr.span)
            }
            _ if let Some(Value::Scalar(scalar)) = self.at_hand(expr, env) => Ok(*scalar),
            _ => self.value_as_number(expr, env),
        }
    }

    #[inline(never)]
    fn value_as_number(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Scalar> {
        let value = self.evaluate_in_place(expr, env)?;
        self.scalar(&value, expr.span)
    }

    /// Where the value of a path such as `v[l.from]` lies, if every part of it has been worked out before.
    fn at_hand<'v>(&'v self, expr: &Expr, env: &'v Env) -> Option<&'v Value> {
        let instance = |expr| if let Value::Object(object) = self.at_hand(expr, env)? { Some(*object) } else { None };
        match &expr.kind {
            ExprKind::Name(name) => {
                env.local(*name).or_else(|| self.memos.done(self.visible_member(env.object?, *name, env.module)?))
            }
            ExprKind::Field(base, name) => self.memos.done(self.place_of(instance(base)?, name.symbol)?),
            ExprKind::Index(base, indices) => match (self.at_hand(base, env)?, &indices[..]) {
                (Value::Map(map), [index]) => map.of_instance(instance(index)?),
                _ => None,
            },
            _ => None,
        }
    }

    /// The work of each kind is in a function of its own, which keeps this small.
    #[inline(always)]
    fn evaluate_in_place(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Value> {
        let span = expr.span;
        match expr.kind {
            ExprKind::Name(_) | ExprKind::Field(..) => self.check_depth(span),
            _ => self.step(span),
        }?;
        self.depth += 1;
        let value = match &expr.kind {
            ExprKind::Number(value, None) => Ok(Value::number(*value)),
            ExprKind::Number(value, Some(unit)) => self.with_unit(*value, *unit),
            ExprKind::Text(pieces) => self.text(pieces, span, env),
            ExprKind::Name(name) => self.lookup(*name, span, env),
            ExprKind::Negate(operand) => self.opposite(operand, span, env),
            ExprKind::Not(operand) => self.negation(operand, span, env),
            ExprKind::Binary(operator, sides) if operator.is_logic() => self.logic(*operator, sides, span, env),
            ExprKind::Binary(operator, sides) => self.operation(*operator, sides, span, env),
            ExprKind::Compare(first, rest) => self.comparison(first, rest, env),
            ExprKind::Choice(parts) => self.choice(parts, span, env),
            ExprKind::Field(base, name) => self.selection(base, name, span, env),
            ExprKind::Index(base, indices) => self.subscript(base, indices, span, env),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, span, env),
            ExprKind::List(elements) => self.list(elements, span, env),
            ExprKind::Comprehension(element, loops) => self.comprehension(element, loops, span, env),
            ExprKind::Fields(component, fields) => self.fields(component.as_ref(), fields, span, env),
        };
        self.depth -= 1;
        value
    }

    #[inline(never)]
    fn with_unit(&mut self, value: f64, unit: Name) -> Outcome<Value> {
        self.unit(unit).map(|(one, unit)| Scalar::known(value * one, unit).into())
    }

    #[inline(never)]
    fn opposite(&mut self, operand: &'p Expr, span: Span, env: &mut Env) -> Outcome<Value> {
        let operand = self.operand(operand, env)?;
        Ok(self.unary(Unary::Neg, operand, span)?.into())
    }

    #[inline(never)]
    fn selection(&mut self, base: &'p Expr, name: &Name, span: Span, env: &mut Env) -> Outcome<Value> {
        if let Some(global) = self.program.modules[env.module].qualified(base, *name)
            && let ExprKind::Name(alias) = base.kind
            && env.local(alias).is_none()
            && env.object.is_none_or(|object| self.visible_member(object, alias, env.module).is_none())
        {
            return self.lookup(global.symbol, global.span, env);
        }
        let base = self.evaluate_in_place(base, env)?;
        self.field(&base, *name, span, env)
    }

    #[inline(never)]
    fn subscript(&mut self, base: &'p Expr, indices: &'p [Expr], span: Span, env: &mut Env) -> Outcome<Value> {
        if let ExprKind::Name(name) = base.kind
            && !self.recurrences.names.is_empty()
            && self.recurrences.names.contains(&name)
            && let Some(value) = self.recurrent(name, indices, span, env)?
        {
            return Ok(value);
        }
        indices.iter().try_fold(self.evaluate_in_place(base, env)?, |value, index| {
            let key = self.evaluate(index, env)?;
            self.index(&value, &key, span)
        })
    }

    #[inline(never)]
    fn list(&mut self, elements: &'p [Expr], span: Span, env: &mut Env) -> Outcome<Value> {
        let list = elements.iter().map(|element| self.evaluate(element, env)).collect::<Outcome<_>>()?;
        self.admitted(list, span)
    }

    pub(super) fn admitted(&mut self, collection: Value, span: Span) -> Outcome<Value> {
        self.admit(&collection, span).map(|()| collection)
    }

    #[inline(never)]
    fn comprehension(&mut self, element: &'p Expr, loops: &'p Loops, span: Span, env: &mut Env) -> Outcome<Value> {
        let elements = self.collect(loops, env, |this, env| this.evaluate(element, env))?;
        self.admitted(Value::List(elements.into()), span)
    }

    /// A record, or with a component's name, its parameters.
    #[inline(never)]
    fn fields(
        &mut self,
        component: Option<&Name>,
        fields: &'p [(Name, Expr)],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Value> {
        let value = match component {
            None => {
                let fields = fields.iter().map(|(name, value)| Ok((name.symbol, self.evaluate(value, env)?)));
                Value::Record(fields.collect::<Outcome<_>>()?)
            }
            Some(component) => {
                let class = self.component_named(*component, env.module)?;
                Value::Literal(Rc::new(Literal { class, given: self.parameters(class, fields, env)?, span }))
            }
        };
        self.admitted(value, span)
    }

    pub(super) fn parameters(
        &mut self,
        class: usize,
        fields: &'p [(Name, Expr)],
        env: &mut Env,
    ) -> Outcome<Vec<Given>> {
        let given = fields.iter().map(|(name, value)| {
            self.check_parameter(class, *name)?;
            Ok(Given { name: name.symbol, value: self.evaluate(value, env)?, span: value.span })
        });
        // Collected twice so that every bad field is reported, not only the first.
        given.collect::<Vec<_>>().into_iter().collect()
    }

    /// Any operator but those of logic.
    #[inline(never)]
    fn operation(&mut self, operator: Operator, sides: &'p [Expr; 2], span: Span, env: &mut Env) -> Outcome<Value> {
        // A sum may be one of lists.
        if let Some(op) = arithmetic(operator).filter(|&op| op != Binary::Add) {
            let (left, right) = (self.operand(&sides[0], env), self.operand(&sides[1], env));
            return Ok(self.binary(op, left?, right?, span)?.into());
        }
        let (left, right) = (self.evaluate(&sides[0], env), self.evaluate(&sides[1], env));
        let (Ok(left), Ok(right)) = (&left, &right) else { return Err(Stop) };
        match (operator, left, right) {
            (Operator::Add, Value::List(_) | Value::Map(_), _) => self.joined([left, right], sides, span),
            (Operator::At, _, Value::Snapshot(snapshot)) => self.read_at(*snapshot, left.clone(), span),
            (Operator::At, ..) => self.expected("a snapshot", right, sides[1].span),
            (Operator::Is, _, Value::Class(class)) => Ok(Value::Bool(self.is_instance(left, *class))),
            (Operator::Is, ..) => self.expected("a component", right, sides[1].span),
            (Operator::In, ..) => self.contains(right, left, span),
            (Operator::Range, ..) => self.range(left, right, span),
            _ => {
                let (left, right) = (self.scalar(left, sides[0].span)?, self.scalar(right, sides[1].span)?);
                Ok(self.binary(Binary::Add, (left, sides[0].span), (right, sides[1].span), span)?.into())
            }
        }
    }

    #[inline(never)]
    fn joined(&mut self, [left, right]: [&Value; 2], sides: &[Expr; 2], span: Span) -> Outcome<Value> {
        let both = [self.elements(left, sides[0].span)?, self.elements(right, sides[1].span)?].concat();
        self.allocate(both.len(), span)?;
        let both = Value::List(both.into());
        self.weigh(&both, span).map(|_| both)
    }

    #[cold]
    pub(super) fn expected(&mut self, wanted: &str, found: &Value, span: Span) -> Outcome<Value> {
        self.error(format!("expected {wanted}, but this is {}", found.kind()), span)
    }

    pub(super) fn field(&mut self, base: &Value, name: Name, span: Span, env: &Env) -> Outcome<Value> {
        match base {
            Value::Object(object) => self.field_of(*object, name),
            Value::Record(fields) => match fields.iter().find(|(field, _)| *field == name.symbol) {
                Some((_, Value::BadCell(cell))) => self.bad_cell(*cell, span),
                Some((_, value)) => Ok(value.clone()),
                None => {
                    let missing = Diagnostic::error(format!("this record has no `{}`", name.symbol)).at(name.span);
                    self.fail(missing.suggest(name.symbol.as_str(), fields.iter().map(|(field, _)| field.as_str())))
                }
            },
            Value::Limit(limit) => self.limit_field(*limit, name),
            Value::Snapshot(snapshot) => {
                let value = self.lookup(name.symbol, name.span, env)?;
                self.read_at(*snapshot, value, span)
            }
            Value::At(snapshot, inner) => {
                let value = self.field(inner, name, span, env)?;
                self.read_at(*snapshot, value, span)
            }
            other => self.error(format!("this is {}, which has no `{}`", other.kind(), name.symbol), span),
        }
    }

    #[inline(never)]
    fn text(&mut self, pieces: &'p [Piece], span: Span, env: &mut Env) -> Outcome<Value> {
        let mut text = String::new();
        for piece in pieces {
            match piece {
                Piece::Plain(plain) => text += plain,
                Piece::Value(expr) => {
                    let value = match self.evaluate(expr, env)? {
                        Value::Scalar(scalar) => Scalar::known(self.constant(scalar, expr.span)?, scalar.unit).into(),
                        other => other,
                    };
                    text += &self.show(&value);
                    self.check_text(&text, span)?;
                }
            }
        }
        self.allocate(text.len() / 16, span)?;
        Ok(Value::Text(text.into()))
    }

    /// A value as it appears in a text or an index.
    pub(super) fn show(&self, value: &Value) -> String {
        match value {
            Value::Bool(truth) => truth.to_string(),
            Value::Text(text) => text.to_string(),
            Value::Scalar(scalar) if let Some(value) = self.starting_number(*scalar) => match scalar.unit {
                Unit::BARE if value.abs() < 1e15 && value.fract() == 0.0 => {
                    itoa::Buffer::new().format(value as i64).into()
                }
                Unit::BARE => value.to_string(),
                unit => unit.display(self.base).show(value),
            },
            Value::Object(object) if self.objects[*object].key.is_empty() => self.objects[*object].name.to_string(),
            Value::Object(object) => self.objects[*object].key.to_string(),
            Value::Limit(limit) => self.system.limits[*limit].origin.to_string(),
            Value::Snapshot(snapshot) => self.snapshot_name(*snapshot),
            Value::List(elements) => {
                let mut text = String::new();
                for element in elements.iter().take(16) {
                    if text.len() <= super::size::MAX_TEXT {
                        text += &(self.show(element) + " ");
                    }
                }
                text.trim_end().into()
            }
            other => other.kind().into(),
        }
    }

    #[inline(never)]
    fn call(&mut self, callee: &'p Expr, arguments: &'p [Argument], span: Span, env: &mut Env) -> Outcome<Value> {
        // A loop variable or a member may share its name with a function, as `max` and `start` often do.
        let function = match (self.evaluate(callee, env)?, &callee.kind) {
            (value, ExprKind::Name(name))
                if !matches!(value, Value::Builtin(_) | Value::Function(_) | Value::Class(_))
                    && super::builtin::parameters(*name).is_some() =>
            {
                Value::Builtin(*name)
            }
            (function, _) => function,
        };
        match function {
            Value::Builtin(name) => self.builtin(name, arguments, span, env),
            Value::Function(global) => {
                let name = self.scopes.globals[global].name.symbol;
                let given = self.bind(name, &self.parameter_names(global), arguments, env)?;
                self.apply_function(global, given, span)
            }
            Value::Class(class) if self.classes[class].kind == ClassKind::Block => {
                self.call_block(class, arguments, span, env)
            }
            other => self.error(format!("this is {}, which cannot be called", other.kind()), callee.span),
        }
    }

    /// Evaluates arguments and matches them to parameters, by position and then by name.
    pub(super) fn bind(
        &mut self,
        what: Symbol,
        parameters: &[Symbol],
        arguments: &'p [Argument],
        env: &mut Env,
    ) -> Outcome<Vec<Given>> {
        let mut given: Vec<Given> = Vec::with_capacity(arguments.len());
        for (position, Argument { name, value }) in arguments.iter().enumerate() {
            let name = match (name, parameters.get(position)) {
                (Some(name), _) if parameters.contains(&name.symbol) => name.symbol,
                (Some(name), _) => {
                    let unknown =
                        Diagnostic::error(format!("`{what}` has no parameter `{}`", name.symbol)).at(name.span);
                    return self
                        .fail(unknown.suggest(name.symbol.as_str(), parameters.iter().map(|known| known.as_str())));
                }
                (None, Some(parameter)) => *parameter,
                (None, None) => {
                    return self.error(format!("`{what}` takes only {} arguments", parameters.len()), value.span);
                }
            };
            if given.iter().any(|earlier| earlier.name == name) {
                return self.error(format!("`{name}` is given twice"), value.span);
            }
            given.push(Given { name, value: self.evaluate(value, env)?, span: value.span });
        }
        Ok(given)
    }

    /// None for a global that is no function.
    pub(super) fn parameter_names(&self, global: usize) -> Vec<Symbol> {
        let Definition::Function(function) = self.scopes.globals[global].definition else { return Vec::new() };
        function.parameters.iter().map(|(name, _)| name.symbol).collect()
    }

    pub(super) fn apply_function(&mut self, global: usize, given: Vec<Given>, span: Span) -> Outcome<Value> {
        let global = &self.scopes.globals[global];
        let (Definition::Function(function), module) = (global.definition, global.module) else { return Err(Stop) };
        let inner = &mut Env::new(module, None);
        inner.locals.extend(given.into_iter().map(|given| (given.name, given.value)));
        for (name, default) in &function.parameters {
            if inner.locals.iter().all(|(local, _)| *local != name.symbol) {
                let Some(default) = default else {
                    return self.error(format!("`{}` needs a value for `{}`", function.name.symbol, name.symbol), span);
                };
                let value = self.evaluate(default, inner)?;
                inner.locals.push((name.symbol, value));
            }
        }
        self.within(Frame::Call(span), |this| this.evaluate(&function.body, inner))
    }

    /// Each call of a block is an instance of its own, with its own states, inside the calling component.
    fn call_block(&mut self, class: usize, arguments: &'p [Argument], span: Span, env: &mut Env) -> Outcome<Value> {
        let block = self.classes[class].name.symbol;
        let owner = self.open_component(env, "a block", span)?;
        self.check_nesting(owner, span)?;
        let entries =
            self.classes[class].entries.iter().filter(|entry| matches!(entry.member.kind, MemberKind::Param { .. }));
        let names: Vec<Symbol> = entries.filter_map(|entry| Some(entry.name?.1.symbol)).collect();
        let given = self.bind(block, &names, arguments, env)?;
        let label = self.network.defining.unwrap_or(block);
        let object = self.create(class, format!("{}.{label}", self.objects[owner].name).into(), given, span);
        self.objects[object].owner = Some((owner, label));
        self.network.pending.push(object);
        let defining = self.network.defining.take();
        let result = self.field_of(object, Name { symbol: Symbol::new("return"), span });
        self.network.defining = defining;
        result
    }
}

fn arithmetic(operator: Operator) -> Option<Binary> {
    match operator {
        Operator::Add => Some(Binary::Add),
        Operator::Sub => Some(Binary::Sub),
        Operator::Mul => Some(Binary::Mul),
        Operator::Div => Some(Binary::Div),
        Operator::Pow => Some(Binary::Pow),
        _ => None,
    }
}
