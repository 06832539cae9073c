//! A bare public grid, with no options.

use super::shared;
use crate::harness::Scratch;
use crate::order::actions;

#[test]
#[ignore = "reads ../shared"]
fn the_readmes_transition_takes_its_four_switchings_and_few_moves() {
    let (scratch, grid) = (Scratch::new(), shared("cases/matpower/case118.m"));
    scratch.run(&["run", &grid, "--open", "103-110,35-37", "--close", "43-44,100-103", "-o", "out"]).exits(0);
    let (notes, rows): (Vec<_>, Vec<_>) = actions(&scratch).into_iter().partition(|row| row["Action"] == "NOTE");
    assert_eq!(notes.len(), 2, "the file has both lines closed that are to close: {notes:?}");
    let (moves, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|action| action["Action"] == "Set");
    assert_eq!(others.len(), 4, "{others:?}");
    assert!(moves.len() <= 12, "{moves:?}");
    assert!(moves.iter().all(|one| ["Protects", "Lowers H", "Restores"].iter().any(|why| one["Note"].contains(why))));
}
