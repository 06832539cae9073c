//! The switching order: a plan as numbered actions. The library's sheets give the words and the units.

use super::Facts;
use super::csv;
use super::plan::{Plan, Status, Timing};
use super::record::control_name;
use crate::contract::{CheckRow, InputRow, Record};
use crate::ir::{Cell, System};
use crate::stages::Outcome;
use rustc_hash::FxHashMap;

const HEADER: &str = "No,Step,Action,Equipment,Quantity,From,To,Unit,Confirm first,Expect afterwards,Then wait (s),\
                      Note,Time done,Done by,Checked by";
/// Excel reads a CSV file as UTF-8 only if it begins with this.
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// One input and its change, as the operator reads them.
pub struct Change {
    pub slot: u32,
    pub equipment: String,
    pub quantity: String,
    pub from: String,
    pub to: String,
    pub unit: String,
    /// What it is for. Empty where the plan does not say.
    pub purpose: String,
}

pub struct Switching {
    /// Capitalised, as in "Open".
    pub verb: String,
    pub change: Change,
    /// The readings on either side. They are missing where the simulation did not get that far.
    pub before: Vec<String>,
    pub after: Vec<String>,
    pub timing: Option<Timing>,
}

/// An episode: set-points that are ramped together, and then a switching.
#[derive(Default)]
pub struct Step {
    pub adjustments: Vec<Change>,
    pub ramp: Option<Timing>,
    /// The seconds over which the simulation moved them.
    ramp_time: Option<f64>,
    is_stepped: bool,
    pub switching: Option<Switching>,
}

impl Step {
    /// Positions are stepped through, and anything else is ramped.
    pub fn verb(&self) -> &'static str {
        if self.is_stepped { "Step" } else { "Ramp" }
    }

    /// How set-points must move for the simulation's verdict to hold.
    pub fn ramp_wording(&self) -> String {
        self.ramp_time.map_or(String::new(), |seconds| format!(" over {} s", csv::number(seconds)))
    }
}

#[derive(Default)]
pub struct Order {
    pub steps: Vec<Step>,
}

impl Order {
    pub const SHEETS: [&str; 2] = [InputRow::FORM.name, CheckRow::FORM.name];

    pub fn new(facts: &Facts, outcome: &Outcome, plan: &Plan) -> Order {
        let Some(subject) = outcome.subject().filter(|_| !plan.episodes.is_empty()) else {
            return Order::default();
        };
        let system = facts.system;
        let inputs =
            facts.records::<InputRow>().into_iter().filter_map(|row| Some((row.input.slot(&system.graph)?, row)));
        let wording = Wording { system, inputs: inputs.collect(), checks: facts.records() };
        let (schedule, visits) = (&subject.schedule, &subject.replay.visits);
        let point = |state: Option<usize>| Some(visits.get(state?)?.point.as_slice());

        let mut steps = Vec::new();
        // The steady state that the grid is in, for as long as the simulation has followed the plan.
        let mut state = Some(0);
        for (episode, number) in plan.episodes.iter().zip(1..=schedule.episodes()) {
            let [earlier, later] = [number - 1, number].map(|episode| {
                let mut point = point(state.or(Some(0))).map_or(vec![f64::NAN; system.slots.len()], <[f64]>::to_vec);
                schedule.inputs[episode].iter().for_each(|(&slot, &value)| point[slot as usize] = value);
                point
            });
            let adjusted = schedule.adjustments(system, number);
            let adjustment = |&(slot, _): &(u32, f64)| Change {
                purpose: episode.purposes.get(&control_name(system, slot)).cloned().unwrap_or_default(),
                ..wording.adjustment(slot, &earlier, &later, outcome.has_few_moves)
            };
            let adjustments = adjusted.iter().map(adjustment).collect();
            if !adjusted.is_empty() {
                state = episode.ramp.map(|timing| timing.state);
            }
            let switched = episode.switch.as_ref().zip(schedule.switchings(system, number).first().copied());
            let switching = switched.map(|(switch, (slot, position))| {
                let before = wording.readings(slot, &switch.action, "before", point(state));
                state = switch.timing.map(|timing| timing.state);
                let after = wording.readings(slot, &switch.action, "after", point(state));
                let change = Change {
                    purpose: episode.interim.clone().unwrap_or_default(),
                    ..wording.switching(slot, position)
                };
                Switching { verb: capitalised(&switch.action), change, before, after, timing: switch.timing }
            });
            let is_stepped = subject.replay.legs.get(number - 1).is_some_and(|leg| leg.is_stepped);
            steps.push(Step { adjustments, ramp: episode.ramp, ramp_time: episode.ramp_time, is_stepped, switching });
        }
        // Operations that change no flow are a step in which no input moves.
        steps.resize_with(plan.episodes.len(), Step::default);
        Order { steps }
    }

