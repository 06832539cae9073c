//! What plan.json says of the overloads that a target was chosen for.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Relief {
    /// Whether the plan leaves none of the overloads that it was to clear.
    pub cleared: bool,
    /// Those overloads, and then what the remedy loads most among the rest.
    pub loadings: Vec<Loading>,
    /// The plan's own comes first. If nothing clears the overloads, that is the best partial one.
    pub remedies: Vec<Remedy>,
    /// What was examined, in sentences.
    pub examined: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Loading {
    pub element: String,
    pub id: String,
    pub before: Flow,
    /// None if there is no remedy, not even a partial one.
    pub after: Option<Flow>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Flow {
    pub flow: f64,
    pub rating: f64,
    pub unit: String,
    pub percent: f64,
    /// The outage that is worst for it, if this is its emergency rating.
    pub outage: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Remedy {
    pub actions: Vec<String>,
    /// Its target, as `--open` and `--close` take it.
    pub open: Vec<String>,
    pub close: Vec<String>,
    pub cost: f64,
    /// The highest loading that is left where the overloads were.
    pub percent: f64,
    /// Whether it leaves the flow margin there, and takes nothing else into it.
    pub has_margin: bool,
    pub order: Standing,
    /// H of its verified plan, or else why it has none.
    pub bumpiness: Option<f64>,
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Verified,
    #[default]
    NotPlanned,
    NotFound,
}
