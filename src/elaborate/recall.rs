//! Reads a name, a member or an entry that has been worked out before, as most operands have. This borrows the value
//! and cannot fail; whatever it misses is evaluated in full.

use super::Evaluator;
use super::scope::Env;
use super::value::Value;
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind};

/// The most fields and indices that are followed. After a miss, each shorter path is tried in turn.
const LONGEST_PATH: usize = 3;

impl Evaluator<'_> {
    #[inline(always)]
    pub(super) fn recall<'a>(&'a self, expr: &Expr, env: &'a Env) -> Option<&'a Value> {
        self.recall_within(LONGEST_PATH, expr, env)
    }

    #[inline(always)]
    fn recall_within<'a>(&'a self, length: usize, expr: &Expr, env: &'a Env) -> Option<&'a Value> {
        match expr.kind {
            ExprKind::Name(name) => env.local(name).or_else(|| self.recall_name(name, env)),
            ExprKind::Field(..) | ExprKind::Index(..) => self.recall_path(length.checked_sub(1)?, expr, env),
            _ => None,
        }
    }

    #[inline(never)]
    fn recall_path<'a>(&'a self, length: usize, expr: &Expr, env: &'a Env) -> Option<&'a Value> {
        let instance = |expr| match self.recall_within(length, expr, env)? {
            Value::Object(object) => Some(*object),
            _ => None,
        };
        match &expr.kind {
            ExprKind::Field(base, name) => self.memos.done(self.place_of(instance(base)?, name.symbol)?),
            ExprKind::Index(base, indices) if let [index] = &indices[..] => {
                let object = instance(index)?;
                let Value::Map(map) = self.recall_within(length, base, env)? else { return None };
                map.of_instance(object)
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn recall_name(&self, name: Symbol, env: &Env) -> Option<&Value> {
        match env.object.and_then(|object| self.visible_member(object, name, env.module)) {
            Some(place) => self.memos.done(place),
            None => self.scopes.callables.get(&(env.module, name)),
        }
    }
}
