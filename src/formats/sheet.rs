//! The rows of the switching order. Its file, the report and the summary all show these, under these numbers.

use super::csv;
use super::exceptions;
use super::order::{Change, Order, Step, capitalised, waiting_time};
use super::permit::{self, Precaution};
use super::plan::{Plan, Status};
use super::switchgear::{Operation, operations_of};
use crate::switchgear::position;
use std::ops::Range;

const HEADER: &str = "No,Step,Action,Equipment,Quantity,From,To,Unit,Confirm first,Expect afterwards,Then wait (s),\
                      Note,Time done,Done by,Checked by";
const SWITCHGEAR_HEADER: &str = "Substation,Voltage level,Switch,Kind";
/// Excel reads a CSV file as UTF-8 only if it begins with this.
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// What a row stands for. Operations go by their places in the plan.
#[derive(Clone, Default, PartialEq)]
pub enum Item {
    /// A set-point, by its place among those of its step.
    SetPoint(usize),
    /// The switching of its step, which changes flows. A line that is switched whole has no operation.
    Switching(Option<usize>),
    Operation(usize),
    Precaution(Precaution),
    /// Words for the reader, with no number.
    #[default]
    Remark,
}

impl Item {
    pub fn operation(&self) -> Option<usize> {
        if let Item::Switching(Some(at)) | Item::Operation(at) = self { Some(*at) } else { None }
    }
}

#[derive(Default)]
pub struct Row {
    /// Both count from 1.
    pub number: usize,
    pub step: usize,
    pub item: Item,
    pub action: String,
    pub change: Change,
    pub confirm: Vec<String>,
    pub expect: Vec<String>,
    /// In seconds.
    pub wait: Option<f64>,
    /// What the operator must not overlook.
    pub caution: String,
    pub note: String,
}

/// The items of a plan in their order, each with its step. They are numbered from 1.
pub struct Numbering(Vec<(usize, Item)>);

impl Numbering {
    pub fn of(plan: &Plan) -> Numbering {
        let mut items = Vec::from_iter(permit::at_start(plan).into_iter().map(|it| (1, Item::Precaution(it))));
        let mut next = plan.operations.partition_point(|operation| operation.step == 0);
        let work = |at: usize| {
            let precautions = permit::before(plan, &plan.operations[at]).into_iter().map(Item::Precaution);
            precautions.chain([Item::Operation(at)])
        };
        for (episode, step) in plan.episodes.iter().zip(1..) {
            let (before, switching, after) = operations_of(&plan.operations, step);
            let middle = next + before.len();
            let rest = middle + switching.iter().len();
            let own = (next..middle)
                .flat_map(work)
                .chain((0..episode.adjust.len()).map(Item::SetPoint))
                .chain(episode.switch.iter().map(|_| Item::Switching(switching.map(|_| middle))))
                .chain((rest..rest + after.len()).flat_map(work));
            items.extend(own.map(|item| (step, item)));
            next = rest + after.len();
        }
        items.extend(permit::at_end(plan).into_iter().map(|it| (plan.episodes.len(), Item::Precaution(it))));
        Numbering(items)
    }

    fn numbers(&self, is_wanted: impl Fn(usize, &Item) -> bool) -> impl Iterator<Item = usize> {
        self.0.iter().zip(1..).filter(move |((step, item), _)| is_wanted(*step, item)).map(|(_, number)| number)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The number of each of the plan's operations.
    pub fn operations(&self) -> Vec<usize> {
        self.numbers(|_, item| item.operation().is_some()).collect()
    }

    /// The same with the lines that are switched whole, as a `Programme` lists them.
    pub fn works(&self) -> Vec<usize> {
        self.numbers(|_, item| matches!(item, Item::Switching(_) | Item::Operation(_))).collect()
    }

    pub fn switching(&self, step: usize) -> Option<usize> {
        self.numbers(|own, item| own == step && matches!(item, Item::Switching(_))).next()
    }

    pub fn set_points(&self, step: usize) -> Range<usize> {
        span(self.numbers(|own, item| own == step && matches!(item, Item::SetPoint(_))))
    }

    pub fn step(&self, step: usize) -> Range<usize> {
        span(self.numbers(|own, _| own == step))
    }
}

fn span(numbers: impl Iterator<Item = usize>) -> Range<usize> {
    numbers.map(|number| number..number + 1).reduce(|first, last| first.start..last.end).unwrap_or_default()
}

/// As in "4" or "4-6".
pub fn span_text(numbers: Range<usize>) -> String {
    match numbers.len() {
        0 => String::new(),
        1 => numbers.start.to_string(),
        _ => format!("{}-{}", numbers.start, numbers.end - 1),
    }
}

impl Order {
    pub fn rows(&self, plan: &Plan) -> Vec<Row> {
        let unworded = Step::default();
        let row = |((step, item), number): ((usize, Item), usize)| {
            let words = self.steps.get(step.wrapping_sub(1)).unwrap_or(&unworded);
            let mut row = match &item {
                Item::SetPoint(place) => set_point(words, *place, number),
                Item::Switching(_) => switching(words),
                Item::Precaution([action, equipment, note]) => remark(action, equipment, "", note),
                Item::Operation(_) | Item::Remark => Row::default(),
            };
            if let Some(at) = item.operation() {
                describe(&plan.operations[at], &mut row);
                if let Some(caution) = self.cautions.get(at) {
                    row.confirm.splice(..0, caution.confirm.clone());
                    row.caution.clone_from(&caution.warning);
                }
            }
            Row { number, step, item, ..row }
        };
        Numbering::of(plan).0.into_iter().zip(1..).map(row).collect()
    }

