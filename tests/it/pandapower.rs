//! pandapower nets, against closed forms. scripts/check_pandapower.py compares with pandapower itself.

use serde_json::{Value, json};

use crate::harness::{Ran, Scratch, Table};

/// A net as lists of rows. Bus 0 has an external grid at 1 pu, and buses 0 and 1 are at 100 kV.
struct Net(Value);

impl Net {
    fn new() -> Net {
        let bus = json!({"vn_kv": 100});
        Net(json!({"version": "3.1.0", "sn_mva": 100, "bus": [bus, bus], "ext_grid": [{"bus": 0, "vm_pu": 1}]}))
    }

    /// With a line of 0.1 pu from bus 0 to bus 1.
    fn lined() -> Net {
        Net::new().add("line", line(0, 1))
    }

    fn add(mut self, table: &str, row: Value) -> Net {
        let rows = self.0[table].as_array().into_iter().flatten().cloned().chain([row]).collect();
        self.0[table] = Value::Array(rows);
        self
    }

    fn set(mut self, name: &str, value: Value) -> Net {
        self.0[name] = value;
        self
    }

    fn text(&self) -> String {
        let mut members = self.0.clone();
        for member in members.as_object_mut().unwrap().values_mut() {
            let Some(rows) = member.as_array() else { continue };
            let columns: std::collections::BTreeSet<_> =
                rows.iter().flat_map(|row| row.as_object().unwrap().keys()).collect();
            let data: Vec<Vec<_>> = rows.iter().map(|row| columns.iter().map(|name| &row[name]).collect()).collect();
            let frame = json!({"columns": columns, "index": (0..rows.len()).collect::<Vec<_>>(), "data": data});
            *member = json!({"_class": "DataFrame", "_object": frame.to_string(), "orient": "split"});
        }
        format!("{:#}", json!({"_class": "pandapowerNet", "_object": members}))
    }

    fn run(&self, command: &str, rest: &[&str]) -> Ran {
        Scratch::new().write("net.json", &self.text()).run(&[&[command, "net.json"], rest].concat())
    }

    #[track_caller]
    fn has_voltage(&self, index: usize, vm: f64, va_deg: f64) -> Ran {
        let ran = self.run("powerflow", &["--csv"]).exits(0);
        let row = &Table::parse(&ran.stdout).rows[index];
        assert!((row[1] - vm).abs() < 1e-8 && (row[2] - va_deg).abs() < 1e-6, "{row:?} is not {vm}, {va_deg}");
        ran
    }
}

fn merged(mut row: Value, more: Value) -> Value {
    row.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    row
}

fn line(from: usize, to: usize) -> Value {
    json!({"from_bus": from, "to_bus": to, "length_km": 20, "r_ohm_per_km": 0, "x_ohm_per_km": 0.5, "max_i_ka": 1})
}

