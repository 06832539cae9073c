//! Results that take long to make, kept for all threads until they fill their share of memory.

use rustc_hash::FxHashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

const MOST_BYTES: usize = 400 << 20;

pub struct Kept<K, V>(Mutex<(usize, FxHashMap<K, Arc<V>>)>);

impl<K, V> Default for Kept<K, V> {
    fn default() -> Self {
        Kept(Mutex::default())
    }
}

impl<K: Hash + Eq, V> Kept<K, V> {
    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).1.get(key).cloned()
    }

    pub fn keep(&self, key: K, bytes: usize, value: V) -> Arc<V> {
        let ((total, all), value) = (&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner), Arc::new(value));
        if *total > MOST_BYTES {
            (*total, *all) = Default::default();
        }
        *total += bytes;
        all.insert(key, value.clone());
        value
    }
}
