//! `bttc compare`

use super::console::Console;
use super::options::{self, ModelOptions};
use crate::diagnostic::{Diagnostic, Fault};
use crate::driver::{Control, Event, Planned, Task};
use crate::formats::plan::Plan;
use crate::formats::{columns::table, exceptions, folder};
use crate::report::figure;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

const SCHEMES: [&str; 4] = ["s1", "s2", "s3", "s4"];
const TERMS: [&str; 4] = ["total", "boundedness", "volatility", "transient"];

#[derive(clap::Args)]
#[command(after_help = "Example: bttc compare examples/ieee9.btt")]
pub struct Compare {
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    wanted: super::target::TargetOptions,
    /// A folder in which each scheme gets a plan folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Compare {
    pub fn execute(self, console: &mut Console) -> Result<(), Fault> {
        console.json = self.model.json;
        self.output
            .iter()
            .try_for_each(|output| SCHEMES.iter().try_for_each(|scheme| folder::prepare(&output.join(scheme))))?;
        if self.model.scheme.is_some() {
            console.report(&[Diagnostic::warning("--scheme has no effect, since `compare` plans under every scheme")]);
        }
        let settings = self.model.settings();
        options::stop_on_interrupt(&settings);
        let task = Task::Plan(self.wanted.request(&self.model)?);
        let mut plans: indexmap::IndexMap<&str, Plan> = Default::default();
        for scheme in SCHEMES {
            let session = ModelOptions { scheme: Some(scheme.into()), ..self.model.clone() }.session(console);
            let is_first = plans.is_empty();
            let listen = |event: Event| match event {
                Event::Progress(doing) => console.note(&format!("{scheme} {doing}")),
                Event::Warnings(_) if !is_first => {}
                event => console.hear(event),
            };
            let control = Control { wants_files: self.output.is_some(), ..Control::new(settings.clone(), listen) };
            let Planned { plan, files, refusal, warnings, assumed, is_ruled_out, .. } =
                session.plan(&task, &control)?;
            // As in `run`, an interrupt does not cost the plan that is already in the folder.
            let is_abandoned = refusal.is_some() && settings.stop.load(Ordering::Relaxed);
            if let Some(output) = self.output.as_ref().filter(|_| !is_abandoned) {
                folder::write(&output.join(scheme), &files)?;
            }
            if plans.is_empty() {
                console.report(&warnings);
                console.hear(Event::Assumed(&assumed));
            }
            if !plan.exceptions.is_empty() {
                let listing = exceptions::listing(&plan);
                console.report(&[Diagnostic::warning(format!("{scheme} has exceptions\n{}", listing.trim_end()))]);
            } else if plans.is_empty() && (is_ruled_out || plan.failure.as_ref().is_some_and(|it| it.is_interlock)) {
                refusal.iter().for_each(|refusal| console.report(&refusal.diagnostics));
            }
            if plan.search.cut_short {
                console.report(&[Diagnostic::warning(format!("the time limit or an interrupt cut {scheme} short"))]);
            }
            plans.insert(scheme, plan);
        }
        let mut rows = vec![["Scheme", "Order", "H", "H_bd", "H_vl", "H_ts"].map(String::from).to_vec()];
        for (scheme, plan) in &plans {
            let order = plan
                .candidates
                .iter()
                .find(|candidate| candidate.chosen)
                .map_or("no plan was found", |chosen| &chosen.order);
            let figures =
                TERMS.iter().filter_map(|term| plan.bumpiness.as_ref()?.get(*term)).map(|value| figure(*value));
            rows.push([scheme.to_uppercase(), order.into()].into_iter().chain(figures).collect());
        }
        if console.json {
            console.print_json(&plans.iter().collect::<std::collections::BTreeMap<_, _>>())?
        } else {
            console.print(&table(&rows, |column| column > 1))?
        }
        if plans["s1"].bumpiness.is_some() { Ok(()) } else { Err(Fault::no([])) }
    }
}
