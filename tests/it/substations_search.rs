//! The number of operations against a breadth-first search of every position of a small substation.

use crate::harness::Scratch;
use crate::substations::{SPLIT, grid, operations};
use std::collections::{HashMap, VecDeque};

/// Mill's switches and their nodes. Nodes 0 and 1 are the busbars, and 6 to 9 hold three lines and the load.
const SWITCHES: [(&str, usize, usize); 13] = [
    ("coupler", 0, 1),
    ("a_cb", 2, 6),
    ("b_cb", 3, 7),
    ("c_cb", 4, 8),
    ("town_cb", 5, 9),
    ("a_1", 0, 2),
    ("a_2", 1, 2),
    ("b_1", 0, 3),
    ("b_2", 1, 3),
    ("c_1", 0, 4),
    ("c_2", 1, 4),
    ("town_1", 0, 5),
    ("town_2", 1, 5),
];
const BREAKERS: usize = 5;
const LINES: u32 = 0b111 << 6;
const LOAD: usize = 9;
const FEEDERS: u32 = LINES | 1 << LOAD;

/// The nodes that closed switches join to one, as bits.
fn joined(closed: u32, node: usize) -> u32 {
    let mut nodes = 1 << node;
    for _ in 0..SWITCHES.len() {
        for (at, &(_, from, to)) in SWITCHES.iter().enumerate() {
            let ends = 1 << from | 1 << to;
            nodes |= if closed >> at & 1 == 1 && nodes & ends != 0 { ends } else { 0 };
        }
    }
    nodes
}

/// Each line is fed from its far end, so the load is supplied if it is joined to any.
fn is_safe(closed: u32, switch: usize) -> bool {
    let [near, far] = [SWITCHES[switch].1, SWITCHES[switch].2].map(|node| joined(closed & !(1 << switch), node));
    let is_unloaded = near == far || near & FEEDERS == 0 || far & FEEDERS == 0;
    (switch < BREAKERS || is_unloaded) && joined(closed ^ 1 << switch, LOAD) & LINES != 0
}

fn distances(start: u32, locked: u32) -> HashMap<u32, usize> {
    let (mut distances, mut queue) = (HashMap::from([(start, 0)]), VecDeque::from([start]));
    while let Some(closed) = queue.pop_front() {
        for switch in (0..SWITCHES.len()).filter(|&switch| locked >> switch & 1 == 0 && is_safe(closed, switch)) {
            let (next, distance) = (closed ^ 1 << switch, distances[&closed] + 1);
            distances.entry(next).or_insert_with(|| {
                queue.push_back(next);
                distance
            });
        }
    }
    distances
}

#[test]
fn every_order_is_safe_and_as_short_as_the_shortest() {
    let scratch = Scratch::new();
    let place = |name: &str| SWITCHES.iter().position(|switch| switch.0 == name).unwrap();
    let start = ["a_cb", "b_cb", "c_cb", "town_cb", "a_1", "b_2", "c_2", "town_1"]
        .map(|name| 1_u32 << place(name))
        .iter()
        .sum();
    let (mut helped, mut refused) = (0, 0);
    for names in [&[][..], &["coupler"], &["coupler", "b_cb"]] {
        scratch.write("split.btt", &format!("{SPLIT}set switchgear[s].locked = true for s in {names:?}\n"));
        let locked = names.iter().map(|name| 1_u32 << place(name)).sum();
        let distances = distances(start, locked);
        // Every way of moving feeders to the other busbar that leaves the load with a line.
        for moved in 1..16 {
            let goal =
                (0..4).filter(|bay| moved >> bay & 1 == 1).fold(start, |goal, bay| goal ^ 0b11 << (BREAKERS + 2 * bay));
            if joined(goal, LOAD) & LINES == 0 {
                continue;
            }
            let list = |from: u32, to: u32| {
                let changed = (0..SWITCHES.len()).filter(|at| (from & !to) >> at & 1 == 1);
                changed.map(|at| SWITCHES[at].0).collect::<Vec<_>>().join(",")
            };
            let (open, close) = (list(start, goal), list(goal, start));
            let ran =
                scratch.run(&["run", &grid(), "--with", "split.btt", "--open", &open, "--close", &close, "-o", "plan"]);
            let Some(&least) = distances.get(&goal) else {
                ran.exits(1).says("no safe order exists");
                refused += 1;
                continue;
            };
            ran.exits(0);
            let (order, mut closed) = (operations(&scratch, "plan"), start);
            for switch in order.split(", ").map(|step| place(step.split_once(' ').unwrap().1)) {
                assert!(is_safe(closed, switch), "{order}");
                closed ^= 1 << switch;
            }
            assert_eq!((closed, order.split(", ").count()), (goal, least), "{order}");
            helped += usize::from(least > (start ^ goal).count_ones() as usize);
        }
    }
    assert!(helped >= 10 && refused >= 4, "{helped} helped, {refused} refused");
}
