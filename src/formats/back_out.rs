//! back-out.csv: from each step of a plan, the way to the arrangement that it began with.

use super::order::Order;
use super::plan::Plan;
use super::sheet::{self, Numbering, Row, remark, span_text};
use crate::diagnostic::counted;

/// A verified plan that ends where the job began, in the names that people read.
pub struct Way {
    pub plan: Plan,
    pub order: Order,
    /// Whether it takes back each row of the job in turn.
    pub retraces: bool,
}

/// What holds once a step is done.
#[derive(Clone)]
pub enum Exit {
    /// A way by its place, and the step of it to begin with.
    By(usize, usize),
    /// None is verified, for this reason.
    None(String),
}

#[derive(Default)]
pub struct BackOut {
    pub ways: Vec<Way>,
    /// By the number of the step. Step 0 is the start of a plan that resumes another.
    pub exits: std::collections::BTreeMap<usize, Exit>,
    /// Why there are no exits at all.
    pub statement: Option<&'static str>,
}

fn name(way: usize) -> String {
    (way + 1).to_string()
}

impl BackOut {
    pub fn stating(statement: &'static str) -> BackOut {
        BackOut { statement: Some(statement), ..BackOut::default() }
    }

    /// For the head of the switching order, if a step has no way back.
    pub fn notice(&self) -> Option<String> {
        let stuck = self.exits.iter().filter(|(_, exit)| matches!(exit, Exit::None(_)));
        let steps = Vec::from_iter(stuck.map(|(step, _)| step.to_string()));
        let noun = if steps.len() == 1 { "step" } else { "steps" };
        let file = super::folder::BACK_OUT;
        (!steps.is_empty())
            .then(|| format!("no way back is verified after {noun} {}; {file} says why", steps.join(", ")))
    }

    /// A row for each step that says where to go, and then the ways.
    pub fn csv(&self, plan: &Plan) -> String {
        let (job, grid) = plan.job_and_grid();
        let head = [remark("BACK OUT OF", job, "", &grid)].into_iter();
        let head = head.chain(self.statement.map(|statement| remark("NOTE", "", "", statement)));
        let numbering = Numbering::of(plan);
        let index = self.exits.iter().map(|(&step, exit)| {
            let rows = span_text(numbering.step(step));
            let place = if step == 0 { "Before step 1".into() } else { format!("After step {step} (No {rows})") };
            (String::new(), plan, self.direction(&place, exit))
        });
        let ways = self.ways.iter().enumerate().flat_map(|(at, Way { plan, order, .. })| {
            let rows = sheet::remarks(plan).into_iter().chain(order.rows(plan));
            rows.map(move |row| (name(at), plan, row))
        });
        sheet::table(Some("Way"), head.map(|row| (String::new(), plan, row)).chain(index).chain(ways).collect())
    }

    fn direction(&self, place: &str, exit: &Exit) -> Row {
        let (at, step) = match exit {
            Exit::By(at, step) => (*at, *step),
            Exit::None(why) => return remark("NO WAY BACK", place, "None is verified", why),
        };
        let way = &self.ways[at];
        let numbering = Numbering::of(&way.plan);
        let (first, end) = (numbering.step(step).start, numbering.count() + 1);
        let rows = counted(end - first, "row");
        let midway =
            if way.retraces { ". If the step is partly done, begin at the row that undoes the last" } else { "" };
        let note = format!("Go to way {}, and work No {} ({rows}){midway}", name(at), span_text(first..end));
        remark("WAY BACK", place, &way.plan.headline(), &note)
    }
}