    /// switching-order.csv. A plan that is not verified has no actions, only a row that says so.
    pub fn csv(&self, plan: &Plan) -> String {
        let mut rows = vec![HEADER.split(',').map(String::from).collect::<Vec<_>>()];
        if plan.status == Status::Verified {
            for (step, number) in self.steps.iter().zip(1..) {
                super::switchgear::add_step(plan, number, &mut rows, |rows| self.add_actions(step, number, rows));
            }
            let notices = plan.notices.iter().map(|notice| {
                let cell = |column: &String| match column.as_str() {
                    "Action" => "NOTE".into(),
                    "Note" => capitalised(notice),
                    _ => String::new(),
                };
                rows[0].iter().map(cell).collect()
            });
            let head = [super::exceptions::order_rows(plan, &rows[0]), notices.collect()].concat();
            rows.splice(1..1, head);
        } else {
            let verdict =
                if plan.status == Status::Rejected { "The sequence is rejected" } else { "No plan was found" };
            rows.push(["", "", "DO NOT SWITCH", &format!("{verdict}; see report.html")].map(String::from).to_vec());
        }
        let columns = rows[0].len();
        rows.iter_mut().for_each(|row| row.resize(columns, String::new()));
        BYTE_ORDER_MARK.to_string() + &csv::text(rows)
    }

    fn add_actions(&self, step: &Step, number: usize, rows: &mut Vec<Vec<String>>) {
        let (first, last) = (rows.len(), rows.len() + step.adjustments.len() - 1);
        let wait = |timing: Option<Timing>| timing.map_or(String::new(), |timing| waiting_time(timing).to_string());
        let mut add = |verb: &str, change: &Change, rest: [String; 4]| {
            let mut row = vec![rows.len().to_string(), number.to_string(), verb.into()];
            row.extend(
                [&change.equipment, &change.quantity, &change.from, &change.to, &change.unit].map(String::clone),
            );
            row.extend(rest);
            rows.push(row);
        };
        let together = if last > first { format!(" actions {first} to {last} together") } else { String::new() };
        for (change, action) in step.adjustments.iter().zip(first..) {
            let wait = if action == last { wait(step.ramp) } else { "0".into() };
            let note = format!("{}{together}{}", step.verb(), step.ramp_wording());
            let note = if change.purpose.is_empty() { note } else { format!("{note}. {}", change.purpose) };
            add("Set", change, [String::new(), String::new(), wait, note]);
        }
        if let Some(Switching { verb, change, before, after, timing }) = &step.switching {
            add(verb, change, [before.join("; "), after.join("; "), wait(*timing), change.purpose.clone()]);
        }
    }
}

/// The whole seconds from the start of a move until the simulation had settled.
pub fn waiting_time(timing: Timing) -> f64 {
    (timing.settled - timing.at - 1e-9).ceil()
}

struct Wording<'a> {
    system: &'a System,
    inputs: FxHashMap<u32, InputRow>,
    checks: Vec<CheckRow>,
}

impl Wording<'_> {
    /// An input in the sheet's words, or else in the model's own.
    fn change(&self, slot: u32, [from, to]: [String; 2]) -> Change {
        let of = &self.system.slots[slot as usize];
        let word = |field: fn(&InputRow) -> &String, otherwise: &str| {
            self.inputs.get(&slot).map(field).filter(|text| !text.is_empty()).map_or(otherwise.into(), String::clone)
        };
        Change {
            slot,
            equipment: word(|row| &row.equipment, &of.origin.owner),
            quantity: word(|row| &row.quantity, &of.origin.name),
            unit: word(|row| &row.unit, of.display.unit),
            from,
            to,
            purpose: String::new(),
        }
    }

    fn adjustment(&self, slot: u32, earlier: &[f64], later: &[f64], is_round: bool) -> Change {
        let read = |point: &[f64]| {
            let given = self.inputs.get(&slot).and_then(|row| row.value.at(&self.system.graph, point));
            given.unwrap_or(point[slot as usize] * self.system.slots[slot as usize].display.factor)
        };
        let short = |text: String| {
            if is_round && text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
        };
        self.change(slot, told_apart(read(earlier), read(later)).map(short))
    }

    fn switching(&self, slot: u32, position: f64) -> Change {
        self.change(slot, if position == 0.0 { ["closed", "open"] } else { ["open", "closed"] }.map(String::from))
    }

    fn readings(&self, slot: u32, action: &str, moment: &str, point: Option<&[f64]>) -> Vec<String> {
        let graph = &self.system.graph;
        let reading = |row: &CheckRow| {
            let number = |cell: &Cell| cell.at(graph, point?).filter(|number| number.is_finite());
            let (decimals, unit) = (number(&row.decimals).unwrap_or(2.0).min(12.0) as usize, &row.unit);
            let limit = number(&row.limit)
                .map_or(String::new(), |limit| format!(" (at most {} {unit})", fixed(limit, decimals)));
            Some(format!("{} {} {unit}{limit}", row.what, fixed(number(&row.value)?, decimals)))
        };
        let is_due =
            |row: &&CheckRow| row.input.slot(graph) == Some(slot) && row.action == action && row.moment == moment;
        self.checks.iter().filter(is_due).filter_map(reading).collect()
    }
}

/// Two values to five significant digits of the larger, or to as many more as it takes for them to differ.
fn told_apart(from: f64, to: f64) -> [String; 2] {
    let least = (4.0 - from.abs().max(to.abs()).max(0.1).log10().floor()).max(0.0) as usize;
    let decimals = (least..least + 4).find(|&decimals| fixed(from, decimals) != fixed(to, decimals)).unwrap_or(least);
    [from, to].map(|value| fixed(value, decimals))
}

/// A number with so many decimals, and no sign on a zero.
fn fixed(value: f64, decimals: usize) -> String {
    let rounded = format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0;
    format!("{rounded:.decimals$}")
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}
