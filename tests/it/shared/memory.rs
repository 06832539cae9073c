//! Work that would not fit in memory is refused before it starts.

use super::shared;
use crate::harness::{Scratch, binary};
use std::process::Command;

#[test]
#[ignore = "reads ../shared"]
#[cfg(target_os = "linux")]
fn too_many_set_points_for_the_memory_are_refused_with_what_to_reduce() {
    let scratch = Scratch::new();
    scratch.write(
        "a.btt",
        "import std.btt\nnetwork \"none.m\"\ntransition { adjust u.v_set within 0.02 pu for u in sources }",
    );
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 3000000 && exec \"$@\"", "sh"]).arg(binary()).current_dir(scratch.path(""));
    command.args(["run", "a.btt", "--network", &shared("cases/matpower/case2869pegase.m"), "--threads=2", "-o", "out"]);
    command.args(["--set=most_optimised=1000", "--open=4663-6443,3378-3291,3378-6397,7137-6970,1458-3113"]);
    let output = command.arg("--close=4663-519,519-7349,5685-2459,6127-2658,6397-7075").output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{said}");
    assert!(said.contains("GB of memory") && said.contains("lower `most_optimised`"), "{said}");
}
