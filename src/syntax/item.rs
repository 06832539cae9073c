//! Builds the top-level items of a file from parse pairs.

use super::ast::*;
use super::reader::{Children, Pair, Parsed, Reader, Rule};
use super::table;
use crate::diagnostic::Diagnostic;

/// The text between the quotes. A backslash is plain here, so that Windows paths can be written.
fn unquoted(pair: Pair) -> String {
    let literal = pair.as_str();
    literal[1..literal.len() - 1].replace("\\\"", "\"").replace("\\{", "{").replace("\\\\", "\\")
}

impl Reader {
    pub fn item(self, pair: Pair) -> Parsed<Item> {
        let (span, rule) = (self.span(&pair), pair.as_rule());
        match rule {
            Rule::param | Rule::define => return Ok(Item { kind: ItemKind::Global(self.member(pair)?), span }),
            Rule::extend => return Ok(Item { kind: ItemKind::Extend(self.extend(pair)?), span }),
            _ => {}
        }
        let mut parts = self.children(pair);
        let kind = match rule {
            Rule::import => match (parts.next()?, parts.take(Rule::name).map(|alias| self.name(alias))) {
                (path, alias) if path.as_rule() == Rule::text => ItemKind::ImportFile(unquoted(path), alias),
                (path, alias) => ItemKind::ImportLibrary(self.names(path), alias),
            },
            Rule::test => ItemKind::Test(self.test(&mut parts)?),
            Rule::network => ItemKind::Network(unquoted(parts.next()?)),
            Rule::dynamics => ItemKind::Dynamics(unquoted(parts.next()?)),
            Rule::base => ItemKind::Base(self.next(&mut parts)?),
            Rule::function => ItemKind::Function(Function {
                name: self.name(parts.next()?),
                parameters: self.parameters(parts.next()?)?,
                body: self.next(&mut parts)?,
            }),
            Rule::block => ItemKind::Class(self.block(&mut parts)?),
            Rule::component | Rule::problem => ItemKind::Class(Class {
                kind: if rule == Rule::component { ClassKind::Component } else { ClassKind::Problem },
                name: self.name(parts.next()?),
                parent: parts.take(Rule::class_name).map(|name| self.name(name)),
                members: self.body(parts.next()?)?,
            }),
            Rule::formulation => ItemKind::Formulation(
                self.name(parts.next()?),
                parts.rest().map(|extend| self.extend(extend)).collect::<Parsed<_>>()?,
            ),
            Rule::table => ItemKind::Table(self.table(parts)?),
            Rule::record => ItemKind::Record(Record {
                model: unquoted(parts.next()?),
                target: self.names(parts.next()?),
                component: self.name(parts.next()?),
                fields: parts.take(Rule::columns).map_or(Ok(Vec::new()), |columns| self.columns(columns))?,
            }),
            Rule::transition => {
                ItemKind::Transition(parts.rest().map(|pair| self.clause(pair)).collect::<Parsed<_>>()?)
            }
            Rule::remove => {
                ItemKind::Remove { target: self.next(&mut parts)?, loops: self.loops(parts.take(Rule::loops))? }
            }
            Rule::replace | Rule::set => {
                let (target, value) = (self.next(&mut parts)?, self.next(&mut parts)?);
                let loops = self.loops(parts.take(Rule::loops))?;
                match rule {
                    Rule::set => ItemKind::Set { target, value, loops },
                    _ => ItemKind::Replace { target, value, loops },
                }
            }
            _ => {
                let family = self.name(parts.next()?);
                let first = self.next(&mut parts)?;
                let (key, value) = match self.optional(&mut parts)? {
                    Some(value) => (Some(first), value),
                    None => (None, first),
                };
                ItemKind::Instance { family, key, value, loops: self.loops(parts.take(Rule::loops))? }
            }
        };
        Ok(Item { kind, span })
    }

    fn test(self, parts: &mut Children) -> Parsed<Test> {
        let (title, members) = (parts.next()?, self.body(parts.next()?)?);
        let belongs = |member: &&Member| {
            !member.replaces
                && matches!(member.kind, MemberKind::Let { .. } | MemberKind::Check(Check { is_fatal: true, .. }))
        };
        if let Some(other) = members.iter().find(|member| !belongs(member)) {
            return Err(Diagnostic::error("a test holds only `let` and `assert`").at(other.span));
        }
        Ok(Test { span: self.span(&title), title: unquoted(title), members })
    }

    fn extend(self, pair: Pair) -> Parsed<Extend> {
        let mut parts = self.children(pair);
        Ok(Extend { target: self.names(parts.next()?), members: self.body(parts.next()?)? })
    }

    fn parameters(self, pair: Pair) -> Parsed<Vec<(Name, Option<Expr>)>> {
        pair.into_inner()
            .map(|parameter| {
                let mut parts = self.children(parameter);
                Ok((self.name(parts.next()?), self.optional(&mut parts)?))
            })
            .collect()
    }

    fn block(self, parts: &mut Children) -> Parsed<Class> {
        let name = self.name(parts.next()?);
        let parameters = self.parameters(parts.next()?)?.into_iter().map(|(name, default)| Member {
            kind: MemberKind::Param { kind: ParamKind::Param, names: vec![name], unit: None, default, assumed: false },
            replaces: false,
            span: name.span,
        });
        let members = parameters.chain(self.body(parts.next()?)?).collect();
        Ok(Class { kind: ClassKind::Block, name, parent: None, members })
    }

    fn columns(self, pair: Pair) -> Parsed<Vec<Column>> {
        pair.into_inner()
            .map(|column| {
                let mut parts = self.children(column);
                let name = self.name(parts.next()?);
                Ok(Column { name, bracket: parts.take(Rule::unit).map(|unit| self.name(unit)) })
            })
            .collect()
    }

    fn table(self, mut parts: Children) -> Parsed<InstanceTable> {
        let (family, component) = (self.name(parts.next()?), self.name(parts.next()?));
        let columns = self.columns(parts.next()?)?;
        let mut seen = rustc_hash::FxHashMap::default();
        for Column { name, .. } in &columns {
            if let Some(first) = seen.insert(name.symbol, name.span) {
                let twice = Diagnostic::error(format!("this table has two columns `{}`", name.symbol));
                return Err(twice.at(name.span).label(first, "first here"));
            }
        }
        let rows = parts.rest().map(|row| {
            let span = self.span(&row);
            Ok((span, table::cells(row.as_str(), span, columns.len())?))
        });
        let rows = rows.collect::<Parsed<_>>()?;
        Ok(InstanceTable { family, component, columns, rows })
    }

    fn clause(self, pair: Pair) -> Parsed<Clause> {
        let (span, rule) = (self.span(&pair), pair.as_rule());
        let parts = &mut self.children(pair);
        let kind = match rule {
            Rule::switching => ClauseKind::Switch { verb: self.name(parts.next()?), devices: self.expressions(parts)? },
            Rule::observe => {
                ClauseKind::Observe { is_default: parts.take(Rule::fallback).is_some(), value: self.next(parts)? }
            }
            _ => {
                let control = self.next(parts)?;
                match self.attribute(parts, Rule::within)? {
                    Some(reach) => ClauseKind::AdjustWithin { control, reach },
                    None => {
                        let (low, high) = self.bounds(parts.next()?)?;
                        ClauseKind::AdjustIn { control, low, high }
                    }
                }
            }
        };
        let fields = parts.take(Rule::fields).map_or(Ok(Vec::new()), |fields| self.fields(fields))?;
        Ok(Clause { kind, fields, loops: self.loops(parts.take(Rule::loops))?, span })
    }
}
