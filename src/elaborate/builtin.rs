//! The functions that the language provides.

use super::arithmetic::Operand;
use super::scope::Env;
use super::value::{Scalar, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::ir::{Binary, Functional, Role, Unary};
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, ExprKind, MemberKind};

/// Each function's name, its parameters and its meaning. `...` takes any number of values or lists.
pub const BUILTINS: &[(&str, &str, &str)] = &[
    ("abs", "x", "The magnitude of `x`."),
    ("sqrt", "x", "The square root."),
    ("sin", "x", "The sine."),
    ("cos", "x", "The cosine."),
    ("tan", "x", "The tangent."),
    ("atan", "x", "The inverse tangent."),
    ("atan2", "y, x", "The angle of the point (x, y)."),
    ("exp", "x", "e to the power `x`."),
    ("ln", "x", "The natural logarithm."),
    ("floor", "x", "The greatest whole number not above a constant."),
    ("min", "...", "The least of the values; `inf` if there are none."),
    ("max", "...", "The greatest of the values; `-inf` if there are none."),
    ("sum", "...", "The sum of the values."),
    ("norm", "...", "The square root of the sum of the squares."),
    ("nonzero", "...", "1 if any of the values differs from zero, else 0."),
    ("clamp", "x, low, high", "`x` held between two limits. Initialisation requires that neither acts."),
    ("plain", "x", "`x` in per unit, seconds and radians, with its unit taken off."),
    ("base_of", "x", "One per unit, second or radian, in the unit of `x`."),
    ("count", "set", "The number of elements."),
    ("unique", "set", "The elements without repeats, in order."),
    ("any", "...", "Whether one of the conditions is true."),
    ("all", "...", "The instances of a component that are in service; or whether all the conditions are true."),
    ("declared", "component", "The instances of a component, in service or not."),
    ("attached", "instance", "The instances in service that have a port to this one."),
    (
        "has",
        "instance, member",
        "Whether an instance has a member of this name, or a record such a field that is not empty.",
    ),
    (
        "read_csv",
        "path",
        "The rows of a CSV file, as records. A column with the title `p [MW]` is the field `p` in that unit.",
    ),
    (
        "is_assumed",
        "instance, member",
        "Whether a parameter of an instance has its typical value, for want of one that is given.",
    ),
    ("is_chosen", "name", "Whether the user's own files or options `set` the global parameter with this name."),
    ("key", "instance", "The key under which an instance was declared."),
    ("name", "x", "The full name of an instance, an input or an unknown, as a text."),
    ("unit", "x", "The unit in which a quantity is shown, as a text."),
    ("shown", "x", "A quantity as a pure number in the unit in which it is shown."),
    ("der", "state", "The time derivative of a state, on the left of an equation."),
    ("initial", "x", "The value of an input at the start; inside a component, that of any quantity."),
    ("current", "input", "The value of an input now: its initial value, unless a transition is resumed part way."),
    ("home", "input", "The value that an input returns to: its initial value, unless the grid is a snapshot part way."),
    ("is_tuning", "input", "Whether an input was declared with `tuning`."),
    ("limits", "", "Every limit of every component, each with `value`, `bound`, `excess` and `name`."),
    (
        "limits_named",
        "names, kinds",
        "The limits with these names, as messages give them. Each kind lists names that stand for one another.",
    ),
    (
        "impedances_at",
        "nodes, elements",
        "The driving-point impedance, as `re` and `im`, at each of these instances in a linear circuit. An element is a record of `from`, `to` (`none` for earth), `r`, `x`, a `ratio` at `from`, and `closed`.",
    ),
    (
        "voltages_at",
        "nodes, elements, currents",
        "The voltages in such a circuit, when it is fed these currents: records of `at`, `re` and `im`.",
    ),
    ("sos2", "...", "A constraint: at most two of the variables are non-zero, and they are neighbours."),
    (
        "dual",
        "constraint",
        "In a plain problem's report, how much the objective rises as the constraint's right side rises by one of its unit.",
    ),
    ("solve", "problem", "The solution of a plain problem, whose members then read as numbers."),
    ("assign", "input, value", "Holds an input at a constant or a variable, for `steady` and `jump`."),
    ("steady", "...", "The steady state with inputs held by assignments and by variables that plan them."),
    (
        "each_steady",
        "cases, inputs",
        "The steady state in each case, a record of `name`, `title` and `inputs`. A limit that reads it holds in all of them.",
    ),
    ("jump", "...", "The instant after inputs change: the states of the snapshot given first hold."),
    ("incoming", "variable", "The value that the previous stage gave a variable."),
    (
        "gramian",
        "from, steady, outputs, tuning, faster_than, diagonal",
        "dx' Q dx: the integral of the squared outputs as the linearised system goes from one snapshot to a steady one.",
    ),
    (
        "least_damping",
        "steady, tuning, lowest, highest",
        "The least damping ratio of the modes between two frequencies. Judged in simulation stages only.",
    ),
    (
        "energy",
        "episode, x",
        "The integral of the squared distance of `x` from its settled value after the episode's switching. Judged in simulation stages only.",
    ),
    ("integral", "episode, x", "The integral of `x` over the episode's time. Judged in simulation stages only."),
    ("highest", "episode, x", "The greatest `x` during the episode. Judged in simulation stages only."),
    ("lowest", "episode, x", "The least `x` during the episode. Judged in simulation stages only."),
];

