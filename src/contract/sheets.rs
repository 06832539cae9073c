//! The sheets whose fields Rust reads. The module that declares each says what they mean. An instance is given by its
//! name, as .btt text has it.

use super::*;

records! { SHEETS:
    PhasorRow = "bus_phasor_sheet" in "std.sheets.phasors" { magnitude: Quantity, angle: Quantity, fixed: Reading }
    ShiftRow = "phase_shift_sheet" in "std.sheets.phasors" { from: Quantity, to: Quantity, shift: Quantity, closed: Reading }
    TrajectoryRow = "trajectory_sheet" in "std.sheets.results" { name: Text, value: Quantity }
    BusNameRow = "bus_name_sheet" in "std.sheets.results" { bus: Number, id: Text, name: Text }
    CautionRow = "power_flow_caution_sheet" in "std.sheets.results" { amount: Reading, text: Text }
    IslandRow = "island_sheet" in "std.rules.outage_state" { node: Text, on_main_island: Quantity, after_outage: Quantity }
    FeederRow = "island_feeder_sheet" in "std.rules.outage_state" { node: Text, survives: Quantity, is_infinite: Flag }
    ProfileRow = "profile_sheet" in "std.time" { input: Quantity, time: Number, value: Number }
    ClockRow = "clock_sheet" in "std.time" { elapsed: Quantity, running: Quantity }
    SequencerRow = "sequencer_sheet" in "std.btt.timed" { delay: Quantity, scatter: Seconds }

    FaultRow = "fault_sheet" in "std.faults" {
        bus: Number, id: Text, name: Text, is_section: Flag, kv: Number, ikss_ka: Reading, skss_mva: Reading,
    }
    FaultDatumRow = "fault_datum_sheet" in "std.faults.data" { datum: Text }

    LoadingRow = "loading_sheet" in "std.sheets.loadings" {
        device: Text, kind: Text, key: Text, id: Text, flow: Reading, rating: Number, unit: Text,
    }
    OutageLoadingRow = "outage_loading_sheet" in "std.rules.n_minus_1" {
        device: Text, kind: Text, key: Text, id: Text, flow: Reading, rating: Number, unit: Text,
    }
    OutageLimitRow = "outage_limit_sheet" in "std.rules.n_minus_1" {
        limit: Text, value: Reading, bound: Number, unit: Text, excess: Reading, excused: Reading, weight: Reading,
    }
    KeptRow = "kept_sheet" in "std.relief" { excess: Reading, excused: Reading, weight: Reading }
    JoltRow = "jolt_sheet" in "std.relief" { value: Reading, weight: Number }
    RemedyRow = "remedy_sheet" in "std.relief" {
        action: Text, kind: Text, cost: Number, device: Text, key: Text, input: Reading, closes: Flag,
    }
    LeftAloneRow = "left_alone_sheet" in "std.relief" { device: Text }
    LockedLineRow = "locked_line_sheet" in "std.rules.locks" { device: Text }
    ReliefEffort = "relief_effort" in "std.relief" {
        margin: Ratio, band: Ratio, most_actions: PositiveCount, singles: PositiveCount, shortlist: PositiveCount,
        beam: PositiveCount, outages: PositiveCount, planned: PositiveCount, attempts: PositiveCount, listed: Count,
    }
    SplitRow = "split_sheet" in "std.substations.splits" { level: Text, kind: Text, cost: Number, feeder_cost: Number }
    LockedSwitchRow = "locked_switch_sheet" in "std.substations.splits" { device: Text }
    TrialLinkRow = "trial_link_sheet" in "std.substations.splits" { number: Number, input: Quantity }
    SplitEffort = "split_effort" in "std.substations.splits" { levels: Count, arrangements: PositiveCount }

    OutputRow = "output_sheet" in "std.btt.transition" { name: Text, value: Quantity, unit: Text }
    TargetRow = "target_sheet" in "std.btt.exceptions" { excess: Quantity, is_accepted: Flag }
    PassingRow = "passing_sheet" in "std.btt.limits" { excess: Quantity }
    /// A function gives this row.
    ExcuseRow = "excuse_row" in "std.btt.exceptions" { excused: Number }
    DeadBandRow = "dead_band_sheet" in "std.btt.exceptions" { text: Text }
    ControlRow = "control_sheet" in "std.btt.controls" {
        input: Quantity, step: Reading, origin: Reading, rate: Reading, balance: Text, smooths: Flag,
    }
    InterimRow = "interim_sheet" in "std.btt.episodes" { input: Quantity }
    PurposeRow = "purpose_sheet" in "std.btt.controls" { input: Quantity, text: Text }
    PositionRow = "position_sheet" in "std.btt.controls" { input: Quantity, value: Reading }
    MarginRow = "margin_sheet" in "std.btt.margins" {
        limit: Text, amount: Number, share: Number, when_tight: Number, worth: Number, text: Text,
    }
    LoadRow = "load_sheet" in "std.btt.margins" { input: Quantity }
    DatumRow = "datum_sheet" in "std.btt.margins" { limit: Text, datum: Text }

    Prices = "planning_prices" in "std.btt.effort" {
        each_move: Ratio, curable: Ratio, left_after_adjusting: Ratio, nearest_curable: Ratio, nearest_incurable: Ratio,
    }

    BackOutRow = "back_out_effort" in "std.btt.effort" { verifies: Flag, searches: Count }

    InputRow = "order_inputs" in "std.sheets.order" {
        input: Quantity, equipment: Text, quantity: Text, value: Reading, unit: Text,
    }
    CheckRow = "order_checks" in "std.sheets.order" {
        input: Quantity, action: Text, moment: Text, what: Text, value: Reading, unit: Text, decimals: Reading,
        limit: Reading,
    }
    VoltageRow = "order_voltages" in "std.sheets.order" { title: Text, voltage: Reading, energised: Reading }
    NamingRow = "naming_sheet" in "std.devices.bus" { known_by: Text }
    ActionRow = "action_sheet" in "std.sheets.actions" {
        input: Quantity, kind as "type": Text, id_field: Text, id: Text, field: Text, value: Reading, form: Text,
        absolute: Text, is_stored: Flag,
    }
    NodeRow = "diagram_nodes" in "std.sheets.report" {
        id: Text, label: Text, title: Text, level: Quantity, low: Quantity, high: Quantity, value: Reading, unit: Text,
        marked: Reading,
    }
    EdgeRow = "diagram_edges" in "std.sheets.report" {
        input: Quantity, from: Text, to: Text, title: Text, closed: Reading, flow: Reading, load: Reading,
        listed: Reading,
    }
    #[derive(serde::Serialize)]
    WordsRow = "diagram_words" in "std.sheets.report" {
        nodes: Text, level: Text, level_unit: Text, marked: Text, edges: Text, load: Text, flow_unit: Text,
    }

    BusRow = "bus_sheet" in "std.sheets.equipment" { bus: Text, number: Number, in_service: Flag }
    EquipmentRow = "equipment_sheet" in "std.sheets.equipment" {
        equipment: Text, key: Text, id: Text, kind: Text, in_service: Flag, is_link: Flag, closed: Flag, passive: Flag,
    }
    PortRow = "port_sheet" in "std.sheets.equipment" { equipment: Text, end: Text, bus: Text, follower: Text }
    AliasRow = "equipment_name_sheet" in "std.sheets.equipment" { equipment: Text, name: Text }

    LevelRow = "level_sheet" in "std.substations.sheets" { level: Text, id: Text, substation: Text, kv: Number }
    BusbarRow = "busbar_sheet" in "std.substations.sheets" {
        busbar: Text, id: Text, level: Text, node: Text, row: Number, section: Number,
    }
    SwitchRow = "switch_sheet" in "std.substations.sheets" {
        device: Text, id: Text, name: Text, kind: Text, level: Text, from: Text, to: Text, closed: Flag,
        breaks_current: Flag, isolates: Flag, fictitious: Flag, may_help: Flag,
    }
    EarthRow = "earth_sheet" in "std.substations.sheets" { id: Text, level: Text, node: Text }
    TerminalRow = "terminal_sheet" in "std.substations.sheets" {
        terminal: Text, equipment: Text, end: Text, level: Text, node: Text,
    }
    UnloadableRow = "unloadable_sheet" in "std.substations.handover" { equipment: Text }
    ConsentRow = "consent_sheet" in "std.substations.sheets" { equipment: Text }
    SupplyRow = "supply_sheet" in "std.substations.sheets" { equipment: Text, mw: Number, energises: Flag, outside: Flag }
    InterlockRow = "interlock_sheet" in "std.substations.sheets" {
        interlock: Text, reason: Text, on_open: Flag, on_close: Flag, bypassed: Flag, idle: Flag, cutting: Flag,
        energising: Flag, loaded: Flag, exposing_earth: Flag,
    }
    SituationRow = "situation_sheet" in "std.substations.sheets" {
        joined: Flag, empty_side: Flag, cuts_supply: Flag, wakes: Flag, situation: Text,
    }
    InterlockedRow = "interlocked_sheet" in "std.substations.sheets" { interlock: Text, device: Text, remark: Text }
    ConditionRow = "interlock_condition_sheet" in "std.substations.sheets" { interlock: Text, device: Text, closed: Flag }
    SwitchTargetRow = "switch_target_sheet" in "std.substations.sheets" { device: Text, closes: Flag }
    /// A function gives these rows.
    BayRow = "bay_positions" in "std.substations.bays" { device: Text, closed: Flag, holds: Flag }
    HelperPrices = "helper_prices" in "std.substations.bays" { outage: Count, other_bay: Count }
}
