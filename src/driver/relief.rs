//! From overloads to a plan: what is to be cleared, the model that remedies are tried on, and what the result says.

use super::attempt::{Brief, Planned, recorded};
use super::remedies::{Candidate, Chooser};
use super::session::{Event, Run};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::folder::{PLAN, REPORT};
use crate::formats::plan::{Failure, Plan, Status};
use crate::formats::relief::{Flow, Loading, Relief};
use crate::ir::protocol;
use crate::ir::renaming::Renaming;
use crate::model::Model;
use crate::relief::{Actions, Loads, Peak, Peaks, Search, Survey, Tally, Wiring};
use crate::stages::{Outcome, Planner};
use crate::switchgear::{Layout, has_switchgear};
use crate::syntax::ast::ItemKind;
use std::time::Instant;

/// How many of the loadings that a remedy raises are shown.
const RAISED: usize = 3;

/// Each text is a list.
#[derive(Clone, Debug, Default)]
pub struct ReliefRequest {
    /// The lines whose overloads are to be cleared. With none, all are.
    pub clear: Vec<String>,
    /// The kinds of action. With none, all may be used.
    pub by: Vec<String>,
}

/// A transition with no step, which has outputs and starts as any other would.
fn no_steps() -> Switchings {
    Switchings::Sequence { lists: Some(Vec::new()), steps: Vec::new() }
}

impl Run<'_> {
    pub fn relieve(&self, request: &ReliefRequest) -> Result<Planned, Fault> {
        let began = Instant::now();
        let is_switching =
            |kind: &ItemKind| matches!(kind, ItemKind::Class(it) if it.name.symbol.as_str() == protocol::SWITCHING);
        if !self.program.has_errors() && !self.program.items().any(|(_, item)| is_switching(&item.kind)) {
            return Err(Diagnostic::error("relieving a grid needs the BTT library")
                .hint("add `import std.btt`")
                .into());
        }
        let restated = |text: &str| {
            self.program.with_text("the model for relief", &format!("set works_switchgear = true\n{text}"))
        };
        let program = restated("");
        let mut model = self.compile(Purpose::Network, &program, &no_steps())?;
        let layout = has_switchgear(self.program).then(|| Layout::read(&mut model)).transpose()?;
        let (watched, kinds) = (watched(&mut model, &request.clear)?, Actions::kinds(&mut model, &request.by)?);
        (self.control.listen)(Event::Progress("Looking for overloads"));
        let (mut survey, names) = (Survey::new(&mut model, &watched)?, model.renaming());
        if let Some(unrated) = watched.iter().find(|&device| survey.rated().all(|row| row.device != *device)) {
            let error = Diagnostic::error(format!("{unrated} has no rating, so it has no overload to clear"));
            return Err(error.hint(format!("give it one: --set '{unrated}.rating=100 MVA'")).into());
        }
        let titles = Vec::from_iter(survey.states.cases.iter().map(|case| names.apply(&case.title)));
        let table = Table {
            before: survey.peaks(&Vec::new())?,
            watched: &watched,
            titles,
            names: &names,
            band: survey.effort.band,
        };
        let mut examined = scope(&survey);
        if !survey.is_overloaded() {
            let brief = Brief { target: Some(Vec::new()), ..Brief::default() };
            let idle = self.attempt(model, &brief, |planner: Planner| planner.plan());
            let relief = Relief { cleared: true, loadings: table.highest(), remedies: Vec::new(), examined };
            return with_relief(self.concluded(idle, Status::NotFound)?, relief);
        }

        let actions = if let Some(layout) = &layout {
            let wiring = Wiring::new(&mut model, layout, &kinds, &survey.slopes_at_start())?;
            examined.extend(kinds.iter().any(|kind| kind == "splits").then(|| levels(wiring.levels)));
            let program = restated(&wiring.text);
            (self.control.listen)(Event::Sources(&program.sources));
            let mut wired = self.study.compile(Purpose::Network, &program, &no_steps(), &self.control.settings)?;
            survey = Survey::new(&mut wired, &watched)?;
            Actions::read(&mut wired, &kinds, Some((layout, wiring)))?
        } else {
            Actions::read(&mut model, &kinds, None)?
        };
        // Half of the time is left to the planner.
        let settings = &self.control.settings;
        let halfway = settings.deadline.map(|end| Instant::now() + end.saturating_duration_since(Instant::now()) / 2);
        let is_out = || settings.is_over() || halfway.is_some_and(|end| Instant::now() >= end);
        let mut search = Search::new(&survey, &actions, &is_out);
        let chooser =
            Chooser::new(self, (&survey, &actions), (&watched, &names), layout.as_ref().map(|it| (it, &mut model)));
        let (mut candidates, found) = chooser.choose(&mut search);
        examined.extend(tried(&search.tally, &names));
        examined.extend(found);

        let best = candidates.first_mut().and_then(|best| Some((best.trial.score.is_remedy(), best.verified.take()?)));
        let loadings = table.rows(best.as_ref().map(|(_, verified)| &verified.peaks));
        let remedies = candidates.iter().map(|it: &Candidate| it.stored(&actions, &names)).collect();
        let relief = Relief { cleared: best.as_ref().is_some_and(|best| best.0), loadings, remedies, examined };
        match best {
            Some((true, verified)) => {
                let mut planned = verified.tell(self.control);
                let own: f64 = planned.seconds.iter().map(|(_, seconds)| seconds).sum();
                planned.seconds.insert(0, ("remedies", began.elapsed().as_secs_f64() - own));
                with_relief(planned, relief)
            }
            _ => self.unrelieved(model, relief),
        }
    }

    /// A plan with nothing to carry out. A partial remedy is only named, so that no script takes it for a whole one.
    fn unrelieved(&self, mut model: Model, relief: Relief) -> Result<Planned, Fault> {
        (self.control.listen)(Event::Sources(&model.evaluator.program.sources));
        let percent = |it: &Loading| it.after.as_ref().unwrap_or(&it.before).percent;
        let worst = relief.loadings.iter().max_by(|a, b| percent(a).total_cmp(&percent(b)));
        let reason = worst.map_or("an overload is left".into(), |it| {
            format!("{} stays at {:.1}% of its rating", it.element, percent(it))
        });
        let (outcome, error) = (Outcome::default(), Diagnostic::error(format!("no remedy was found: {reason}")));
        let hint = "--clear names the overloads to clear, and --accept the limits that a remedy may break";
        let mut plan = Plan { status: Status::NotFound, ..recorded(&mut model, &outcome)? };
        plan.failure = Some(Failure { reason, ..Failure::default() });
        plan.search.summary = "That is no proof that there is no remedy.".into();
        with_relief(self.deliver(&mut model, &outcome, plan, None, Some(Fault::no([error.hint(hint)])))?, relief)
    }
}