/// The parameters of a built-in function, if there is one of this name. `...` stands alone.
pub fn parameters(name: Symbol) -> Option<&'static [Symbol]> {
    static ALL: std::sync::LazyLock<rustc_hash::FxHashMap<Symbol, Vec<Symbol>>> = std::sync::LazyLock::new(|| {
        let listed = |list: &str| list.split(", ").filter(|name| !name.is_empty()).map(Symbol::new).collect();
        BUILTINS.iter().map(|(name, list, _)| (Symbol::new(name), listed(list))).collect()
    });
    ALL.get(&name).map(Vec::as_slice)
}

/// What a built-in function does, if it is one operation on one number.
pub fn unary(name: Symbol) -> Option<Unary> {
    Some(match name.as_str() {
        "abs" => Unary::Abs,
        "sqrt" => Unary::Sqrt,
        "sin" => Unary::Sin,
        "cos" => Unary::Cos,
        "tan" => Unary::Tan,
        "atan" => Unary::Atan,
        "exp" => Unary::Exp,
        "ln" => Unary::Ln,
        _ => return None,
    })
}

pub type Arguments = [(Value, Span)];

impl<'p> Evaluator<'p> {
    pub(super) fn builtin(
        &mut self,
        name: Symbol,
        arguments: &'p [Argument],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Value> {
        if name.as_str() == "der" {
            let hint = "write `der(x) == ...` or `factor * der(x) == ...`";
            return self.error_with_hint("`der` stands only on the left of an equation", span, hint);
        }
        if name.as_str() == "dual" {
            return self.dual(arguments, span, env);
        }
        let arguments = self.builtin_arguments(name, arguments, span, env)?;
        match name.as_str() {
            _ if let Some(op) = unary(name) => {
                let operand = (self.scalar(&arguments[0].0, arguments[0].1)?, arguments[0].1);
                Ok(self.unary(op, operand, span)?.into())
            }
            "atan2" | "floor" | "min" | "max" | "sum" | "norm" | "nonzero" | "clamp" | "plain" | "shown" => {
                self.numeric(name, &arguments, span).map(Value::from)
            }
            _ => self.structural(name, &arguments, span, env),
        }
    }

    /// The arguments in the order of the parameters, or for `...`, the leaves of all of them.
    fn builtin_arguments(
        &mut self,
        name: Symbol,
        arguments: &'p [Argument],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Vec<(Value, Span)>> {
        let names = parameters(name).unwrap_or(&[]);
        let takes_any = names.first().is_some_and(|first| first.as_str() == "...");
        let mut values = Vec::with_capacity(arguments.len().max(8));
        let is_positional = arguments.iter().all(|argument| argument.name.is_none());
        if is_positional && (takes_any || names.len() == arguments.len()) {
            for Argument { value: expr, .. } in arguments {
                match &expr.kind {
                    _ if !takes_any => values.push((self.evaluate(expr, env)?, expr.span)),
                    // As in `sum(x for x in xs)`, whose list need not be made.
                    ExprKind::Comprehension(element, loops) => self.each(loops, env, &mut |this, env| {
                        this.evaluate(element, env).and_then(|value| this.flatten(&value, expr.span, &mut values))
                    })?,
                    _ => self.evaluate(expr, env).and_then(|value| self.flatten(&value, expr.span, &mut values))?,
                }
            }
            return Ok(values);
        }
        let given = self.bind(name, names, arguments, env)?;
        for &parameter in names {
            match given.iter().find(|given| given.name == parameter) {
                Some(given) => values.push((given.value.clone(), given.span)),
                None => return self.error(format!("`{name}` needs a value for `{parameter}`"), span),
            }
        }
        Ok(values)
    }

