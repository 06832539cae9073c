//! What planning comes to.

use super::moves::Purposes;
use super::{Headroom, Margin, Rejection, Replay, Schedule};
use crate::diagnostic::Diagnostic;
use crate::verify::Verified;

/// What a candidate comes to that settled within its limits in the simulation.
#[derive(Clone)]
pub struct Score {
    /// The last stage's objective, as a cost to be minimised, with the price of its moves and of lost margins.
    pub cost: f64,
    /// Its terms, and what the stage reports, by name.
    pub terms: Vec<(String, f64)>,
    pub reports: Vec<(String, f64)>,
}

#[derive(Clone)]
pub struct Candidate {
    pub schedule: Schedule,
    /// The first stage's objective.
    pub estimate: Option<f64>,
    /// The last stage that it reached, and how it fared.
    pub stage: &'static str,
    pub fate: Option<Result<Score, Rejection>>,
    /// The verdict is asked for only when a candidate is the best so far.
    pub verified: Option<Verified>,
    /// Its simulation. Only the candidates that a plan folder shows keep their trajectories.
    pub replay: Replay,
    /// The tightest margins of each episode, from the start on.
    pub margins: Vec<Vec<Margin>>,
    /// The limits that it comes nearer than their margins, each where it is nearest.
    pub short_of_margin: Vec<Margin>,
    pub purposes: Purposes,
    /// Whether it goes to the simulation as it is, past the stages between.
    pub is_final: bool,
}

impl Candidate {
    pub fn new(schedule: Schedule, estimate: Option<f64>) -> Candidate {
        let (replay, margins, short_of_margin, purposes) = Default::default();
        Candidate {
            schedule,
            estimate,
            stage: "",
            fate: None,
            verified: None,
            replay,
            margins,
            short_of_margin,
            purposes,
            is_final: false,
        }
    }

    pub fn score(&self) -> Option<&Score> {
        self.fate.as_ref()?.as_ref().ok()
    }

    pub fn rejection(&self) -> Option<&Rejection> {
        self.fate.as_ref()?.as_ref().err()
    }
}

/// Where the candidates came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Search,
    Misocp,
    /// Another solver's solution of the MISOCP.
    Outside,
    /// One sequence, to be judged.
    Given,
}

impl Method {
    pub fn word(self) -> &'static str {
        match self {
            Method::Search => "search",
            Method::Misocp => "misocp",
            Method::Outside => "outside",
            Method::Given => "given",
        }
    }
}

/// How much of the space of plans was looked at.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub method: Method,
    /// The steps between topologies that were solved, and the orders whose set-points were optimised.
    pub steps: usize,
    pub orders_optimised: usize,
    /// Whether every order of the required switchings was ranked, with set-points unmoved.
    pub ranked_every_order: bool,
    /// The most lines that any order tried switched and switched back.
    pub detours: usize,
    /// Where the cap on moves was too low: the changes for each switching that were found to meet the limits.
    pub moves_needed: Option<usize>,
    /// Whether the time limit or an interrupt cut the work short.
    pub was_cut_short: bool,
    pub proof: Option<super::Proof>,
}

#[derive(Clone, Default)]
pub struct Outcome {
    pub candidates: Vec<Candidate>,
    /// The best verified candidate, and the best of those that adjust nothing.
    pub winner: Option<usize>,
    pub baseline: Option<usize>,
    /// With no winner, the candidate that was picked to explain why.
    pub(super) nearest: Option<usize>,
    /// Why nothing was searched, if the ends of the transition rule it out.
    pub ruled_out: Option<Rejection>,
    /// What stopped the nearest attempt that switched fewer lines than the last search did.
    pub without_detours: Option<Rejection>,
    /// With no plan, the switch slots of the lines that would do most for the limits in the way.
    pub helpful_lines: Vec<u32>,
    /// Whether moves were chosen a few at a time, and are made at their controls' rates.
    pub has_few_moves: bool,
    /// For a rise and for a fall of the system load.
    pub headroom: Option<[Headroom; 2]>,
    pub evidence: Evidence,
    /// The limits that are already broken in the first or the last steady state.
    pub already_broken: Vec<Margin>,
    /// With no plan, limits that conflict along the nearest miss. The excess of each is how far it must give.
    pub conflict: Vec<Margin>,
    /// How the grid is unstable before anything is switched, if it is.
    pub initial_instability: Option<String>,
    pub warnings: Vec<Diagnostic>,
    /// The time spent in each stage.
    pub seconds: Vec<(&'static str, f64)>,
}

impl Outcome {
    /// The rejected candidate that came nearest: one that only breaks limits, by the least in all.
    pub fn nearest_miss(&self) -> Option<&Candidate> {
        let shortfall = |rejection: &Rejection| match &rejection.failure {
            _ if rejection.was_stopped => f64::INFINITY,
            Some(_) => 1e9 - rejection.episode as f64,
            None => rejection.breaches.iter().map(|breach| breach.excess).sum(),
        };
        let misses =
            self.candidates.iter().filter_map(|candidate| Some((shortfall(candidate.rejection()?), candidate)));
        let least = || misses.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, candidate)| candidate);
        self.nearest.map(|index| &self.candidates[index]).or_else(least)
    }

    pub fn verified(&self) -> Option<&Verified> {
        self.candidates[self.winner?].verified.as_ref()
    }

    /// Why there is no verified plan.
    pub fn rejection(&self) -> Option<&Rejection> {
        self.ruled_out.as_ref().or_else(|| self.subject()?.rejection())
    }

    /// The candidate that a plan folder is about.
    pub fn subject(&self) -> Option<&Candidate> {
        self.winner.map(|winner| &self.candidates[winner]).or_else(|| self.nearest_miss())
    }
}
