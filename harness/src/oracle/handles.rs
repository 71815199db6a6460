//! What a program's handles hold.

use crate::program::Name;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A handle with its index worked out. What no handle holds has a key without a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key {
    /// The handle's name.
    pub name: Name,
    /// Its index, where the name stands for many.
    pub index: Option<u64>,
}

impl Key {
    /// Whether a handle stands for it.
    pub fn is_named(&self) -> bool {
        !self.name.is_empty()
    }

    /// The handle, or else the address, as a message names something.
    pub fn or_address(&self, address: usize) -> String {
        if self.is_named() { self.to_string() } else { format!("{address:#x}") }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The oracle's own handles begin with what no program's can.
        f.write_str(self.name.trim_start_matches('_'))?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

/// The things of one room, by their handles. A thread takes a thing out while it works on it, so
/// no two calls ever share one.
pub struct Table<T> {
    single: FxHashMap<Name, T>,
    /// The elements of arrays, by their name and `index / RUN`. Programs walk arrays in order, and
    /// a map entry for each element would cost a cache miss for each.
    runs: FxHashMap<(Name, u64), Box<[Option<T>; RUN as usize]>>,
    unnamed: u64,
}

const RUN: u64 = 16;

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table { single: FxHashMap::default(), runs: FxHashMap::default(), unnamed: 0 }
    }
}

impl<T> Table<T> {
    /// Puts a thing under a key. What the key held stays live until the program ends, and is told
    /// through `disown` that it has lost its handle.
    pub fn keep(&mut self, key: Key, thing: T, disown: impl FnOnce(&mut T)) {
        let key = if key.is_named() { key } else { self.unnamed_key() };
        if let Some(mut displaced) = self.insert(key, thing) {
            disown(&mut displaced);
            let key = self.unnamed_key();
            self.insert(key, displaced);
        }
    }

    fn insert(&mut self, Key { name, index }: Key, thing: T) -> Option<T> {
        let Some(index) = index else { return self.single.insert(name, thing) };
        let run = self.runs.entry((name, index / RUN)).or_default();
        run[(index % RUN) as usize].replace(thing)
    }

    /// Takes out what a key holds.
    pub fn take(&mut self, Key { name, index }: Key) -> Option<T> {
        let Some(index) = index else { return self.single.remove(&name) };
        self.runs.get_mut(&(name, index / RUN))?[(index % RUN) as usize].take()
    }

    /// What a key holds.
    pub fn get(&self, Key { name, index }: Key) -> Option<&T> {
        let Some(index) = index else { return self.single.get(&name) };
        self.runs.get(&(name, index / RUN))?[(index % RUN) as usize].as_ref()
    }

    /// Every thing with its key, in no order.
    pub fn iter(&self) -> impl Iterator<Item = (Key, &T)> {
        let single =
            self.single.iter().map(|(name, thing)| (Key { name: *name, index: None }, thing));
        let elements = self.runs.iter().flat_map(|(&(name, run), things)| {
            let key = move |nth| Key { name, index: Some(run * RUN + nth) };
            (0..RUN)
                .zip(things.iter())
                .filter_map(move |(nth, thing)| Some((key(nth), thing.as_ref()?)))
        });
        single.chain(elements)
    }

    /// The keys of the things that have a `rank`, in its order.
    pub fn keys_by(&mut self, rank: impl Fn(&T) -> Option<u64>) -> Vec<Key> {
        self.drop_empty_runs();
        let mut keys: Vec<_> =
            self.iter().filter_map(|(key, thing)| Some((rank(thing)?, key))).collect();
        keys.sort_unstable_by_key(|(rank, _)| *rank);
        keys.into_iter().map(|(_, key)| key).collect()
    }

    /// Drops every thing that is not `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(&T) -> bool) {
        self.single.retain(|_, thing| wanted(thing));
        for slot in self.runs.values_mut().flat_map(|things| things.iter_mut()) {
            slot.take_if(|thing| !wanted(thing));
        }
        self.drop_empty_runs();
    }

    /// They would add up, and look like the port's leak.
    fn drop_empty_runs(&mut self) {
        self.runs.retain(|_, things| things.iter().any(Option::is_some));
    }

    fn unnamed_key(&mut self) -> Key {
        self.unnamed += 1;
        Key { name: Name::EMPTY, index: Some(self.unnamed) }
    }
}