/// The devices that some lists name: branches, or loadings of the user's own.
fn watched(model: &mut Model, lists: &[String]) -> Result<Vec<String>, Fault> {
    let (rows, mut devices) = (if lists.is_empty() { Vec::new() } else { Loads::read(model, false)?.rows }, Vec::new());
    let mut entries = super::lists::switchings_in("open", &lists.join(","));
    if entries.is_empty() && !lists.is_empty() {
        return Err(Fault::bad_input("the list of lines to clear is empty"));
    }
    entries.retain(|(_, name)| {
        let own = rows.iter().filter(|row| row.key == *name || row.id == *name).map(|row| row.device.clone());
        let known = devices.len();
        devices.extend(own);
        devices.len() == known
    });
    for action in model.evaluate(|evaluator| evaluator.actions_named(&entries))? {
        devices.push(model.evaluator.system.slots[action.slot as usize].origin.owner.to_string());
    }
    Ok(devices)
}

fn with_relief(mut planned: Planned, relief: Relief) -> Result<Planned, Fault> {
    planned.shown.iter_mut().chain([&mut planned.plan]).for_each(|plan| plan.relief = Some(relief.clone()));
    for (name, text) in &mut planned.files {
        match name.as_str() {
            PLAN => *text = crate::formats::json(&planned.plan)?,
            REPORT => *text = crate::report::with_relief(text, &relief),
            _ => {}
        }
    }
    Ok(planned)
}

/// The loadings that a result shows.
struct Table<'a> {
    before: Peaks,
    watched: &'a [String],
    /// Of the outages.
    titles: Vec<String>,
    names: &'a Renaming,
    band: f64,
}