    fn numeric(&mut self, name: Symbol, arguments: &Arguments, span: Span) -> Outcome<Scalar> {
        let operands = arguments.iter().map(|(value, span)| Ok((self.scalar(value, *span)?, *span)));
        let operands: Vec<Operand> = operands.collect::<Outcome<_>>()?;
        match (name.as_str(), &operands[..]) {
            ("atan2", &[y, x]) => self.binary(Binary::Atan2, y, x, span),
            ("clamp", &[x, low, high]) => self.clamp([x, low, high], span),
            ("floor", &[(x, at)]) => Ok(Scalar::known(self.constant(x, at)?.floor(), Unit::BARE)),
            ("plain", &[(x, _)]) => Ok(x.with_unit(Unit::ANY)),
            ("shown", &[(x, at)]) => {
                let factor = Scalar::known(x.unit.display(self.base).factor, Unit::BARE);
                self.binary(Binary::Mul, (x.with_unit(Unit::BARE), at), (factor, at), span)
            }
            ("sum", _) => self.sum(&operands, span),
            ("norm", _) => self.norm(&operands, span),
            ("nonzero", _) => {
                let plain: Vec<Operand> = operands.iter().map(|&(x, at)| (x.with_unit(Unit::ANY), at)).collect();
                let size = self.norm(&plain, span)?;
                self.unary(Unary::NonZero, (size, span), span)
            }
            (which, _) => {
                let (op, empty) =
                    if which == "min" { (Binary::Min, f64::INFINITY) } else { (Binary::Max, f64::NEG_INFINITY) };
                let Some((&first, rest)) = operands.split_first() else { return Ok(Scalar::known(empty, Unit::BARE)) };
                Ok(rest.iter().try_fold(first, |so_far, &next| Ok((self.binary(op, so_far, next, span)?, so_far.1)))?.0)
            }
        }
    }

    fn structural(&mut self, name: Symbol, arguments: &Arguments, span: Span, env: &mut Env) -> Outcome<Value> {
        let instances = |objects: Vec<usize>| objects.into_iter().map(Value::Object).collect();
        match (name.as_str(), arguments) {
            ("count", [(set, at)]) => Ok(Value::number(self.elements(set, *at)?.len() as f64)),
            ("unique", [(set, at)]) => {
                self.admit(set, *at)?;
                let mut seen = rustc_hash::FxHashSet::default();
                let elements = self.elements(set, *at)?;
                Ok(elements
                    .iter()
                    .filter(|element| self.key_of(element).is_none_or(|key| seen.insert(key)))
                    .cloned()
                    .collect())
            }
            ("all", [(Value::Class(class), _)]) => {
                let declared = self.instances_of(*class);
                self.in_service(declared).map(instances)
            }
            ("declared", [(Value::Class(class), _)]) => Ok(instances(self.instances_of(*class))),
            (which @ ("any" | "all"), _) => {
                let truths = arguments.iter().map(|(value, at)| self.truth(value, *at)).collect::<Outcome<Vec<_>>>()?;
                Ok(Value::Bool(if which == "any" { truths.contains(&true) } else { !truths.contains(&false) }))
            }
            ("attached", [(Value::Object(object), _)]) => self.attached(*object),
            ("has", [(Value::Object(object), _), (Value::Text(member), _)]) => {
                Ok(Value::Bool(self.in_force(*object, super::class::Sort::Value, Symbol::new(member))?.is_some()))
            }
            ("has", [(Value::Record(fields), _), (Value::Text(field), _)]) => {
                Ok(Value::Bool(self.record_has(fields, Symbol::new(field))))
            }
            ("read_csv", [(Value::Text(path), at)]) => self.read_csv(path, *at),
            ("is_assumed", [(Value::Object(object), _), (Value::Text(member), _)]) => {
                self.is_assumed(*object, Symbol::new(member)).map(Value::Bool)
            }
            ("is_chosen", [(Value::Text(name), _)]) => Ok(Value::Bool(self.is_chosen(Symbol::new(name), env.module))),
            ("key", [(Value::Object(object), _)]) => Ok(Value::Text(self.objects[*object].key.clone())),
            ("name", [(Value::Object(object), _)]) => Ok(Value::text(&self.objects[*object].name)),
            ("name", [(value, at)]) => match self.slot_of(value) {
                Some(slot) => Ok(Value::text(&self.system.slots[slot as usize].origin.to_string())),
                None => self.error("only an instance, an input or an unknown has a name", *at),
            },
            ("unit", [(value, at)]) => Ok(Value::text(self.scalar(value, *at)?.unit.display(self.base).unit)),
            ("base_of", [(value, at)]) => Ok(Scalar::known(1.0, self.scalar(value, *at)?.unit).into()),
            ("initial", [(value, at)]) => {
                let operand = (self.scalar(value, *at)?, *at);
                self.initial(operand, env).map(Value::from)
            }
            (which @ ("current" | "home"), [(value, at)]) => {
                let (slot, unit) = self.input_slot(value, *at)?;
                let initial = self.scalar(value, *at).and_then(|input| self.constant(input, *at))?;
                let moved = if which == "current" { &self.current } else { &self.home };
                Ok(Scalar::known(moved.get(&slot).copied().unwrap_or(initial), unit).into())
            }
            ("is_tuning", [(value, at)]) => {
                let (slot, _) = self.input_slot(value, *at)?;
                Ok(Value::Bool(self.system.slots[slot as usize].role == Role::Tuning))
            }
            ("limits", _) if self.network.is_complete => Ok((0..self.system.limits.len()).map(Value::Limit).collect()),
            ("limits_named", [names, kinds]) if self.network.is_complete => self.limits_named(names, kinds),
            ("limits" | "limits_named", _) => {
                self.network.was_missed = true;
                self.error("the limits are not known until the network is complete", span)
            }
            ("impedances_at", [nodes, elements]) => self.circuit([nodes, elements], None, span),
            ("voltages_at", [nodes, elements, currents]) => self.circuit([nodes, elements], Some(currents), span),
            ("sos2", _) => self.sos2(arguments),
            ("solve", [(Value::Class(problem), _)]) => self.solution(*problem, span),
            ("assign", [input, value]) => self.assignment(input, value),
            ("steady", _) => self.snapshot(None, arguments, span, env),
            ("each_steady", [cases, inputs]) => self.each_steady(cases, inputs, span, env),
            ("jump", [(Value::Snapshot(from), _), inputs @ ..]) => self.snapshot(Some(*from), inputs, span, env),
            ("incoming", [variable]) => self.incoming(variable),
            ("gramian", _) => self.gramian(arguments, span),
            ("least_damping", _) => self.least_damping(arguments, span),
            ("energy", [episode, x]) => self.response(episode, x, Functional::Energy, span),
            ("integral", [episode, x]) => self.response(episode, x, Functional::Integral, span),
            ("highest", [episode, x]) => self.response(episode, x, Functional::Highest, span),
            ("lowest", [episode, x]) => self.response(episode, x, Functional::Lowest, span),
            _ => self.misused(name.as_str(), span),
        }
    }