    /// switching-order.csv. A plan that is not verified has no actions, only a row that says so.
    pub fn csv(&self, plan: &Plan) -> String {
        let (job, grid) = plan.job_and_grid();
        let rows = if plan.status == Status::Verified {
            let heading = remark("JOB", job, &plan.headline(), &grid);
            [heading].into_iter().chain(remarks(plan)).chain(self.rows(plan)).collect()
        } else {
            let verdict =
                if plan.status == Status::Rejected { "The sequence is rejected" } else { "No plan was found" };
            vec![remark("DO NOT SWITCH", &format!("{verdict}; see report.html"), "", &format!("{job}. {grid}"))]
        };
        table(None, rows.into_iter().map(|row| (String::new(), plan, row)).collect())
    }
}

/// The exceptions and the notices that stand before the rows of a verified plan.
pub fn remarks(plan: &Plan) -> Vec<Row> {
    let exceptions = exceptions::rows(plan).into_iter();
    let exceptions = exceptions.map(|[limit, kind, text]| remark("EXCEPTION", &limit, &kind, &text));
    exceptions.chain(plan.notices.iter().map(|notice| remark("NOTE", "", "", &capitalised(notice)))).collect()
}

/// Rows as CSV, each with the plan that it is of. If a `lead` column is named, each row's label goes there.
pub fn table(lead: Option<&str>, rows: Vec<(String, &Plan, Row)>) -> String {
    let has_switchgear = rows.iter().any(|(.., row)| row.item.operation().is_some());
    let header = HEADER.split(',').chain(SWITCHGEAR_HEADER.split(',').filter(|_| has_switchgear));
    let header: Vec<String> = lead.into_iter().chain(header).map(String::from).collect();
    let columns = header.len();
    let cells = rows.into_iter().map(|(label, plan, row)| {
        let mut cells = Vec::from_iter(lead.map(|_| label).into_iter().chain(cells(plan, row)));
        cells.resize(columns, String::new());
        cells
    });
    BYTE_ORDER_MARK.to_string() + &csv::text([header].into_iter().chain(cells).collect::<Vec<_>>())
}

pub fn remark(action: &str, equipment: &str, quantity: &str, note: &str) -> Row {
    let change = Change { equipment: equipment.into(), quantity: quantity.into(), ..Change::default() };
    Row { action: action.into(), change, note: note.into(), ..Row::default() }
}

fn set_point(step: &Step, place: usize, number: usize) -> Row {
    let change = step.adjustments.get(place).cloned().unwrap_or_default();
    let (first, last) = (number - place, number - place + step.adjustments.len().max(1) - 1);
    let together = if last > first { format!(" actions {first} to {last} together") } else { String::new() };
    Row {
        action: "Set".into(),
        wait: if number == last { step.ramp.map(waiting_time) } else { Some(0.0) },
        note: sentences(&[&format!("{}{together}{}", step.verb(), step.ramp_wording()), &change.purpose]),
        change,
        ..Row::default()
    }
}

fn switching(step: &Step) -> Row {
    step.switching.as_ref().map_or(Row::default(), |switching| Row {
        action: switching.verb.clone(),
        change: switching.change.clone(),
        confirm: switching.before.clone(),
        expect: switching.after.clone(),
        wait: switching.wait(),
        caution: switching.instant.map_or(String::new(), |instant| format!("By automation, at T + {instant:.3} s")),
        note: switching.change.purpose.clone(),
        ..Row::default()
    })
}

fn describe(operation: &Operation, row: &mut Row) {
    let opens = operation.action == "open";
    let [from, to] = [opens, !opens].map(|is_closed| position(is_closed).into());
    row.change = Change { equipment: operation.title(), quantity: "Position".into(), from, to, ..Change::default() };
    (row.action, row.note) = (capitalised(&operation.action), operation.note().into());
}

fn sentences(parts: &[&str]) -> String {
    parts.iter().filter(|part| !part.is_empty()).copied().collect::<Vec<_>>().join(". ")
}

/// In the order of the header.
fn cells(plan: &Plan, row: Row) -> Vec<String> {
    let [number, step] = [row.number, row.step].map(|it| if it == 0 { String::new() } else { it.to_string() });
    let Change { equipment, quantity, from, to, unit, .. } = row.change;
    let mut cells = vec![number, step, row.action, equipment, quantity, from, to, unit];
    let wait = row.wait.map_or(String::new(), |seconds| seconds.to_string());
    cells.extend([row.confirm.join("; "), row.expect.join("; "), wait, sentences(&[&row.caution, &row.note])]);
    cells.resize(HEADER.split(',').count(), String::new());
    let operation = row.item.operation().map(|at| &plan.operations[at]);
    cells.extend(
        operation.into_iter().flat_map(|it| [&it.substation, &it.voltage_level, &it.switch, &it.kind]).cloned(),
    );
    cells
}
