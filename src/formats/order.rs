//! The switching order: a plan as numbered actions. The library's sheets give the words and the units.

use super::Facts;
use super::cautions::Caution;
use super::csv;
use super::plan::{Plan, Timing};
use super::record::control_name;
use crate::contract::{CheckRow, InputRow, Record, VoltageRow};
use crate::ir::{Cell, System};
use crate::stages::Outcome;
use rustc_hash::FxHashMap;

/// One input and its change, as the operator reads them.
#[derive(Clone, Default)]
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
    /// If it is timed: the seconds since the first such switching, and those until the next unless it is the last.
    pub instant: Option<f64>,
    pub until_next: Option<f64>,
}

impl Switching {
    /// The seconds until the next action.
    pub fn wait(&self) -> Option<f64> {
        self.until_next.or(self.timing.map(waiting_time))
    }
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
    /// One for each operation, where the switchgear is known.
    pub cautions: Vec<Caution>,
}

impl Order {
    pub const SHEETS: [&str; 3] = [InputRow::FORM.name, CheckRow::FORM.name, VoltageRow::FORM.name];

    pub fn new(facts: &Facts, outcome: &Outcome, plan: &Plan) -> Order {
        let Some(subject) = outcome.subject().filter(|_| !plan.episodes.is_empty()) else {
            return Order::default();
        };
        let system = facts.system;
        let inputs =
            facts.records::<InputRow>().into_iter().filter_map(|row| Some((row.input.slot(&system.graph)?, row)));
        let wording = Wording { system, inputs: inputs.collect(), checks: facts.records(), voltages: facts.records() };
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
                let mut passages = subject.replay.transits.iter().take(1).flat_map(|transit| &transit.passages);
                let moving = passages.find(|passage| passage.episode == number).map(|passage| &passage.points[0][..]);
                let mut before = wording.readings(slot, &switch.action, "before", moving.or(point(state)));
                let left = std::mem::replace(&mut state, switch.timing.map(|timing| timing.state));
                let mut after = wording.readings(slot, &switch.action, "after", point(state));
                after.extend(point(left).zip(point(state)).and_then(|(from, to)| wording.voltage_step(from, to)));
                let timed = plan.timed.as_ref();
                let (instant, until_next) =
                    (timed.and_then(|it| it.instant(number)), timed.map(|it| it.delay(number + 1)));
                let until_next = until_next.filter(|&seconds| seconds > 0.0);
                if until_next.is_some() {
                    after.iter_mut().take(1).for_each(|reading| *reading = format!("if it stalls here: {reading}"));
                }
                if instant.is_some_and(|instant| instant > 0.0) {
                    before.iter_mut().take(1).for_each(|reading| *reading = format!("at that instant: {reading}"));
                }
                let change = Change {
                    purpose: episode.interim.clone().unwrap_or_default(),
                    ..wording.switching(slot, position)
                };
                let (verb, timing) = (capitalised(&switch.action), switch.timing);
                Switching { verb, change, before, after, timing, instant, until_next }
            });
            let is_stepped = subject.replay.legs.get(number - 1).is_some_and(|leg| leg.is_stepped);
            steps.push(Step { adjustments, ramp: episode.ramp, ramp_time: episode.ramp_time, is_stepped, switching });
        }
        // Operations that change no flow are a step in which no input moves.
        steps.resize_with(plan.episodes.len(), Step::default);
        Order { steps, cautions: Vec::new() }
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
    voltages: Vec<VoltageRow>,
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

    /// The largest change between two steady states, at a bus that is energised in both.
    fn voltage_step(&self, from: &[f64], to: &[f64]) -> Option<String> {
        let graph = &self.system.graph;
        let read = |cell: &Cell, point: &[f64]| {
            cell.slot(graph).map(|slot| point[slot as usize]).or_else(|| cell.at(graph, point))
        };
        let is_live = |row: &&VoltageRow| [from, to].iter().all(|point| read(&row.energised, point) != Some(0.0));
        let steps = self
            .voltages
            .iter()
            .filter(is_live)
            .filter_map(|row| Some((read(&row.voltage, to)? - read(&row.voltage, from)?, row)));
        let (step, row) = steps.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))?;
        Some(match fixed(100.0 * step, 2) {
            percent if percent == fixed(0.0, 2) => "no voltage step".into(),
            percent => format!("largest voltage step {}{percent}% at {}", if step > 0.0 { "+" } else { "" }, row.title),
        })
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
