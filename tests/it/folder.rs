//! A plan folder is written whole or not at all.

use crate::harness::{Scratch, binary, repository};
use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

const LONG: &str = "close 5-6, close 5-7, open 8-9";
const SHORT: &str = "close 5-6";
const ISLANDING: &str = "open 8-9, open 7-9, open 6-7";

fn verify(scratch: &Scratch, order: &str, folder: &str) -> Command {
    let mut command = scratch.command(&["verify", &repository("examples/ieee9.btt"), "--order", order, "-o", folder]);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command
}

fn written(scratch: &Scratch, order: &str, folder: &str) -> BTreeMap<String, Vec<u8>> {
    assert!(verify(scratch, order, folder).status().unwrap().success());
    contents(&scratch.path(folder))
}

/// Every file under a folder, hidden ones too.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            files.extend(contents(&entry.path()).into_iter().map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)));
        } else {
            files.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    files
}

fn plan_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    contents(folder).into_iter().filter(|(name, _)| !name.starts_with('.') && name != "notes.txt").collect()
}

#[test]
fn a_shorter_plan_leaves_nothing_of_a_longer_one_and_spares_the_users_files() {
    let scratch = Scratch::new();
    let short = written(&scratch, SHORT, "fresh");
    written(&scratch, LONG, "plan");
    assert!(written(&scratch, SHORT, "plan") == short);

    let scratch = Scratch::new();
    let own = ["notes.txt", "states/07.m", "states/notes.txt", "more/plan.json"];
    own.iter().for_each(|name| _ = scratch.write(name, "mine"));
    written(&scratch, LONG, ".");
    let mut found = written(&scratch, SHORT, ".");
    assert!(own.iter().all(|name| found.remove(*name).unwrap() == b"mine"));
    assert!(found == short);

    assert_eq!(verify(&scratch, ISLANDING, ".").status().unwrap().code(), Some(1));
    assert!(
        !scratch.read("report.html").contains("<h1>Verified") && !scratch.read("switching-order.csv").contains("5-6")
    );
}

#[test]
fn an_unwritable_folder_is_refused_before_planning() {
    let scratch = Scratch::new();
    scratch.write("file", "mine").write("odd/report.html/inner", "mine");
    for folder in ["file", "file/plan", "odd"] {
        let ran = scratch.run(&["run", &repository("examples/ieee9.btt"), "-o", folder]).exits(2).says("cannot write");
        assert!(!ran.stderr.contains("ordering"), "{}", ran.stderr);
    }
    assert_eq!(contents(&scratch.path(".")).len(), 2);
}

/// Past the size limit a write fails as on a full disk, or, unless the signal is ignored, kills the process.
#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_previous_plan() {
    for is_shared in [false, true] {
        let scratch = Scratch::new();
        if is_shared {
            scratch.write("plan/notes.txt", "mine");
        }
        let before = written(&scratch, SHORT, "plan");
        let previous = plan_in(&scratch.path("plan"));
        for (trap, code) in [("", None), ("trap '' XFSZ;", Some(2))] {
            let mut limited = Command::new("sh");
            limited.args(["-c", &format!("{trap} ulimit -c 0; ulimit -f 16; exec \"$@\""), "sh"]).arg(binary());
            limited.args(verify(&scratch, LONG, "plan").get_args()).current_dir(scratch.path("."));
            assert_eq!(limited.output().unwrap().status.code(), code);
            assert!(plan_in(&scratch.path("plan")) == previous);
        }
        // The second run has cleared up after the first, and after itself.
        assert!(contents(&scratch.path("plan")) == before);
        assert_eq!(std::fs::read_dir(scratch.path(".")).unwrap().count(), 1);
    }
}

#[test]
fn a_kill_while_writing_leaves_one_whole_plan() {
    for is_shared in [false, true] {
        let scratch = Scratch::new();
        let plans = [written(&scratch, SHORT, "short"), written(&scratch, LONG, "plan")];
        if is_shared {
            scratch.write("plan/notes.txt", "mine");
        }
        for sign in ["states", "plan.json"] {
            let mut child = verify(&scratch, SHORT, "plan").spawn().unwrap();
            let drafts = [".plan.bttc-draft", "plan/.bttc-draft"].map(|draft| scratch.path(draft).join(sign));
            while child.try_wait().unwrap().is_none() && !drafts.iter().any(|draft| draft.exists()) {
                std::thread::yield_now();
            }
            child.kill().and_then(|()| child.wait()).unwrap();
            let is_between = is_shared && !scratch.path("plan/plan.json").exists();
            assert!(plans.contains(&plan_in(&scratch.path(if is_between { "plan/.bttc-previous" } else { "plan" }))));
        }
        assert_eq!(written(&scratch, SHORT, "plan").len(), plans[0].len() + usize::from(is_shared));
        assert!(!scratch.path(".plan.bttc-draft").exists());
    }
}

#[test]
fn a_plan_that_was_half_replaced_comes_back() {
    let scratch = Scratch::new();
    let previous = written(&scratch, SHORT, "kept");
    written(&scratch, LONG, "plan");
    std::fs::remove_file(scratch.path("plan/plan.json")).unwrap();
    std::fs::rename(scratch.path("kept"), scratch.path("plan/.bttc-previous")).unwrap();
    assert_eq!(verify(&scratch, "open 1-9", "plan").status().unwrap().code(), Some(2));
    assert!(contents(&scratch.path("plan")) == previous);
}

#[test]
#[cfg(unix)]
fn a_run_does_not_replace_a_plan_that_came_while_it_was_at_work() {
    let scratch = Scratch::new();
    assert!(Command::new("mkfifo").arg(scratch.path("late.btt")).status().unwrap().success());
    let mut slow = verify(&scratch, LONG, "plan").args(["--with", "late.btt"]).spawn().unwrap();
    // Opening the pipe waits until that run has prepared the folder and reads its model.
    let pipe = std::fs::File::options().write(true).open(scratch.path("late.btt")).unwrap();
    let first = written(&scratch, SHORT, "plan");
    drop(pipe);
    assert_eq!(slow.wait().unwrap().code(), Some(2));
    assert_eq!(contents(&scratch.path("plan")), first);
    assert_eq!(scratch.json("plan-2/plan.json")["status"], "verified");
}