    pub(super) fn misused<T>(&mut self, name: &str, span: Span) -> Outcome<T> {
        let (_, parameters, meaning) = BUILTINS.iter().find(|builtin| builtin.0 == name).unwrap_or(&("", "", ""));
        self.error_with_hint(format!("these arguments do not fit `{name}({parameters})`"), span, *meaning)
    }

    fn is_assumed(&mut self, object: usize, member: Symbol) -> Outcome<bool> {
        let entry = self.in_force(object, super::class::Sort::Value, member)?.map(|index| self.entry(object, index));
        let is_typical =
            entry.is_some_and(|entry| matches!(entry.member.kind, MemberKind::Param { assumed: true, .. }));
        Ok(is_typical && self.objects[object].given.get(member).is_none())
    }

    fn instances_of(&mut self, class: usize) -> Vec<usize> {
        self.steps += self.network.declared.len() as u64;
        let objects = self.network.declared.iter().chain(&self.network.clauses).copied();
        objects.filter(|&object| !self.objects[object].is_removed && self.is_a(self.class_of(object), class)).collect()
    }

    fn attached(&mut self, object: usize) -> Outcome<Value> {
        if self.network.attachments.is_none() {
            let mut attachments = rustc_hash::FxHashMap::<usize, Vec<usize>>::default();
            for holder in self.in_service(self.declared())? {
                let instance = &self.objects[holder];
                for (name, value) in instance.given.iter() {
                    let Value::Object(other) = *value else { continue };
                    let holders = attachments.entry(other).or_default();
                    if self.classes[self.class_of(holder)].is_port(name) && holders.last() != Some(&holder) {
                        holders.push(holder);
                    }
                }
            }
            let listed =
                |(other, holders): (usize, Vec<usize>)| (other, holders.into_iter().map(Value::Object).collect());
            self.network.attachments = Some(attachments.into_iter().map(listed).collect());
        }
        let holders = self.network.attachments.as_ref().and_then(|attachments| attachments.get(&object));
        Ok(holders.cloned().unwrap_or_else(|| Value::List([].into())))
    }
}
