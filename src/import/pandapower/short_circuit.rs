//! The columns that `calc_sc` reads.

use num_complex::Complex64;

use crate::import::{
    frames::{Read, Row},
    short_circuit::FaultData,
};

/// Of an external grid, a generator or a static generator.
pub fn source(row: Row) -> Read<FaultData> {
    let mut data = FaultData::default();
    match (row.table(), row.text("generator_type").as_ref()) {
        ("ext_grid", _) => {
            data.set_positive("short_circuit_power [MVA]", row.optional("s_sc_max_mva")?);
            data.set("fault_rx", row.optional("rx_max")?);
        }
        ("gen", _) => {
            data.set_positive("x_subtransient", row.optional("xdss_pu")?);
            data.set("stator_ohms [ohm]", row.optional("rdss_ohm")?);
            data.set_positive("rated_kv [kV]", row.optional("vn_kv")?);
            data.set("rated_power_factor", row.optional("cos_phi")?);
            data.set("voltage_excess [%]", row.optional("pg_percent")?);
        }
        ("sgen", "async") => {
            data.set_positive("locked_rotor_ratio", row.optional("lrc_pu")?);
            data.set("fault_rx", row.optional("rx")?);
        }
        ("sgen", "async_doubly_fed") => {
            data.set_positive("peak_fault_current [kA]", row.optional("max_ik_ka")?);
            data.set_positive("peak_factor", row.optional("kappa")?);
            data.set("fault_rx", row.optional("rx")?);
        }
        ("sgen", _) if row.flag("current_source", true)? => {
            data.set("fault_current_ratio", row.optional("k")?);
            data.set("fault_current_angle [deg]", row.optional("current_angle_degree")?);
        }
        ("sgen", _) => data.set("fault_current_ratio", 0.0),
        _ => {}
    }
    Ok(data)
}

pub fn motor(row: Row) -> Read<FaultData> {
    let mut data = FaultData::default();
    let rated = row.optional("efficiency_n_percent")?.zip(row.optional("cos_phi_n")?);
    let shaft = row.number("pn_mech_mw")?;
    data.set_positive("fault_base [MVA]", rated.map(|(efficiency, cos_phi)| shaft / (efficiency / 100.0 * cos_phi)));
    data.set_positive("locked_rotor_ratio", row.optional("lrc_pu")?);
    data.set_positive("rated_kv [kV]", row.optional("vn_kv")?);
    data.set("fault_rx", row.optional("rx")?);
    Ok(data)
}

/// A winding at its rated ratio, where `series` stands between the ideal transformers `ratios`. `side` is "", or like
/// "_hv" for the short-circuit voltage between that winding of three and the next.
pub fn winding(row: Row, side: &str, series: Complex64, ratios: [f64; 2]) -> Read<FaultData> {
    let mut data = FaultData::default();
    data.set("rated_r", series.re * ratios[1].powi(2));
    data.set("rated_x", series.im * ratios[1].powi(2));
    data.set("rated_tap", ratios[0] / ratios[1]);
    let percent = row.optional(&format!("vk{side}_percent"))?.zip(row.optional(&format!("vkr{side}_percent"))?);
    data.set("x_on_rating", percent.map(|(size, resistance)| (size * size - resistance * resistance).sqrt() / 100.0));
    if row.flag("power_station_unit", false)? {
        data.set("impedance_correction", 1.0);
    }
    Ok(data)
}

/// What the correction of a power station unit needs of its transformer's tap changer.
pub fn tap_changer(row: Row, data: &mut FaultData) -> Read<()> {
    if row.flag("oltc", false)? {
        data.set("on_load_taps", 1.0);
    } else {
        let steps = row.optional("tap_max")?.zip(row.optional("tap_neutral")?).map(|(last, neutral)| last - neutral);
        let range = steps.zip(row.optional("tap_step_percent")?).map(|(steps, step)| steps * step);
        data.set("tap_offset [%]", row.optional("pt_percent")?.map(|percent| -percent).or(range));
    }
    Ok(())
}
