//! The attributes of the short-circuit profile.

use super::Object;
use crate::import::{
    grid::FaultData,
    powsybl::{Fields, Outcome},
    short_circuit::{PEAK_RATING, RATING},
};

/// Of a machine or an external network at a node of this nominal voltage.
pub fn source(object: &Object, kv: f64) -> Outcome<FaultData> {
    let mut data = FaultData::default();
    match object.class {
        "SynchronousMachine" => {
            data.set_positive("x_subtransient", object.optional("satDirectSubtransX")?);
            data.set_positive("stator_ohms [ohm]", object.optional("r")?);
            data.set_positive("rated_power_factor", object.optional("ratedPowerFactor")?);
            data.set_positive("voltage_excess [%]", object.optional("voltageRegulationRange")?);
            data.set_positive("rated_kv [kV]", object.optional("ratedU")?);
        }
        "AsynchronousMachine" => {
            data.set_positive("locked_rotor_ratio", object.optional("iaIrRatio")?);
            data.set_positive("fault_rx", object.optional("rxLockedRotorRatio")?);
            data.set_positive("rated_kv [kV]", object.optional("ratedU")?);
        }
        "ExternalNetworkInjection" => {
            let amperes = object.optional("maxInitialSymShCCurrent")?;
            data.set_positive("short_circuit_power [MVA]", amperes.map(|amperes| 3_f64.sqrt() * kv * amperes / 1e3));
            data.set_positive("fault_rx", object.optional("maxR1ToX1Ratio")?);
        }
        _ => {}
    }
    Ok(data)
}

/// Of a busbar or a switch. Only a breaker's breaking capacity is one for faults.
pub fn rating(object: &Object) -> Outcome<FaultData> {
    let mut data = FaultData::default();
    data.set_positive(PEAK_RATING, object.optional("ipMax")?.map(|amperes| amperes / 1e3));
    if object.class.ends_with("Breaker") {
        data.set_positive(RATING, object.optional("breakingCapacity")?.map(|amperes| amperes / 1e3));
    }
    Ok(data)
}
