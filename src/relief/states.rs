//! The steady states of one topology: with no outage, and after each.

use super::Inputs;
use crate::contract::LISTED_OUTAGES;
use crate::diagnostic::Fault;
use crate::ir::Case;
use crate::model::Model;
use crate::numeric::dae::{Dae, Failure, Kind, Neighbourhood};
use rayon::prelude::*;
use std::sync::OnceLock;

/// How many scenes are solved before any is looked at: at first, for as many as the last number, and from then on.
const BATCHES: [usize; 3] = [8, 64, 256];
/// Into how many parts a batch is divided for each thread, if there are several. The scenes of a part share their sweeps of the
/// factors, and its last ones leave lanes empty.
const PARTS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum View {
    /// What `bttc powerflow` and other tools would show.
    PowerFlow,
    /// What the grid settles to, and the verdict reads.
    Settled,
    /// The same, with the grid behaving as it does after an outage.
    Outage,
}

#[derive(Clone, Copy)]
pub struct Scene {
    pub view: View,
    pub case: Option<usize>,
}

pub struct States {
    power_flow: Dae,
    settled: Dae,
    pub cases: Vec<Case>,
}

/// A topology's state in each view, with nothing lost.
pub struct Centres(Vec<Vec<f64>>);

impl Centres {
    pub fn of(&self, view: View) -> &[f64] {
        &self.0[view as usize]
    }
}

impl States {
    pub fn new(model: &mut Model) -> Result<States, Fault> {
        let mut cases = model.evaluate(|evaluator| evaluator.cases_if_declared(LISTED_OUTAGES))?;
        cases.retain(|case| !case.inputs.is_empty());
        Ok(States { settled: model.initialise()?, power_flow: model.power_flow_equations()?, cases })
    }

    pub fn dae(&self, view: View) -> &Dae {
        if view == View::PowerFlow { &self.power_flow } else { &self.settled }
    }

    pub fn lost(&self, scene: Scene) -> &[(u32, f64)] {
        scene.case.map_or(&[], |case| &self.cases[case].inputs)
    }

    pub fn centres(&self, inputs: &Inputs) -> Result<Centres, Failure> {
        let solve = |dae: &Dae| dae.solve(Kind::Steady, dae.initial(), inputs);
        let mut points = vec![solve(&self.power_flow)?, solve(&self.settled)?];
        if !self.cases.is_empty() {
            let begun = Vec::from_iter(self.settled.system().islanding.iter().map(|it| (it.after_outage, 1.0)));
            points.push(self.settled.solve(Kind::Steady, &points[1], &begun)?);
        }
        Ok(Centres(points))
    }

    /// What `read` makes of each scene's state, in order. Scenes are solved only as they are asked for. Unless it
    /// `persists`, a state that is hard to find counts as none.
    pub fn sweep<'a, S: Sync, T: Send + 'a>(
        &'a self,
        centres: &'a Centres,
        items: &'a [S],
        persists: bool,
        scene_of: impl Fn(&S) -> Scene + Sync + 'a,
        read: impl Fn(&S, Result<Vec<f64>, Failure>) -> T + Sync + 'a,
    ) -> impl Iterator<Item = T> + 'a {
        let (first, rest) = items.split_at(items.len().min(BATCHES[0]));
        let (early, late) = rest.split_at(rest.len().min(BATCHES[2]));
        let batches = [first, early, late].into_iter().zip(BATCHES).flat_map(|(items, size)| items.chunks(size));
        let nears: [OnceLock<Neighbourhood>; 3] = Default::default();
        batches.flat_map(move |batch| {
            let of_chunk = |chunk: &[S]| {
                let scenes = Vec::from_iter(chunk.iter().map(&scene_of));
                let intact = |(item, scene): (&S, &Scene)| {
                    scene.case.is_none().then(|| read(item, Ok(centres.of(scene.view).to_vec())))
                };
                let mut results = Vec::from_iter(chunk.iter().zip(&scenes).map(intact));
                while let Some(view) = results.iter().position(Option::is_none).map(|place| scenes[place].view) {
                    let places =
                        Vec::from_iter((0..chunk.len()).filter(|&at| results[at].is_none() && scenes[at].view == view));
                    let lost = Vec::from_iter(places.iter().map(|&at| self.lost(scenes[at])));
                    let take = |at: usize, point| results[places[at]] = Some(read(&chunk[places[at]], point));
                    let near = nears[view as usize].get_or_init(|| self.dae(view).neighbourhood(centres.of(view)));
                    near.solve_each(&lost, &mut [], persists, take);
                }
                results.into_iter().flatten()
            };
            let parts = if rayon::current_num_threads() > 1 { PARTS * rayon::current_num_threads() } else { 1 };
            batch.par_chunks(batch.len().div_ceil(parts)).flat_map_iter(of_chunk).collect::<Vec<T>>()
        })
    }

    /// For each case, how many links away from a switched one it is.
    pub fn distances(&self, inputs: &Inputs) -> Vec<usize> {
        /// What is taken for a case that opens no link.
        const MIDDLING: usize = 3;
        let (system, start) = (self.settled.system(), self.settled.initial());
        let (mut ends, mut neighbours) = (vec![None; start.len()], vec![Vec::new(); system.nodes.len()]);
        for link in &system.links {
            link.switch.into_iter().for_each(|slot| ends[slot as usize] = Some(link.ends));
            neighbours[link.ends[0] as usize].push(link.ends[1]);
            neighbours[link.ends[1] as usize].push(link.ends[0]);
        }
        let switched = inputs.iter().filter(|&&(slot, value)| start[slot as usize] != value);
        let mut front: Vec<u32> = switched.filter_map(|&(slot, _)| ends[slot as usize]).flatten().collect();
        let (mut distances, mut distance) = (vec![usize::MAX; neighbours.len()], 0);
        while !front.is_empty() {
            front.retain(|&node| {
                distances[node as usize] > distance && {
                    distances[node as usize] = distance;
                    true
                }
            });
            front = front.iter().flat_map(|&node| &neighbours[node as usize]).copied().collect();
            distance += 1;
        }
        let of_case = |case: &Case| {
            let nodes = case.inputs.iter().filter_map(|&(slot, _)| ends[slot as usize]).flatten();
            nodes.map(|node| distances[node as usize]).min().unwrap_or(MIDDLING)
        };
        self.cases.iter().map(of_case).collect()
    }
}
