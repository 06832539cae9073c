//! Operational limits on loading and on voltage.

use super::{Object, Reader, terminals_of};
use crate::import::powsybl::{Fields, Loading, Outcome, Temporary};

/// In the order of [`Loading::restrict`]'s quantities.
const LOADING_CLASSES: [&str; 3] = ["CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit"];

/// The hypothesis profile of CGMES 3.0 may replace a limit's normal value.
fn value(limit: &Object) -> Outcome<Option<f64>> {
    Ok(limit.optional("value")?.or(limit.optional("normalValue")?))
}

/// Such as `patl` or `highvoltage`.
fn purpose(kind: &Object) -> String {
    kind.word("kind").or(kind.word("limitType")).or(kind.value("name")).unwrap_or_default().to_lowercase()
}

fn is_permanent(kind: &Object) -> Outcome<bool> {
    Ok(match purpose(kind).as_str() {
        "patl" => true,
        "tatl" | "tc" | "tct" | "patlt" => false,
        _ => kind.flag("isInfiniteDuration")?.unwrap_or(kind.or_zero("acceptableDuration")? <= 0.0),
    })
}

/// A tripping current may not last at all. Any other temporary limit that states no duration is taken to last.
fn duration(kind: &Object) -> Outcome<f64> {
    let stated = kind.optional("acceptableDuration")?.filter(|&seconds| seconds > 0.0);
    Ok(stated.unwrap_or(if matches!(purpose(kind).as_str(), "tc" | "tct") { 0.0 } else { f64::INFINITY }))
}

impl<'a> Reader<'a> {
    /// The limits of a terminal, with those that are set on its equipment as a whole.
    pub fn loading(&self, equipment: &Object<'a>, terminal: &Object<'a>) -> Outcome<Loading> {
        let (store, mut loading) = (self.store, Loading::default());
        let whole = store.referring(equipment, "Equipment").filter(|set| set.get("Terminal").is_none());
        for set in store.referring(terminal, "Terminal").chain(whole).filter(|set| set.class == "OperationalLimitSet") {
            for (quantity, class) in LOADING_CLASSES.into_iter().enumerate() {
                let (mut permanent, mut temporary) = (Vec::new(), Vec::new());
                for limit in store.referring(set, "OperationalLimitSet").filter(|limit| limit.class == class) {
                    match store.resolve(limit, "OperationalLimitType")? {
                        // A threshold for warnings is no limit.
                        Some(kind) if kind.word("direction") == Some("low") || purpose(kind) == "patlt" => {}
                        Some(kind) if !is_permanent(kind)? => {
                            let seconds = duration(kind)?;
                            temporary.extend(value(limit)?.map(|value| Temporary { value, seconds }));
                        }
                        _ => permanent.extend(value(limit)?.filter(|&value| value > 0.0)),
                    }
                }
                loading.restrict(quantity, permanent.into_iter().reduce(f64::min), &temporary);
            }
        }
        Ok(loading)
    }

    pub fn loadings(&self, equipment: &Object<'a>) -> Outcome<[Loading; 2]> {
        let [from, to] = self.sides(equipment)?;
        Ok([self.loading(equipment, from)?, self.loading(equipment, to)?])
    }

    /// A voltage limit holds for the whole of its voltage level. The tightest counts.
    pub fn voltage_limits(&mut self) -> Outcome {
        let store = self.store;
        let mut bounds = vec![(Vec::new(), Vec::new()); self.network.grid.switchgear.levels.len()];
        for limit in store.all("VoltageLimit") {
            let (Some(set), Some(kind)) =
                (store.follow(limit, "OperationalLimitSet"), store.follow(limit, "OperationalLimitType"))
            else {
                continue;
            };
            let of_equipment = || terminals_of(store, store.follow(set, "Equipment")?).first().copied();
            let at = store
                .follow(set, "Terminal")
                .or_else(of_equipment)
                .and_then(|terminal| self.terminals.get(terminal.key));
            let (Some(at), Some(kv)) = (at, value(limit)?.filter(|&kv| kv > 0.0)) else { continue };
            let (lows, highs) = &mut bounds[self.network.grid.switchgear.nodes[at.node as usize - 1].level];
            match (purpose(kind).as_str(), kind.word("direction")) {
                ("lowvoltage", _) => lows.push(kv),
                ("highvoltage", _) | (_, Some("high")) => highs.push(kv),
                (_, Some("low")) => lows.push(kv),
                _ => {}
            }
        }
        let grid = &mut self.network.grid;
        for (bus, node) in grid.buses.iter_mut().zip(&grid.switchgear.nodes) {
            let (lows, highs) = &bounds[node.level];
            bus.v_min = lows.iter().map(|kv| kv / bus.base_kv).chain(bus.v_min).reduce(f64::max);
            bus.v_max = highs.iter().map(|kv| kv / bus.base_kv).chain(bus.v_max).reduce(f64::min);
        }
        Ok(())
    }
}
