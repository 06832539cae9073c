//! What holds for the whole net: its bases, its version, and the options that it stores for `runpp`.

use super::json::Net;
use crate::{
    diagnostic::Diagnostic,
    import::frames::{Frame, Read, Row},
};

pub struct Options {
    pub base_mva: f64,
    pub frequency: f64,
    /// Before version 3, a tap changer had no stated type.
    pub has_untyped_taps: bool,
    pub t_model: bool,
    pub rates_by_current: bool,
    /// The winding of a three-winding transformer that has its iron losses, or "star".
    pub loss_side: &'static str,
    pub switch_rx_ratio: f64,
    pub voltage_dependent_loads: bool,
    pub line_temperature: bool,
    /// Whether a branch with one open switch is dead.
    pub neglects_open_ends: bool,
    pub distributed_slack: bool,
    pub enforces_p_limits: bool,
    pub enforces_q_limits: bool,
}

pub const LOSS_SIDES: [&str; 4] = ["hv", "mv", "lv", "star"];

impl Options {
    pub fn read(net: &Net, warnings: &mut Vec<Diagnostic>) -> Read<Options> {
        let major = |name: &str| net.value(name).to_string().trim_matches('"').split('.').next()?.parse::<u32>().ok();
        let version = [major("format_version"), major("version")].into_iter().flatten().min();
        if version.is_some_and(|major| major < 2) || !net.value("sn_kva").is_null() {
            return Err(Diagnostic::error("the net is from pandapower 1, which had other units and signs")
                .hint("load it with a later pandapower, and save it again"));
        }
        let base = |name: &str, default: f64| {
            let frame = net.record(name, [(name.to_owned(), net.value(name))])?;
            only_row(&frame, name).positive(name, Some(default))
        };
        let name = "user_pf_options";
        let frame = net.record(name, net.value(name).as_object().cloned().unwrap_or_default())?;
        let stored = only_row(&frame, name);
        if stored.flag("tdpf", false)? {
            return Err(stored
                .error("ask for `tdpf`, the temperature-dependent power flow, which is not modelled")
                .hint("store the lines' temperatures, and set `consider_line_temperature` in its place"));
        }
        let mut warn = |title: &str| warnings.push(Diagnostic::warning(title).at(stored.span()));
        if stored.text("calculate_voltage_angles") == "false" {
            warn(
                "the net asks pandapower to leave out phase shifts; they are kept here, since switching depends on them",
            );
        }
        let enforces_q_limits = stored.flag("enforce_q_lims", false)?;
        if enforces_q_limits {
            warn("the net asks for `enforce_q_lims`; its generators keep their reactive ranges only with --q-limits");
        }
        let loss_side = stored.choice("trafo3w_losses", &LOSS_SIDES)?;
        Ok(Options {
            base_mva: base("sn_mva", 1.0)?,
            frequency: base("f_hz", 50.0)?,
            has_untyped_taps: version.is_none_or(|major| major < 3),
            t_model: stored.choice("trafo_model", &["t", "pi"])? != "pi",
            rates_by_current: stored.choice("trafo_loading", &["current", "power"])? != "power",
            loss_side: if loss_side.is_empty() { "hv" } else { loss_side },
            switch_rx_ratio: stored.or("switch_rx_ratio", 2.0)?,
            voltage_dependent_loads: stored.flag("voltage_depend_loads", true)?,
            line_temperature: stored.flag("consider_line_temperature", false)?,
            neglects_open_ends: stored.flag("neglect_open_switch_branches", false)?,
            distributed_slack: stored.flag("distributed_slack", false)?,
            enforces_p_limits: stored.flag("enforce_p_lims", false)?,
            enforces_q_limits,
        })
    }
}

fn only_row<'a>(frame: &'a Frame, name: &str) -> Row<'a> {
    frame.row(name).expect("a record has its one row")
}
