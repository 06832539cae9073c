//! The cases that a plan most likely fails in: those that open a link near one that it switches.

use crate::assess::Schedule;
use crate::ir::{Case, System};
use rustc_hash::FxHashMap;

/// One case in this many is a suspect.
const RARITY: usize = 10;
/// With fewer cases, all of them are soon judged.
const MANY: usize = 1000;

/// Places among the cases, in order.
pub fn suspects(system: &System, schedule: &Schedule, cases: &[Case]) -> Vec<usize> {
    if cases.len() < MANY {
        return Vec::new();
    }
    let ends: FxHashMap<u32, [u32; 2]> =
        system.links.iter().filter_map(|link| Some((link.switch?, link.ends))).collect();
    let switched = (1..=schedule.episodes()).flat_map(|episode| schedule.switchings(system, episode));
    let mut hops = vec![usize::MAX; system.nodes.len()];
    switched.filter_map(|(slot, _)| ends.get(&slot)).flatten().for_each(|&node| hops[node as usize] = 0);
    let nearest = |ends: &[u32; 2], hops: &[usize]| hops[ends[0] as usize].min(hops[ends[1] as usize]);
    let mut found = Vec::new();
    for reach in 0..system.nodes.len() {
        let is_near = |&place: &usize| {
            cases[place].inputs.iter().filter_map(|(slot, _)| ends.get(slot)).any(|ends| nearest(ends, &hops) <= reach)
        };
        found = (0..cases.len()).filter(is_near).collect();
        let front: Vec<u32> = (system.links.iter().filter(|link| nearest(&link.ends, &hops) == reach))
            .flat_map(|link| link.ends)
            .filter(|&node| hops[node as usize] > reach)
            .collect();
        if front.is_empty() || RARITY * found.len() >= cases.len() {
            break;
        }
        front.into_iter().for_each(|node| hops[node as usize] = reach + 1);
    }
    found
}
