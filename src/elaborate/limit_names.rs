//! Finds the limits that a user names, as messages give them: `line[6-8:1].thermal`, or `thermal` for all such.

use super::map::Map;
use super::value::{Key, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unquoted;
use crate::syntax::Symbol;

const EVERY_LIMIT: &str = "all";

impl Evaluator<'_> {
    /// `limits_named(names, kinds)`. Each kind is a list of limits' names that stand for one another.
    pub(super) fn limits_named(&mut self, names: &(Value, Span), kinds: &(Value, Span)) -> Outcome<Value> {
        let kinds = self
            .elements(&kinds.0, kinds.1)?
            .iter()
            .map(|kind| self.texts(kind, kinds.1))
            .collect::<Outcome<Vec<_>>>()?;
        let mut named = Vec::new();
        for written in self.texts(&names.0, names.1)? {
            let written = unquoted(written.trim());
            let (owner, name) = self.owner_and_name(&written)?;
            let kind = kinds.iter().find(|kind| kind.iter().any(|other| other == name));
            let is_meant = |&index: &usize| {
                let origin = &self.system.limits[index].origin;
                let has_name = |name: &str| {
                    *origin.name == *name || format!("{}[{}]", origin.name, unquoted(&origin.index)) == name
                };
                written == EVERY_LIMIT
                    || (owner.as_ref().is_none_or(|owner| *owner == unquoted(&origin.owner))
                        && kind.map_or(has_name(name), |kind| kind.iter().any(|name| has_name(name))))
            };
            let before = named.len();
            named.extend((0..self.system.limits.len()).filter(is_meant));
            // A grid without ratings has no thermal limit, and one command should serve it too.
            if named.len() == before && written != EVERY_LIMIT && (owner.is_some() || kind.is_none()) {
                let origins = self.system.limits.iter().map(|limit| &limit.origin);
                let known: Vec<String> = origins.flat_map(|origin| [origin.label(), origin.name.to_string()]).collect();
                let unknown = Diagnostic::error(format!("there is no limit `{written}`"));
                let unknown = unknown.suggest(&written, known.iter().map(String::as_str));
                return self.fail(
                    unknown
                        .hint("name a device's limit as in `bus[8].voltage`, or write `thermal`, `voltage` or `all`"),
                );
            }
        }
        // As the keys of a map, they can be looked up at once.
        named.sort_unstable();
        named.dedup();
        let keys = self.recent_keys.table(&named.iter().copied().map(Key::Limit).collect::<Vec<_>>());
        Ok(Value::Map(Map::new(keys, named.into_iter().map(Value::Limit).collect()).into()))
    }

    fn texts(&mut self, list: &Value, span: Span) -> Outcome<Vec<String>> {
        Ok(self.leaves(list, span)?.iter().map(|(leaf, _)| self.show(leaf)).collect())
    }

    /// The instance goes by its own name, whichever of its keys was written.
    fn owner_and_name<'t>(&mut self, written: &'t str) -> Outcome<(Option<String>, &'t str)> {
        let last_index = if written.ends_with(']') { written.rfind('[').unwrap_or(0) } else { written.len() };
        let Some(dot) = written[..last_index].rfind('.') else { return Ok((None, written)) };
        let (owner, name) = (&written[..dot], &written[dot + 1..]);
        let parts = owner.split_once('[').and_then(|(family, rest)| Some((family, rest.rsplit_once(']')?)));
        let Some((family, (key, part))) = parts else { return Ok((Some(owner.into()), name)) };
        let Some(&family) = self.scopes.families.get(&Symbol::new(family)) else {
            return Ok((Some(owner.into()), name));
        };
        let object = self.instance(family, key, Span::NONE)?;
        Ok((Some(unquoted(&self.objects[object].name) + part), name))
    }
}
