//! The options of each solver that a stage can name. std.btt.effort says what they mean, and gives their defaults.

use super::*;
use crate::syntax::ast::Name;

/// The defaults of the solver `search` are the library's `search_defaults`.
const DEFAULTS: &str = "_defaults";

records! { OPTIONS:
    SearchOptions = "search_defaults" in "std.btt.effort" {
        keep: Count, unadjusted: Count, beam: PositiveCount, detours: Count, interim: Count, rounds: PositiveCount, extra_rounds as "lessons": Count,
        screened: PositiveCount, passes: Count, finishing: PositiveCount, swaps: Count, focus: PositiveCount,
        least_move: Ratio, most_loss: Ratio, ample_gain: Ratio,
    }
    MisocpOptions = "misocp_defaults" in "std.btt.effort" {
        keep: Count, unadjusted: Count, beam: PositiveCount, detours: Count, interim: Count, rounds: PositiveCount,
        branches: Count, searches: Flag,
    }
    GreedyOptions = "greedy_defaults" in "std.btt.effort" {
        budget: Count, is_cap: Flag, remedies: PositiveCount, least_gain: Ratio, holding_cost: Ratio, pool: PositiveCount, passes: PositiveCount,
        keep: PositiveCount, halvings: Count, in_turn: Flag, exchanges: Count, relaxations: Count,
    }
    NlpOptions = "nlp_defaults" in "std.btt.effort" { iterations: PositiveCount, focus: PositiveCount, least_move: Ratio }
    TimingOptions = "timing_defaults" in "std.btt.timed" {
        window: PositiveSeconds, least: PositiveSeconds, orders: Count, simulations: Count,
    }
    SimulateOptions = "simulate_defaults" in "std.btt.effort" {
        ramp: PositiveSeconds, settled: PositiveRatio, dwell: PositiveSeconds, state_slack: PositiveRatio,
        timeout: PositiveSeconds, watch: Seconds, growth_band: Ratio, frequency_band: PositiveRatio, restarts: Count,
        cases: PositiveCount, headroom: Ratio, headroom_step: PositiveRatio,
    }
}

#[derive(Clone, Debug)]
pub enum Solver {
    Search(SearchOptions),
    Misocp(MisocpOptions),
    Greedy(GreedyOptions),
    Nlp(NlpOptions),
    Timing(TimingOptions),
    Simulate(SimulateOptions),
}

impl Form {
    /// The options of the solver with this name.
    pub fn of_solver(solver: Name) -> Result<&'static Form, Diagnostic> {
        let (name, names) =
            (solver.symbol.as_str(), || OPTIONS.iter().filter_map(|form| form.name.strip_suffix(DEFAULTS)));
        let unknown =
            || Diagnostic::error(format!("there is no solver `{name}`")).at(solver.span).suggest(name, names());
        names().position(|other| other == name).map(|at| OPTIONS[at]).ok_or_else(unknown)
    }

    /// The place of an option among the solver's.
    pub fn option(&self, solver: Name, option: Name) -> Result<usize, Diagnostic> {
        self.field_names().position(|field| field == option.symbol.as_str()).ok_or_else(|| {
            let unknown = Diagnostic::error(format!("`{}` has no option `{}`", solver.symbol, option.symbol));
            unknown.at(option.span).suggest(option.symbol.as_str(), self.field_names())
        })
    }
}

impl Solver {
    /// `cells` holds the options of one of [`OPTIONS`].
    pub fn decode(form: &Form, cells: &[Cell]) -> Solver {
        match form.name {
            name if name == SearchOptions::FORM.name => Solver::Search(Record::decode(cells.iter())),
            name if name == MisocpOptions::FORM.name => Solver::Misocp(Record::decode(cells.iter())),
            name if name == GreedyOptions::FORM.name => Solver::Greedy(Record::decode(cells.iter())),
            name if name == NlpOptions::FORM.name => Solver::Nlp(Record::decode(cells.iter())),
            name if name == TimingOptions::FORM.name => Solver::Timing(Record::decode(cells.iter())),
            _ => Solver::Simulate(Record::decode(cells.iter())),
        }
    }
}
