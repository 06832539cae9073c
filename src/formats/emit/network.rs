//! A network and the stages that read it, as readable text and as a Jacobian.

use super::problem_ir;
use crate::diagnostic::{Sources, Span};
use crate::ir::{Binding, Node, Origin, Phase, Probe, Role, RowKind, Source, Stage, System};
use crate::numeric::dae::{Dae, Kind};
use crate::numeric::kernel::{Kernels, Limiters};
use rustc_hash::FxHashMap;
use serde_json::json;

/// Lines of text, each with the place in the source that it comes from.
struct Lines<'a> {
    sources: &'a Sources,
    places: FxHashMap<Span, String>,
    text: String,
}

impl<'a> Lines<'a> {
    fn new(sources: &'a Sources) -> Lines<'a> {
        Lines { sources, places: FxHashMap::default(), text: String::new() }
    }

    fn add(&mut self, line: String, span: Span) {
        let place = || self.sources.place(span).map_or(String::new(), |place| format!("  # {place}"));
        let line = line + self.places.entry(span).or_insert_with(place);
        self.text += &line.replace(char::is_control, " ");
        self.text.push('\n');
    }
}

/// The slots, rows and limits of a system, and then each equation pattern once.
pub fn system_ir(system: &System, sources: &Sources) -> String {
    let mut lines = Lines::new(sources);
    for slot in &system.slots {
        let role = if slot.role == Role::Algebraic { "var".into() } else { format!("{:?}", slot.role).to_lowercase() };
        let start = system.graph.as_constant(slot.start).map_or(String::new(), |start| format!(" start {start:?}"));
        lines.add(format!("{role} {}{start}", slot.origin), slot.origin.span);
    }
    for row in &system.rows {
        let kind = if row.kind == RowKind::Algebraic { "equation" } else { "derivative" };
        let phase = match row.phase {
            Phase::Both => "",
            Phase::PowerFlow => " (power flow)",
            Phase::Dynamic => " (dynamics)",
            Phase::Initial => " (initialisation)",
        };
        lines.add(format!("{kind} {}{phase}", row.origin), row.origin.span);
    }
    for (kind, limits) in [("limit", &system.limits), ("guard", &system.guards)] {
        for limit in limits {
            let side = if limit.is_upper { "upper" } else { "lower" };
            lines.add(format!("{kind} {} ({side})", limit.origin), limit.origin.span);
        }
    }
    let kernels =
        Kernels::compile(&system.graph, &system.blocks, system.rows.len(), system.slots.len(), Limiters::Keep);
    let patterns = kernels.describe(|row| system.rows[row as usize].origin.to_string().replace(char::is_control, " "));
    format!("system network\n\n{}\n{patterns}", lines.text)
}

/// The Jacobian of the dynamic equations at the initial state. The states' rows and columns come first.
pub fn system_matrices(dae: &Dae) -> String {
    let (system, equations) = (dae.system(), dae.equations(Kind::Steady));
    let size = equations.size();
    let (rows, columns): (Vec<u32>, Vec<u32>) = equations.pattern.entries().unzip();
    let values: Vec<f64> = equations.matrix(&equations.jacobian(dae.initial()));
    let file = json!({
        "format": 1,
        "kind": "dae",
        "name": "network",
        "states": equations.states(),
        "columns": { "names": (0..size).map(|k| equations.unknown_origin(system, k).to_string()).collect::<Vec<_>>() },
        "rows": { "names": (0..size).map(|k| equations.row_origin(system, k).to_string()).collect::<Vec<_>>() },
        "start": equations.unknowns.iter().map(|&slot| dae.initial()[slot as usize]).collect::<Vec<_>>(),
        "jacobian": { "shape": [size, size], "rows": rows, "columns": columns, "values": values },
    });
    file.to_string().replace('<', "\\u003c") + "\n"
}

/// A stage's problem, in which what is read from the network is a variable, and then its snapshots.
pub fn stage_ir(stage: &Stage, system: &System, sources: &Sources) -> String {
    let mut problem = stage.problem.clone();
    for (index, (variable, source)) in problem.variables.iter_mut().zip(&stage.sources).enumerate() {
        match source {
            Source::Probe(probe) => variable.origin.name = probe_name(probe, stage, system, sources).into(),
            _ if !stage.is_free(index) => variable.origin.owner = "kept".into(),
            _ => {}
        }
    }
    let mut lines = Lines::new(sources);
    for snapshot in &stage.snapshots {
        let held = snapshot.inputs.iter().map(|&(slot, binding)| {
            let value = match binding {
                Binding::Variable(variable) => problem.variables[variable as usize].origin.to_string(),
                Binding::Constant(value) => format!("{value:?}"),
            };
            format!("{}: {value}", system.slots[slot as usize].origin)
        });
        let from = snapshot.jump_from.map(|from| stage.snapshots[from as usize].origin.to_string());
        let kind = if from.is_some() { "jump" } else { "steady" };
        let arguments = from.into_iter().chain(held).collect::<Vec<_>>().join(", ");
        lines.add(format!("snapshot {} = {kind}({arguments})", snapshot.origin), snapshot.origin.span);
    }
    problem_ir(&problem, sources) + &lines.text
}

fn probe_name(probe: &Probe, stage: &Stage, system: &System, sources: &Sources) -> String {
    let at = |snapshot: &u32| -> &Origin { &stage.snapshots[*snapshot as usize].origin };
    let quantity = |observable: &u32| {
        let observable = stage.observables[*observable as usize];
        match (observable.limit, system.graph.node(observable.value)) {
            (Some(limit), _) => format!("{}.excess", system.limits[limit as usize].origin),
            (_, Node::Var(slot)) => system.slots[*slot as usize].origin.to_string(),
            _ => {
                let words: Vec<&str> =
                    sources.snippet(system.graph.span(observable.value)).split_whitespace().collect();
                format!("({})%{}", words.join(" "), observable.value.0)
            }
        }
    };
    match probe {
        Probe::Value { snapshot, observable } => format!("{}.{}", at(snapshot), quantity(observable)),
        Probe::Incoming(variable) => format!("incoming({})", stage.problem.variables[*variable as usize].origin),
        Probe::Gramian(gramian) => format!("gramian({}, {})", at(&gramian.from), at(&gramian.steady)),
        Probe::Damping { snapshot, .. } => format!("least_damping({})", at(snapshot)),
        Probe::Response { episode, observable, functional } => {
            format!("{}({episode}, {})", format!("{functional:?}").to_lowercase(), quantity(observable))
        }
    }
}
