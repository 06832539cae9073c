//! What a job is called at the head of its sheet, in the words in which it was asked for.

use super::{Order, SwitchingRequest, Task};
use crate::diagnostic::first_of;
use crate::formats::order::capitalised;
use crate::formats::plan::{Heading, Plan};
use crate::load::{Program, Provenance};
use crate::switchgear::Layout;
use crate::switchgear::names::Named;
use crate::verify::programme::Work;

/// The most names after one verb.
const NAMED: usize = 4;

pub fn heading(task: Option<&Task>, program: &Program, plan: &Plan, layout: Option<&Layout>) -> Heading {
    let earlier = |plan: &Plan| plan.heading.as_ref().map_or_else(|| of_target(plan), |it| it.job.clone());
    let job = match task {
        // A target that bttc chose has a name, and no file.
        Some(Task::Plan(SwitchingRequest { target: None, target_name: Some(name), .. })) => name.clone(),
        Some(Task::Plan(request) | Task::Run { request, .. } | Task::Verify(_, request)) if !request.is_empty() => {
            of_request(request, plan, layout)
        }
        Some(Task::Relieve(_)) => "Relieve overloads".into(),
        Some(Task::Verify(Order::Stored(stored), _)) => earlier(stored),
        Some(Task::Resume(stored, steps)) => format!("Resume after step {steps}: {}", earlier(stored)),
        Some(Task::Undo(stored, Some(steps))) => format!("Undo from step {steps}: {}", earlier(stored)),
        Some(Task::Undo(stored, None)) => format!("Undo: {}", earlier(stored)),
        _ => of_target(plan),
    };
    let own_file = program
        .modules
        .iter()
        .rev()
        .find_map(|module| module.path.as_ref().filter(|_| module.provenance != Provenance::Library));
    let file = program.grid_file.as_ref().or(own_file).and_then(|path| path.file_name());
    let (snapshot, time) = (program.snapshot.name.clone(), program.snapshot.time.clone());
    Heading { job, file: file.unwrap_or_default().to_string_lossy().into(), snapshot, time }
}

fn of_request(request: &SwitchingRequest, plan: &Plan, layout: Option<&Layout>) -> String {
    let titles = |lists: &[String]| match layout {
        Some(layout) => lists.iter().flat_map(|list| layout.split(list)).map(|name| title(layout, name)).collect(),
        None => lists.to_vec(),
    };
    if layout.is_none() && !request.needs_layout() && plan.job.is_some() {
        return of_target(plan);
    }
    let target = request.target.iter().map(|_| request.target_name.clone().unwrap_or("as given".into()));
    sentence(&[
        ("reach target", target.collect()),
        ("open", titles(&request.open)),
        ("close", titles(&request.close)),
        (if request.earths { "isolate and earth" } else { "isolate" }, titles(&request.isolate)),
        ("restore", titles(&request.restore)),
    ])
}

fn title(layout: &Layout, name: String) -> String {
    match layout.named(&name) {
        Ok(Named::Switch(at)) => format!("{} {}", layout.switches[at].kind, layout.switches[at].id),
        Ok(Named::Busbar(_)) => format!("busbar {name}"),
        Ok(Named::Equipment(pieces)) if name.starts_with(|c: char| c.is_ascii_digit()) => layout.title(pieces[0]),
        Ok(Named::Equipment(pieces)) => format!("{} {name}", layout.equipment[pieces[0]].kind),
        _ => name,
    }
}

fn of_target(plan: &Plan) -> String {
    let target: Vec<Work> = plan.job.as_ref().map_or_else(|| plan.programme().net_effect(), |job| job.target.clone());
    let mut by_verb: indexmap::IndexMap<&str, Vec<String>> = [("open", Vec::new())].into();
    target.iter().for_each(|work| by_verb.entry(&work.action).or_default().push(work.device.clone()));
    sentence(&Vec::from_iter(by_verb))
}

fn sentence(clauses: &[(&str, Vec<String>)]) -> String {
    let clause = |(verb, names): &(&str, Vec<String>)| {
        format!("{verb} {}", first_of(names, if names.len() > NAMED { NAMED - 1 } else { NAMED }))
    };
    let clauses: Vec<String> = clauses.iter().filter(|(_, names)| !names.is_empty()).map(clause).collect();
    if clauses.is_empty() { "Switch as listed".into() } else { capitalised(&clauses.join(" and ")) }
}