impl Table<'_> {
    fn row(&self, before: &Peak, after: Option<&Peak>) -> Loading {
        let flow = |peak: &Peak| Flow {
            flow: peak.flow,
            rating: peak.row.rating,
            unit: peak.row.unit.clone(),
            percent: 100.0 * peak.share(),
            outage: peak.case.and_then(|case| self.titles.get(case).cloned()),
        };
        let element = self.names.apply(&format!("{} {}", before.row.kind, before.row.key));
        Loading { element, id: before.row.id.clone(), before: flow(before), after: after.map(flow) }
    }

    fn is_watched(&self, peak: &Peak) -> bool {
        peak.row.rating.is_finite() && (self.watched.is_empty() || self.watched.contains(&peak.row.device))
    }

    fn highest(&self) -> Vec<Loading> {
        let mut peaks = Vec::from_iter(self.before.values().filter(|peak| self.is_watched(peak)));
        peaks.sort_by(|a, b| b.share().total_cmp(&a.share()));
        peaks.into_iter().take(RAISED).map(|peak| self.row(peak, Some(peak))).collect()
    }

    fn rows(&self, after: Option<&Peaks>) -> Vec<Loading> {
        let pairs = self.before.iter().map(|(key, peak)| (peak, after.and_then(|after| after.get(key))));
        let (mut overloads, mut raised): (Vec<_>, Vec<_>) =
            pairs.partition(|(peak, _)| self.is_watched(peak) && peak.share() > 1.0);
        overloads.sort_by(|a, b| b.0.share().total_cmp(&a.0.share()));
        let share = |peak: Option<&Peak>| peak.map_or(0.0, Peak::share);
        raised.retain(|&(before, after)| share(after) > before.share() + self.band);
        raised.sort_by(|a, b| share(b.1).total_cmp(&share(a.1)));
        overloads
            .into_iter()
            .chain(raised.into_iter().take(RAISED))
            .map(|(before, after)| self.row(before, after))
            .collect()
    }
}

/// What the loadings are, in sentences.
fn scope(survey: &Survey) -> Vec<String> {
    let outages = match survey.states.cases.len() {
        0 => String::new(),
        count => format!(", with no outage or after the worst of {}", counted(count, "outage")),
    };
    let mut sentences = match survey.rated().next() {
        Some(_) => {
            vec![format!("A loading is the higher of those in the power flow and in the settled state{outages}.")]
        }
        None => vec!["No branch of this grid has a rating.".into()],
    };
    if survey.unsolved > 0 {
        let count = counted(survey.unsolved, "outage");
        sentences.push(format!(
            "No steady state is found at the start after {count}, so the overloads there are not known."
        ));
    }
    sentences
}

fn levels([tried, others]: [usize; 2]) -> String {
    let others =
        if others == 0 { String::new() } else { format!("; {others} that bear less on the overloads were left out") };
    if tried == 0 && others.is_empty() {
        return "No voltage level has busbars that may be split or merged.".into();
    }
    format!("Busbars were tried in {}{others}.", counted(tried, "voltage level"))
}

fn tried(tally: &Tally, names: &Renaming) -> Vec<String> {
    let layer = |(size, &count): (usize, &usize)| match (size, tally.skipped) {
        (1, 0) => counted(count, "single action"),
        (1, skipped) => format!("{count} of {} single actions", count + skipped),
        _ => format!("{} of {size}", counted(count, "set")),
    };
    let layers = Vec::from_iter((1..).zip(&tally.tried).map(layer)).join(", ");
    let (islanding, unsolved) = (tally.islanding, tally.unsolved);
    let mut sentences = Vec::from_iter((!layers.is_empty()).then(|| {
        format!("Tried on the AC equations: {layers}. Of those, {islanding} cut something off and {unsolved} gave no solution.")
    }));
    if let Some((commonest, _)) = tally.harmful.iter().rev().max_by_key(|(_, count)| **count) {
        let (count, commonest) = (tally.harmful.values().sum::<usize>(), names.apply(commonest));
        sentences.push(format!("{count} would clear the overloads but do harm, most often: {commonest}."));
    }
    sentences
}
