//! The `protection` table: overcurrent relays and fuses, each of which opens one switch.

use rustc_hash::FxHashMap;

use super::{
    in_service,
    json::{Net, unwrapped},
};
use crate::import::frames::Read;

/// The settings at which a device starts to act, each with the amperes in its unit.
const SETTINGS: [(&str, f64); 4] = [("I_s", 1e3), ("I_g", 1e3), ("I_gg", 1e3), ("rated_i_a", 1.0)];

/// By the index of a switch, the least current that opens it.
pub fn pickups(net: &Net) -> Read<FxHashMap<String, f64>> {
    let mut pickups = FxHashMap::<String, f64>::default();
    for row in net.list("protection")?.rows() {
        let Some(object) = row.cell("object") else { continue };
        let device = unwrapped(object.clone());
        let number = |name: &str| unwrapped(device.get(name)?.clone()).as_f64();
        let settings = SETTINGS.iter().filter_map(|(name, unit)| Some(number(name)? * unit));
        let least = settings.filter(|&amperes| amperes > 0.0).reduce(f64::min);
        if let Some((switch, amperes)) = number("switch_index").zip(least)
            && in_service(row)?
        {
            pickups.entry(switch.to_string()).and_modify(|other| *other = other.min(amperes)).or_insert(amperes);
        }
    }
    Ok(pickups)
}
