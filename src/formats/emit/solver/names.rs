//! Names that every solver file accepts: `flow["8-9",2]` becomes `flow(8_9,2)`.

use crate::ir::Origin;
use crate::optimise::lower::Column;
use rustc_hash::FxHashMap;

pub const OBJECTIVE: &str = "objective";
/// The formats allow 255 characters, and a suffix may follow.
const LONGEST: usize = 200;
/// The column, fixed at 1, that carries the objective's constant in an LP file. No name of a model has a `$`.
pub const CONSTANT: &str = "objective$constant";
/// What Gurobi, CPLEX, SCIP or HiGHS misreads in an LP or an MPS file.
const KEYWORDS: &str = "bin binaries binary bound bounds end free gen gencons general generals gens int integer \
    integers ints lazy marker max maximise maximize maximum min minimise minimize minimum name objective objsense pwl \
    pwlobj qcmatrix qsection csection rhs s.t. s1 s2 scenario semi semis sos st st. subject such user";

/// One name per origin. A name that is already taken gets `~2`, `~3` and so on.
pub fn unique<'a>(origins: impl IntoIterator<Item = &'a Origin>) -> Vec<String> {
    let mut counts = FxHashMap::<String, usize>::default();
    let name = |origin: &Origin| {
        let name = legal(origin);
        let count = counts.entry(name.clone()).or_default();
        *count += 1;
        if *count == 1 { name } else { format!("{name}~{count}") }
    };
    origins.into_iter().map(name).collect()
}

pub fn of_columns(columns: &[Column]) -> Vec<String> {
    unique(columns.iter().map(|column| &column.origin))
}

pub fn title(name: &str) -> String {
    legal(&Origin::named(name))
}

fn legal(origin: &Origin) -> String {
    let mut name = String::with_capacity(origin.name.len() + origin.index.len() + 3);
    let append = |name: &mut String, text: &str| {
        let kept = text.chars().filter(|&c| c != '"').take(LONGEST / 2);
        name.extend(kept.map(|c| if c.is_ascii_alphanumeric() || c == '.' || c == ',' { c } else { '_' }));
    };
    if !origin.owner.is_empty() {
        for piece in origin.owner.split_inclusive(['[', ']']) {
            append(&mut name, piece.trim_end_matches(['[', ']']));
            name.extend(piece.ends_with('[').then_some('(').or(piece.ends_with(']').then_some(')')));
        }
        name.push('.');
    }
    append(&mut name, &origin.name);
    name.truncate(LONGEST / 2);
    if !origin.index.is_empty() {
        name.push('(');
        append(&mut name, &origin.index);
        name.push(')');
    }
    if is_misread(&name) {
        name.insert(0, '_');
    }
    name
}

/// Whether some reader of LP files would take a name for a number or a keyword.
fn is_misread(name: &str) -> bool {
    let starts_with = |word: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    match name.as_bytes() {
        [b'e' | b'E'] | [b'e' | b'E', b'0'..=b'9' | b'e' | b'E' | b'.', ..] => true,
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', .., b')'] => starts_with("inf") || starts_with("nan"),
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => {
            starts_with("inf") || starts_with("nan") || KEYWORDS.split(' ').any(|word| word.eq_ignore_ascii_case(name))
        }
        _ => true,
    }
}
