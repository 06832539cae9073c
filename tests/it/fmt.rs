//! `bttc fmt`

use crate::harness::{Scratch, repository};

#[test]
fn folders_are_formatted_and_check_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("a/b/one.btt", "let  a=1\r\n").write("a/two.btt", "let b = 2\n").write("a/notes.txt", "let  a=1");
    assert_eq!(scratch.run(&["fmt", "--check", "a"]).exits(1).stdout.lines().count(), 1);
    assert_eq!(scratch.read("a/b/one.btt"), "let  a=1\r\n");
    scratch.run(&["fmt", "a"]).exits(0);
    assert_eq!(scratch.read("a/b/one.btt"), "let a = 1\r\n");
    assert_eq!(scratch.read("a/notes.txt"), "let  a=1");
    scratch.run(&["fmt", "--check", "a"]).exits(0);
}

#[test]
fn a_file_that_cannot_be_read_surely_is_left_alone() {
    let scratch = Scratch::new();
    scratch.write("bad.btt", "let  a = (").write("good.btt", "let  a = 1");
    std::fs::write(scratch.path("old.btt"), b"let  a = 1 # \xe9").unwrap();
    scratch.run(&["fmt", "bad.btt", "old.btt", "good.btt"]).exits(2).says("never closed").says("not UTF-8");
    assert_eq!(scratch.read("bad.btt"), "let  a = (");
    assert_eq!(scratch.read("good.btt"), "let a = 1\n");
    scratch.run(&["fmt", "absent.btt"]).exits(2).says("absent.btt");
}

#[test]
#[cfg(unix)]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::new();
    scratch.write("real.btt", "let  a = 1");
    std::fs::set_permissions(scratch.path("real.btt"), PermissionsExt::from_mode(0o600)).unwrap();
    symlink("real.btt", scratch.path("link.btt")).unwrap();
    scratch.run(&["fmt", "link.btt"]).exits(0);
    assert!(scratch.path("link.btt").is_symlink());
    assert_eq!(scratch.read("real.btt"), "let a = 1\n");
    assert_eq!(scratch.path("real.btt").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn imported_grids_are_already_formatted() {
    let scratch = Scratch::new();
    for grid in ["matpower/statements.m", "raw/windings.raw"] {
        scratch.run(&["import", &repository(&format!("fuzz/seeds/{grid}")), "-o", "grid.btt"]).exits(0);
        scratch.run(&["fmt", "--check", "grid.btt"]).exits(0);
    }
}
