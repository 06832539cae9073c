//! Gives each move an episode of its own, so that every state between two moves is simulated and judged.

use super::{Chooser, Purposes, Trial};
use crate::assess::prepared::Setting;
use crate::assess::{Schedule, TOLERANCE};
use std::collections::BTreeMap;

type Inputs = BTreeMap<u32, f64>;
/// Inputs that must move together, with their new values.
type Group = Vec<(u32, f64)>;

impl Chooser<'_> {
    /// The last move of an episode keeps its switching.
    pub(super) fn one_by_one(&self, schedule: &Schedule, trial: &Trial, purposes: &Purposes) -> (Schedule, Purposes) {
        let (mut inputs, mut spread) = (vec![schedule.inputs[0].clone()], Purposes::new());
        for episode in 1..=schedule.episodes() {
            let mut now = schedule.inputs[episode - 1].clone();
            let groups = self.in_safe_order(trial, &now, self.groups(schedule, episode));
            for (group, number) in groups.iter().zip(1..) {
                let of_group = group
                    .iter()
                    .filter_map(|&(slot, _)| Some(((inputs.len(), slot), purposes.get(&(episode, slot))?.clone())));
                spread.extend(of_group);
                now.extend(group.iter().copied());
                inputs.extend((number < groups.len()).then(|| now.clone()));
            }
            inputs.push(schedule.inputs[episode].clone());
        }
        (Schedule { inputs }, spread)
    }

    fn groups(&self, schedule: &Schedule, episode: usize) -> Vec<Group> {
        let balance = |slot: u32| self.controls.get(&slot)?.balance.as_ref();
        let mut groups: Vec<Group> = Vec::new();
        for (slot, value) in schedule.adjustments(self.prepared.dae.system(), episode) {
            match groups.iter_mut().find(|group| balance(slot).is_some() && balance(group[0].0) == balance(slot)) {
                Some(group) => group.push((slot, value)),
                None => groups.push(vec![(slot, value)]),
            }
        }
        groups
    }

    /// Each time, the move that does least harm goes next. If every one would break a limit, the least harmful is
    /// joined by others until it does not.
    fn in_safe_order(&self, trial: &Trial, from: &Inputs, mut left: Vec<Group>) -> Vec<Group> {
        if left.len() < 2 {
            return left;
        }
        let (prepared, mut now) = (self.prepared, from.clone());
        let setting = |inputs: &Inputs, moves: &[(u32, f64)]| {
            let mut inputs = inputs.clone();
            inputs.extend(moves.iter().copied());
            Setting::new(prepared.dae, inputs)
        };
        // The devices' limits, as the stage holds them in the state that the moves lead to.
        let end = setting(from, &left.concat());
        let is_end = |&index: &usize| {
            prepared.stage.snapshots[index].jump_from.is_none()
                && Setting::new(prepared.dae, prepared.inputs(index, &trial.at.variables)) == end
        };
        let snapshot = (0..prepared.stage.snapshots.len()).find(is_end);
        let at_end = |row| {
            let (limit, _) = prepared.device_limit(row).filter(|&(_, at)| Some(at) == snapshot)?;
            let [_, allowance] = prepared.sides(row, &trial.at);
            Some((prepared.dae.system().limits[limit].excess, allowance, prepared.reserve(row).unwrap_or_default()))
        };
        let limits: Vec<_> = prepared.static_rows().filter_map(at_end).collect();
        let harm = |inputs: &Inputs, moves: &[(u32, f64)]| {
            let Ok(point) = setting(inputs, moves).solve(prepared.dae) else { return (f64::INFINITY, 0.0) };
            let nodes = prepared.dae.system().graph.values(&point);
            limits.iter().fold((0.0, 0.0), |(broken, short), (excess, allowance, reserve)| {
                let excess = nodes[excess.index()];
                (broken + (excess - allowance - TOLERANCE).max(0.0), short + reserve.cost(excess))
            })
        };
        let (mut ordered, mut next) = (Vec::new(), Group::new());
        while !left.is_empty() {
            let mut least = ((f64::INFINITY, 0.0), 0);
            for (place, group) in left.iter().enumerate().filter(|_| left.len() > 1) {
                let harm = harm(&now, &[&next[..], group].concat());
                least = if harm < least.0 { (harm, place) } else { least };
                if harm == (0.0, 0.0) {
                    break;
                }
            }
            next.extend(left.remove(least.1));
            if least.0.0 == 0.0 || left.is_empty() {
                now.extend(next.iter().copied());
                ordered.push(std::mem::take(&mut next));
            }
        }
        ordered
    }
}
