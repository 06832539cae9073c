//! What a plan was asked to do, and under which options. With it, a stored plan is judged again as it was made.

use super::exceptions::{Exception, Kind};
use super::plan::{Episode, Plan};
use super::switchgear::{Operation, operations_of};
use crate::switchgear::Layout;
use crate::verify::programme::{Finding, Programme, Work};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Job {
    /// Where the plan must leave each switch and line that it does not put back.
    pub target: Vec<Work>,
    /// The switchings of lines that the grid file has in that position already, and that the plan starts in the other.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overrides: Vec<Work>,
    /// The identifiers of the equipment that it takes out for work.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub isolated: Vec<String>,
    /// Where the target falls short of what was asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notices: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub permits: Vec<super::permit::Permit>,
    /// Those that an earlier plan ended with, and that this one cancels.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub released: Vec<super::permit::Permit>,
    /// Whether it takes back what is done.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_way_back: bool,
    pub options: Options,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    /// Each `NAME=VALUE`. `--moves` is `max_moves`.
    pub set: Vec<String>,
    pub accept: Vec<String>,
    pub q_limits: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<Input>,
    /// The CSV files that those name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub data: Vec<Input>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub n_minus_1: Option<Input>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dyr: Option<PathBuf>,
    /// The model, and the grid that took the place of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub network: Option<[PathBuf; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub substitute: Vec<(String, String)>,
}

/// A small file, with the text that it had. `--n-1 all` has none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Input {
    pub path: PathBuf,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
}

impl Plan {
    /// Every operation from the first that was ever done, in the order of the sheet and of actions.json.
    pub fn programme(&self) -> Programme {
        Programme([self.programme_done().0, self.programme_left().0].concat())
    }

    pub fn programme_done(&self) -> Programme {
        programme(&self.done, &self.operations_done)
    }

    pub fn programme_left(&self) -> Programme {
        programme(&self.episodes, &self.operations)
    }
}

fn programme(episodes: &[Episode], operations: &[Operation]) -> Programme {
    let entry = |it: &Operation| {
        (Work { action: it.action.clone(), device: it.switch.clone(), is_switch: true }, it.episode.clone())
    };
    // Release 0.2 gave the operations that were done no step.
    let mut entries = Vec::from_iter(operations.iter().take_while(|it| it.step == 0).map(entry));
    for (episode, step) in episodes.iter().zip(1..) {
        let (before, switching, after) = operations_of(operations, step);
        let is_operation = |key: &String| operations.iter().any(|it| it.episode.as_ref() == Some(key));
        let line = episode.switch.as_ref().filter(|switch| !is_operation(&switch.line));
        entries.extend(before.iter().chain(switching).map(entry));
        entries.extend(line.map(|it| (Work::on_line(&it.action, &it.line), Some(it.line.clone()))));
        entries.extend(after.iter().map(entry));
    }
    Programme(entries)
}

impl Exception {
    pub fn of(layout: &Layout, finding: &Finding, programme: &Programme) -> Exception {
        let work = |number: usize| &programme.0[number - 1].0;
        let (kind, group, limit, text, lost) = match *finding {
            Finding::CutOff { equipment, from, until } => {
                let until = until.map_or("and stays so".into(), |until| format!("until `{}`", work(until)));
                let text = format!("{} is cut off by `{}`, {until}", layout.title_with_power(equipment), work(from));
                (Kind::CutOff, "supply", layout.title(equipment), text, layout.equipment[equipment].megawatts)
            }
            Finding::ExposedAtStart { earth, ref text } => {
                (Kind::Inherited, "earth", layout.earth_title(earth), format!("at the start there is {text}"), None)
            }
        };
        let (group, unit) = (group.into(), lost.map_or("", |_| "MW").into());
        Exception { kind, limit, group, text, start: None, worst: lost, target: None, bound: None, unit, source: None }
    }
}