fn trafo(more: Value) -> Value {
    let row = json!({"hv_bus": 0, "lv_bus": 1, "sn_mva": 100, "vn_hv_kv": 100, "vn_lv_kv": 100, "vk_percent": 10,
        "vkr_percent": 0, "tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 5});
    merged(row, more)
}

#[test]
fn tap_changers_set_the_open_circuit_voltage() {
    let with = |more: Value| Net::new().add("trafo", trafo(more));
    with(json!({"tap_changer_type": "Ratio", "shift_degree": 150})).has_voltage(1, 1.0 / 1.1, -150.0);
    with(json!({"tap_changer_type": "Ratio", "tap_side": "lv", "tap_step_degree": 90})).has_voltage(
        1,
        1f64.hypot(0.1),
        0.1f64.atan().to_degrees(),
    );
    with(json!({"tap_changer_type": "Ideal"})).has_voltage(1, 1.0, -2.0 * 0.05f64.asin().to_degrees());
    let second = json!({"tap_changer_type": "Ratio", "tap2_changer_type": "Ratio", "tap2_side": "lv", "tap2_pos": -1,
        "tap2_neutral": 0, "tap2_step_percent": 2});
    with(second).has_voltage(1, 0.98 / 1.1, 0.0);
    with(json!({"tap_changer_type": null})).has_voltage(1, 1.0, 0.0).says("trafo 0: as in pandapower, a tap with no");

    let tabled = || with(json!({"tap_dependency_table": true, "id_characteristic_table": 7}));
    let step = |step: i32| {
        json!({"id_characteristic": 7, "step": step, "voltage_ratio": 1.25, "angle_deg": 3, "vk_percent": 9,
            "vkr_percent": 0})
    };
    tabled().add("trafo_characteristic_table", step(2)).has_voltage(1, 0.8, -3.0);
    tabled().add("trafo_characteristic_table", step(1)).run("check", &[]).exits(2).says("trafo 0 is at step 2");
}

#[test]
fn files_of_pandapower_2_keep_their_meaning() {
    let old = |more: Value| Net::new().set("version", json!("2.14.0")).add("trafo", trafo(more));
    old(json!({"tap_phase_shifter": false})).has_voltage(1, 1.0 / 1.1, 0.0);
    old(json!({"tap_phase_shifter": true, "tap_step_percent": null, "tap_step_degree": 4})).has_voltage(1, 1.0, -8.0);

    // At tap 2 the reactance is 0.25, and the load is an admittance of 1.
    let curve =
        json!({"_class": "Characteristic", "_object": json!({"x_vals": [0, 4], "y_vals": [10, 40]}).to_string()});
    old(json!({"tap_step_percent": 0, "tap_dependent_impedance": true, "vk_percent_characteristic": 0}))
        .add("characteristic", json!({"object": curve}))
        .add("load", json!({"bus": 1, "p_mw": 0, "q_mvar": 100, "const_z_percent": 100}))
        .has_voltage(1, 0.8, 0.0);
    Net::lined().set("version", json!("1.6.1")).run("check", &[]).exits(2).says("pandapower 1");
}

#[test]
fn the_core_is_in_the_middle_of_a_transformer_unless_the_net_asks_otherwise() {
    let net = || Net::new().add("trafo", trafo(json!({"tap_pos": 0, "vk_percent": 20, "i0_percent": 50})));
    // A reactor of 0.1 pu at the far bus draws current through both arms.
    let loaded = || net().add("shunt", json!({"bus": 1, "q_mvar": 1000}));
    let middle = 1.0 / (1.0 + 0.1 * (0.5 + 1.0 / 0.2));
    loaded().has_voltage(1, middle / 2.0, 0.0);
    loaded().set("user_pf_options", json!({"trafo_model": "pi"})).has_voltage(1, 1.0 / (1.0 + 0.2 * 10.25), 0.0);
}

#[test]
fn a_line_with_one_open_switch_is_still_charged() {
    // The cable has a susceptance of 0.2 pu at each end, and hangs from bus 1.
    let nanofarads = 0.4 / 100.0 / 20.0 / (std::f64::consts::TAU * 50.0) * 1e9;
    let net = Net::lined()
        .add("line", merged(line(1, 0), json!({"c_nf_per_km": nanofarads})))
        .add("switch", json!({"bus": 0, "element": 1, "et": "l", "closed": false}));
    net.has_voltage(1, 1.0 / (1.0 - 0.1 * (0.2 + 0.2 / 0.98)), 0.0);
    net.set("user_pf_options", json!({"neglect_open_switch_branches": true})).has_voltage(1, 1.0, 0.0);
}

#[test]
fn external_grids_keep_their_own_angles() {
    let net = Net::lined()
        .add("bus", json!({"vn_kv": 100}))
        .add("line", line(1, 2))
        .add("ext_grid", json!({"bus": 2, "vm_pu": 1, "va_degree": 20}));
    net.has_voltage(1, 10f64.to_radians().cos(), 10.0);
}

#[test]
fn load_moves_from_one_external_grid_to_another() {
    let net = Net::lined()
        .add("bus", json!({"vn_kv": 100}))
        .add("line", line(1, 2))
        .add("switch", json!({"bus": 2, "element": 1, "et": "l", "closed": false}))
        .add("ext_grid", json!({"bus": 2, "vm_pu": 1, "va_degree": 1}))
        .add("load", json!({"bus": 1, "p_mw": 20}));
    net.run("verify", &["--order", "close line_1, open line_0"]).exits(0);
    net.run("verify", &["--order", "open line_0, close line_1"]).exits(1).says("cuts off");
}

#[test]
fn a_derated_line_stops_a_switching_that_its_nameplate_would_allow() {
    // One line alone would carry 0.58 kA.
    let net = |more: Value| {
        Net::new()
            .add("line", merged(line(0, 1), more.clone()))
            .add("line", merged(line(0, 1), more))
            .add("load", json!({"bus": 1, "p_mw": 100}))
            .add("sgen", json!({"bus": 1, "p_mw": 0, "q_mvar": 5}))
    };
    let order = ["--order", "open line_1"];
    net(json!({"df": 0.8})).run("verify", &order).exits(0).says("index plus 1");
    net(json!({"df": 0.8, "max_loading_percent": 60})).run("verify", &order).exits(1).says("thermal");
}

#[test]
fn python_numbers_outside_the_tables_are_read() {
    let text = Net::lined().set("std_types", json!({"NaN": "gap"})).text().replace("\"gap\"", "[NaN, -Infinity]");
    Scratch::new().write("net.json", &text).run(&["powerflow", "net.json"]).exits(0);
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    let impedance = json!({"from_bus": 0, "to_bus": 1, "sn_mva": 1, "rft_pu": 0, "xft_pu": 0.1, "xtf_pu": 0.2});
    let tcsc = json!({"from_bus": 0, "to_bus": 1, "thyristor_firing_angle_degree": 150, "set_p_to_mw": 5});
    for (table, row, cause) in [
        ("vsc", json!({"bus": 1, "in_service": true}), "vsc 0, a converter of a DC grid"),
        ("impedance", impedance, "impedance 0 differs by direction"),
        ("tcsc", tcsc, "tcsc 0 controls its flow"),
        ("load", json!({"bus": 9, "p_mw": 1}), "load 0 has 9 as `bus`"),
        ("load", json!({"bus": 1, "p_mw": "much"}), "load 0 has \"much\" as `p_mw`"),
        ("line", merged(line(0, 1), json!({"length_km": null})), "line 1 has no value for `length_km`"),
        ("switch", json!({"bus": 0, "element": 5, "et": "l", "closed": false}), "switch 0 is open, but no line 5"),
        ("ext_grid", json!({"bus": 0, "va_degree": 5}), "ext_grid 1 has another `va_degree`"),
    ] {
        Net::lined().add(table, row).run("check", &[]).exits(2).says(cause).says("net.json:");
    }
    Net::lined().add("vsc", json!({"bus": 1, "in_service": false})).has_voltage(1, 1.0, 0.0);
    let text = Net::lined().text();
    Scratch::new()
        .write("net.json", &text[..text.len() / 2])
        .run(&["check", "net.json"])
        .exits(2)
        .says("not valid JSON");
}

#[test]
fn the_type_of_a_switch_says_whether_it_may_be_worked() {
    // Each of two lines carries 20 MW, which is 115 A.
    let net = || Net::lined().add("line", line(0, 1)).add("load", json!({"bus": 1, "p_mw": 40, "q_mvar": 0}));
    let at_end = |kind: &str| json!({"bus": 1, "element": 1, "et": "l", "closed": true, "type": kind});
    let open = |net: Net, name: &str| net.run("run", &["--open", name, "--accept", "all", "-o", "plan"]);
    for kind in ["CB", "LS", "LBS"] {
        open(net().add("switch", at_end(kind)).add("switch", at_end("DS")), "line_1").exits(0);
    }
    open(net().add("switch", at_end("DS")), "line_1").exits(2).says("disconnector");
    open(net().add("switch", at_end("fuse")), "line_1").exits(2).says("fuse");
    let rated = json!({"bus": 1, "element": 1, "et": "l", "closed": true, "type": "LBS", "in_ka": 0.1});
    open(net().add("switch", rated), "line_1").exits(1).says("breaking_current");
    let coupled = |kind: &str| {
        let switch = json!({"bus": 1, "element": 2, "et": "b", "closed": true, "type": kind});
        net().add("bus", json!({"vn_kv": 100})).add("line", line(0, 2)).add("switch", switch)
    };
    open(coupled("CB"), "switch_0").exits(0);
    open(coupled("DS"), "switch_0").exits(2).says("disconnector");
}
