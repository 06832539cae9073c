//! Indexed values. Most declarations run over the same few sets, so maps share their tables of keys.

use super::value::{Key, Value};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use std::collections::VecDeque;
use std::rc::Rc;

/// How many tables of keys are remembered for sharing, and the length below which that does not pay.
const REMEMBERED: usize = 8;
const SHORT: usize = 16;

pub type Keys = Rc<IndexSet<Key, FxBuildHasher>>;

/// One value for each key.
#[derive(Debug)]
pub struct Map {
    pub keys: Keys,
    pub values: Vec<Value>,
    /// The first instance, if the keys are instances whose numbers follow each other, as those of one table do.
    run: Option<usize>,
}

impl Map {
    pub fn new(keys: Keys, values: Vec<Value>) -> Map {
        let first = if let Some(&Key::Object(first)) = keys.first() { Some(first) } else { None };
        let run = first.filter(|&first| keys.iter().zip(first..).all(|(key, object)| *key == Key::Object(object)));
        Map { keys, values, run }
    }

    pub fn get(&self, key: &Key) -> Option<&Value> {
        self.values.get(self.keys.get_index_of(key)?)
    }

    /// A short cut to `get`, which may miss.
    pub fn of_instance(&self, object: usize) -> Option<&Value> {
        let row = object.checked_sub(self.run?)?;
        super::memo::fetch_ahead(&self.values, row);
        self.values.get(row)
    }
}

#[derive(Default)]
pub struct RecentKeys(VecDeque<Keys>);

impl RecentKeys {
    /// The keys in order, without repeats.
    pub fn table(&mut self, keys: &[Key]) -> Keys {
        if keys.len() < SHORT {
            return Rc::new(keys.iter().cloned().collect());
        }
        let known = self.0.iter().position(|table| table.len() == keys.len() && table.iter().eq(keys));
        let table = known.and_then(|at| self.0.remove(at)).unwrap_or_else(|| Rc::new(keys.iter().cloned().collect()));
        self.0.truncate(REMEMBERED - 1);
        self.0.push_front(table.clone());
        table
    }
}
