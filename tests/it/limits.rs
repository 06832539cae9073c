//! Past a stated limit, a model is refused with a message, under a cap of 4 GB on memory.

use crate::harness::{Scratch, binary};

#[track_caller]
fn assert_refused_in(scratch: &Scratch, cause: &str) {
    let mut command = scratch.command(&["check", "model.btt"]);
    if cfg!(target_os = "linux") {
        command = std::process::Command::new("sh");
        command.args(["-c", "ulimit -v 4194304 && exec \"$0\" check model.btt"]).arg(binary());
    }
    let output = command.current_dir(scratch.path("")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(cause), "{:?}: {message:.2000}", output.status);
    assert!(message.len() < 100_000, "the message is {} bytes long", message.len());
}

#[track_caller]
fn assert_refused(model: &str, cause: &str) {
    assert_refused_in(Scratch::new().write("model.btt", model), cause);
}

/// `let a0 = first`, and then `step` with `@` standing for the one before.
fn chain(first: &str, step: &str, length: usize) -> String {
    let link = |index: usize| format!("let a{} = {}\n", index + 1, step.replace('@', &format!("a{index}")));
    format!("let a0 = {first}\n{}", (0..length).map(link).collect::<String>())
}

#[test]
fn deep_and_long_syntax() {
    assert_refused(&format!("let a = {}1", "(".repeat(100_000)), "nested more than 64");
    for link in ["-", "not ", "1 + ", "2^", "if true then 1 else ", "1 +\n"] {
        assert_refused(&format!("let a = {}1", link.repeat(100_000)), "chains more than 4000");
    }
    let nested = (0..60).fold("1".to_string(), |inner, _| format!("{{\na: {inner}{}\n}}", " + 1".repeat(1500)));
    assert_refused(&format!("let a = {nested}"), "chains more than 4000");
    assert_refused(&format!("let a = [{}]", "1, ".repeat(300_000)), "more than 200000 words");
    assert_refused(&"?\n".repeat(100_000), "`?` does not belong");
    assert_refused(&format!("component A {{\n{}var\n}}", " \n# blank\n".repeat(200_000)), "model.btt:400002");
}

#[test]
fn the_deepest_syntax_that_is_allowed_is_read() {
    for link in ["-", "1^", "if false then 1 else "] {
        let count = 3990 / link.split_inclusive([' ', '^', '1']).filter(|token| *token != " ").count();
        Scratch::new()
            .write("model.btt", &format!("let a = {}1", link.repeat(count)))
            .run(&["check", "model.btt"])
            .exits(0);
    }
}

#[test]
fn syntax_of_every_depth_is_read_on_whichever_thread() {
    let nest = |open: &str, close: &str, depth: usize| format!("{}1{}", open.repeat(depth), close.repeat(depth));
    let forms = [("(", ")"), ("[", "]"), ("abs(", ")"), ("{ a: ", " }"), ("-", ""), ("if true then 1 else ", "")];
    let values = (1..60).flat_map(|depth| forms.map(|(open, close)| nest(open, close, depth)));
    let model: String = values.enumerate().map(|(index, value)| format!("let a{index} = {value}\n")).collect();
    Scratch::new().write("model.btt", &model).run(&["check", "model.btt"]).exits(0);
}

#[test]
fn endless_recursion() {
    assert_refused("fn f(x) = f(x) + f(x)\nlet a = f(1)", "nested more than 5000");
    assert_refused("component A {\npart a: A = A {}\npart b: A = A {}\n}\nx = A {}", "nested more than 64");
    assert_refused(
        "block b(x) {\nlet y = b(x)\nreturn x\n}\ncomponent A { let y = b(1) }\nx = A {}",
        "nested more than 64",
    );
    assert_refused("component A extends B {}\ncomponent B extends A {}", "extends itself");
    assert_refused("problem P {\nvar x\nminimize m: x + solve(P).x\n}", "nested more than 5000");
    assert_refused(&format!("let a = [1 for {}j in [1]]", "i in [1], ".repeat(20_000)), "nested more than 5000");
}

#[test]
fn values_that_double() {
    assert_refused(&chain("[1]", "@ + @", 60), "more than 5000000 values");
    assert_refused(&chain("[1]", "[@, @]", 60), "more than 5000000 values");
    assert_refused(&chain("\"ab\"", "\"{@}{@}\"", 60), "longer than 10000");
    assert_refused(&chain("1", "{ inner: @ }", 100), "nested more than 64");
    assert_refused(&format!("problem P {{\nvar x\n{}}}", chain("x <= 1", "@ and @", 60)), "more than 30000000 values");
    assert_refused("let a = 1..1e14", "more than 5000000 values");
}

#[test]
#[ignore = "each case works up to a limit, which takes seconds even when optimised"]
fn work_without_end() {
    assert_refused("fn f(n) = if n == 0 then 1 else f(n - 1) + f(n - 1)\nlet a = f(80)", "steps");
    assert_refused("let r = 1..1e6\nlet a = [1 for i in r, j in r if false]", "steps");
    assert_refused("let r = 1..1e6\nlet a = [0 in r for i in r]", "steps");
    assert_refused("let r = 1..1e5\nlet a = [i for i in r, j in r]", "values");
    assert_refused("let r = 1..1e5\nproblem P { var x[i in r, j in r] }", "unknowns, equations and limits");
    assert_refused("let r = 1..1e5\nproblem P {\nvar x\nlimit l[i in r, j in r]: x <= i\n}", "equations and limits");
    assert_refused("component A {}\na[i] = A {} for i in 1..2e6", "instances");
    assert_refused(&format!("table a: A {{\nid\n{}}}", "1\n".repeat(6_000_000)), "more than 5000000 words");
}

#[test]
fn many_declarations_and_files() {
    assert_refused(&(0..2001).map(|n| format!("component A{n} {{}}\n")).collect::<String>(), "more than 2000");
    let scratch = Scratch::new();
    for n in 0..600 {
        scratch.write(&format!("{n}.btt"), &format!("import \"{}.btt\"", n + 1)).write(&format!("leaf{n}.btt"), "");
    }
    assert_refused_in(scratch.write("model.btt", "import \"0.btt\""), "nested more than 64");
    let wide: String = (0..600).map(|n| format!("import \"leaf{n}.btt\"\n")).collect();
    assert_refused_in(scratch.write("model.btt", &wide), "more than 500 files");
}

#[test]
fn huge_files() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("model.btt")).unwrap().set_len(1 << 32).unwrap();
    assert_refused_in(&scratch, "larger than the limit");
}

#[test]
#[cfg(unix)]
fn pipes_and_devices_are_not_imported() {
    let scratch = Scratch::new();
    assert!(std::process::Command::new("mkfifo").arg(scratch.path("pipe.m")).status().unwrap().success());
    for line in ["import \"/dev/zero\"", "import \"pipe.m\"", "network \"pipe.m\"", "dynamics \"pipe.m\""] {
        assert_refused_in(scratch.write("model.btt", line), "is not a regular file");
    }
}
