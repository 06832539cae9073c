//! The evaluator against MATLAB's documented results.

use super::{Value, run_case};

/// Runs statements that set `x`, and prints it row by row.
fn run(code: &str) -> Result<String, String> {
    let case = run_case(0, &format!("{code}\nmpc.x = x;")).map_err(|error| error.title)?;
    let Value::Numbers(x) = &case["x"].0 else { panic!("x is not numeric") };
    let row = |row| x.row(row).map(|entry| entry.value.to_string()).collect::<Vec<_>>().join(" ");
    Ok((0..x.rows).map(row).collect::<Vec<_>>().join("; "))
}

#[test]
fn expressions_follow_matlab() {
    for (expression, expected) in [
        ("[1 -2, 3 - 4, 5-6 +7]", "1 -2 -1 -1 7"),
        ("[-2^2, 2^-1, 2^3^2, -1+2*3, 8/2/2, ~0+1]", "-4 0.5 64 5 2 2"),
        ("[1 2]' * [3 4]", "3 4; 6 8"),
        ("6./[1 2] .^ 2", "6 1.5"),
        ("[pi*0 (2) 1:2 10:-5:0]", "0 2 1 2 10 5 0"),
        ("[1 2; 3 4] + [10; 20]", "11 12; 23 24"),
        ("[sum([1 2; 3 4]) max([1 5 2]) min([1 5], 2) mod(-1, 3) numel(0:0.1:0.3)]", "4 6 5 1 2 2 4"),
        ("[find([0 3 4] > 1 & [1 1 0]) ismember([7 8], [8 9]) size(zeros(2, 3))]", "2 0 1 2 3"),
        ("repmat([1; 2], 1, 2)", "1 1; 2 2"),
    ] {
        assert_eq!(run(&format!("x = {expression};")).as_deref(), Ok(expected), "{expression}");
    }
}

#[test]
fn statements_follow_matlab() {
    for (code, expected) in [
        ("x = x(end, [end 1])", "6 4"),
        ("x = x(:)'", "1 4 2 5 3 6"),
        ("x = x(x > 2)", "4; 5; 3; 6"),
        ("x(x(:, 1) == 4, 2:3) = 0", "1 2 3; 4 0 0"),
        ("x(3, 2) = 9", "1 2 3; 4 5 6; 0 9 0"),
        ("x(:, 2) = []", "1 3; 4 6"),
        ("x(:, 1) = [7 8]", "7 2 3; 8 5 6"),
        ("y = x; y(1) = 0;", "1 2 3; 4 5 6"),
        ("for k = 1:size(x, 1), x(k, k) = -k; end", "-1 2 3; 4 -2 6"),
        ("if isempty(x) && nonsense, x = 1; elseif x(2) == 4\n x = 2; else x = 3; end", "2"),
        ("[r, c] = size(x); fprintf('%d, rows\\n', r); x = [r c]", "2 3"),
    ] {
        assert_eq!(run(&format!("x = [1 2 3; 4 5 6];\n{code}")).as_deref(), Ok(expected), "{code}");
    }
}

#[test]
fn the_rest_is_refused() {
    for (code, cause) in [
        ("x = rand(2);", "`rand`"),
        ("while 1, end", "`while`"),
        ("eval('x = 1');", "`eval`"),
        ("x = 1; x += 1;", "at `=`"),
        ("x = [1 2]; x = x(3);", "beyond the size"),
        ("x = [1 2]; x(0) = 1;", "positive whole number"),
        ("x = [1 2] + [1 2 3];", "do not agree"),
        ("x = [1 2] / [1 2];", "whole matrices"),
        ("x = zeros(1e6);", "cannot have more than"),
        ("x = 1; x(1e9, 1e9) = 1;", "cannot have more than"),
        ("x = ones(1000); x = x * x;", "computes more than"),
        (&format!("x = {}1;", "([-".repeat(10_000)), "nested more than"),
        (&format!("x = {}1;", "1+".repeat(10_000)), "nested more than"),
        (&"if 1\n".repeat(10_000), "nested more than"),
    ] {
        let error = run(code).unwrap_err();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}
