//! Builds the members of components, blocks, problems and stages from parse pairs.

use super::ast::*;
use super::reader::{Children, Pair, Parsed, Reader, Rule};

fn constraint_kind(word: &str) -> ConstraintKind {
    match word {
        "limit" => ConstraintKind::Limit,
        "equation" => ConstraintKind::Equation,
        _ => ConstraintKind::Guard,
    }
}

fn objective_kind(word: &str) -> ObjectiveKind {
    match word {
        "minimize" => ObjectiveKind::Minimize,
        "maximize" => ObjectiveKind::Maximize,
        _ => ObjectiveKind::Report,
    }
}

impl Reader {
    pub fn body(self, pair: Pair) -> Parsed<Vec<Member>> {
        pair.into_inner()
            .map(|member| {
                let mut parts = self.children(member);
                let replaces = parts.take(Rule::replacing).is_some();
                Ok(Member { replaces, ..self.member(parts.next()?)? })
            })
            .collect()
    }

    pub fn member(self, pair: Pair) -> Parsed<Member> {
        let (span, rule) = (self.span(&pair), pair.as_rule());
        let parts = &mut self.children(pair);
        let kind = match rule {
            Rule::port => MemberKind::Port { names: self.names(parts.next()?), component: self.name(parts.next()?) },
            Rule::param => self.param(parts)?,
            Rule::unknown => MemberKind::Unknown(Box::new(self.unknown(parts)?)),
            Rule::flow => MemberKind::Flow {
                names: self.names(parts.next()?),
                unit: self.unit(parts),
                scale: self.optional(parts)?,
            },
            Rule::part => MemberKind::Part {
                name: self.name(parts.next()?),
                component: self.name(parts.next()?),
                assumed: parts.take(Rule::assume).is_some(),
                default: self.next(parts)?,
            },
            Rule::define => MemberKind::Let {
                name: self.name(parts.next()?),
                indices: self.loops(parts.take(Rule::indices))?,
                unit: self.unit(parts),
                value: self.next(parts)?,
            },
            Rule::inject => MemberKind::Inject { target: self.next(parts)?, value: self.next(parts)? },
            Rule::constraint => MemberKind::Constraint {
                kind: constraint_kind(parts.next()?.as_str()),
                name: self.name(parts.next()?),
                indices: self.loops(parts.take(Rule::indices))?,
                relation: self.next(parts)?,
            },
            Rule::objective => MemberKind::Objective {
                kind: objective_kind(parts.next()?.as_str()),
                name: self.name(parts.next()?),
                indices: self.loops(parts.take(Rule::indices))?,
                value: self.next(parts)?,
            },
            Rule::initial => MemberKind::Initially(self.next(parts)?),
            Rule::powerflow => MemberKind::PowerFlow(self.body(parts.next()?)?),
            Rule::joins => {
                MemberKind::Joins { ends: [self.next(parts)?, self.next(parts)?], switch: self.optional(parts)? }
            }
            Rule::names => MemberKind::Names(self.next(parts)?),
            Rule::action => MemberKind::Action {
                name: self.name(parts.next()?),
                control: self.name(parts.next()?),
                value: self.next(parts)?,
            },
            Rule::check => MemberKind::Check(Check {
                is_fatal: parts.next()?.as_str() == "assert",
                condition: self.next(parts)?,
                message: self.optional(parts)?.unwrap_or_else(|| Expr {
                    kind: ExprKind::Text(vec![Piece::Plain("a condition does not hold".into())]),
                    span,
                }),
                loops: self.loops(parts.take(Rule::loops))?,
            }),
            Rule::vary => MemberKind::Vary(self.names(parts.next()?)),
            Rule::stage => MemberKind::Stage(Stage {
                name: self.name(parts.next()?),
                solver: self.name(parts.next()?),
                options: parts.take(Rule::arguments).map_or(Ok(Vec::new()), |pair| self.arguments(pair))?,
                members: self.body(parts.next()?)?,
            }),
            Rule::branch => MemberKind::Branch {
                condition: self.next(parts)?,
                then: self.body(parts.next()?)?,
                otherwise: match (parts.take(Rule::branch), parts.take(Rule::body)) {
                    (Some(branch), _) => vec![self.member(branch)?],
                    (_, Some(body)) => self.body(body)?,
                    _ => Vec::new(),
                },
            },
            Rule::drop => MemberKind::Drop {
                kind: match (parts.take(Rule::constraint_kind), parts.take(Rule::objective_kind)) {
                    (Some(word), _) => DropKind::Constraint(constraint_kind(word.as_str())),
                    (_, Some(word)) => DropKind::Objective(objective_kind(word.as_str())),
                    _ => DropKind::Any,
                },
                names: parts.take(Rule::name_list).map_or(Vec::new(), |names| self.names(names)),
            },
            Rule::result => MemberKind::Return(self.next(parts)?),
            _ => MemberKind::Equality(self.next(parts)?),
        };
        Ok(Member { kind, replaces: false, span })
    }

    pub fn bounds(self, pair: Pair) -> Parsed<(Expr, Expr)> {
        let parts = &mut self.children(pair);
        Ok((self.next(parts)?, self.next(parts)?))
    }

    /// The expression after a word such as `start`, if the word is there.
    pub fn attribute(self, parts: &mut Children, word: Rule) -> Parsed<Option<Expr>> {
        parts.take(word).map(|pair| self.next(&mut self.children(pair))).transpose()
    }

    fn unit(self, parts: &mut Children) -> Option<UnitName> {
        parts.take(Rule::unit).map(|unit| self.name(unit))
    }

    fn param(self, parts: &mut Children) -> Parsed<MemberKind> {
        Ok(MemberKind::Param {
            kind: match parts.next()?.as_str() {
                "param" => ParamKind::Param,
                "control" => ParamKind::Control,
                "tuning" => ParamKind::Tuning,
                _ => ParamKind::Switch,
            },
            names: self.names(parts.next()?),
            unit: self.unit(parts),
            assumed: parts.take(Rule::assume).is_some(),
            default: self.optional(parts)?,
        })
    }

    fn unknown(self, parts: &mut Children) -> Parsed<Unknown> {
        Ok(Unknown {
            kind: match parts.next()?.as_str() {
                "var" => UnknownKind::Var,
                "state" => UnknownKind::State,
                _ => UnknownKind::Setting,
            },
            names: self.names(parts.next()?),
            indices: self.loops(parts.take(Rule::indices))?,
            unit: self.unit(parts),
            bounds: parts.take(Rule::bounds).map(|pair| self.bounds(pair)).transpose()?,
            start: self.attribute(parts, Rule::start)?,
            plans: self.attribute(parts, Rule::plans)?,
        })
    }
}
