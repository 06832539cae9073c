//! Gives libFuzzer's inputs to one of the parsers. fuzz/run.sh builds and runs it.

use crate::batch::scenarios;
use crate::diagnostic::{Diagnostic, Sources};
use crate::formats::emit;
use crate::import::{self, Imported, RecordFormat};
use crate::load;
use crate::model;
use crate::optimise::lower;
use crate::syntax;
use crate::syntax::format;
use std::ffi::{CString, c_char, c_int};
use std::path::Path;
use std::sync::LazyLock;

type Outcome = Result<Imported, Vec<Diagnostic>>;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("BTTC_FUZZ_PARSER").expect("BTTC_FUZZ_PARSER"));
static FORMATS: LazyLock<Vec<RecordFormat>> = LazyLock::new(|| {
    let buffers = vec![("model.btt".into(), "import std.psse".into())];
    load::records::formats(&load::load(&load::Request { model: "model.btt".into(), buffers, ..Default::default() }))
});

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(
        count: *mut c_int,
        arguments: *mut *const *const c_char,
        test: unsafe extern "C" fn(*const u8, usize) -> c_int,
    ) -> c_int;
}

/// Runs libFuzzer with the command line's arguments, on the stack that the compiler runs on.
pub fn main() {
    let run = || {
        let arguments: Vec<CString> = std::env::args().flat_map(CString::new).collect();
        let pointers: Vec<_> = arguments.iter().map(|argument| argument.as_ptr()).collect();
        // SAFETY: the arguments outlive the call.
        unsafe { LLVMFuzzerRunDriver(&mut (pointers.len() as c_int), &mut pointers.as_ptr(), test) }
    };
    std::process::exit(model::with_stack(run).unwrap_or(2));
}

/// Beyond not panicking: each message must print, and what an importer writes must parse.
unsafe extern "C" fn test(data: *const u8, size: usize) -> c_int {
    // SAFETY: libFuzzer passes a buffer of that size.
    let input = if size == 0 { &[] } else { unsafe { std::slice::from_raw_parts(data, size) } };
    let (folder, mut sources) = (tempfile::tempdir().unwrap(), Sources::default());
    let outcome = read(input, folder.path(), &mut sources);
    for message in outcome.as_ref().map_or_else(|errors| errors, |imported| &imported.warnings) {
        assert!(!message.render(&sources, false).contains("a bug in bttc"), "{}", message.title);
    }
    if let Ok(imported) = outcome {
        assert_eq!(syntax::parse(0, &imported.btt).1, [], "{}", imported.btt);
    }
    0
}

fn read(input: &[u8], folder: &Path, sources: &mut Sources) -> Outcome {
    let ending = match PARSER.as_str() {
        "matpower" => "m",
        "raw" | "rawx" => PARSER.as_str(),
        "pandapower" => "json",
        "iidm" if input.starts_with(b"{") => "jiidm",
        "iidm" => "xiidm",
        "pypsa" | "cgmes" => {
            let text = String::from_utf8_lossy(input);
            files(&text).for_each(|(name, text)| _ = std::fs::write(folder.join(name), text));
            return import::grid(folder, None, sources);
        }
        _ => return read_text(&import::decode_as("input", input, None)?.text, sources),
    };
    let path = folder.join("input").with_extension(ending);
    std::fs::write(&path, input).unwrap();
    import::grid(&path, None, sources)
}

fn read_text(text: &str, sources: &mut Sources) -> Outcome {
    let (file, mut warnings) = (sources.add("input", text), Vec::new());
    match PARSER.as_str() {
        "btt" => {
            let formatted = format::format(file, text)?;
            assert_eq!(format::format(file, &formatted).as_ref(), Ok(&formatted));
        }
        "dyr" => return import::dynamics("input", file, text, &FORMATS, &["1:1".into(), "2:G".into()], &[]),
        "contingencies" => return import::contingencies("input", file, text, &Default::default()),
        "targets" => match files(text).collect::<Vec<_>>()[..] {
            [result, crac] => drop(import::openrao::read(result, crac)?),
            _ => drop(import::target::read("input", text)?),
        },
        "scenarios" => {
            let split = |list: &str| list.split_whitespace().map(String::from).collect();
            scenarios::parse(file, text, split, |_| Ok(Vec::new()), &mut warnings)?;
        }
        "data" => {
            let table = load::data::Table::parse("input", file, text, &mut warnings)?;
            for column in crate::elaborate::columns::columns(&table, 100.0) {
                (0..table.rows.len()).for_each(|row| _ = column.cell(&table, row));
            }
        }
        "solution" => {
            let problem = lower::testing::problem("var x 0 9; var y 0 9; bin z; min x + y; z => 3 <= x + y");
            emit::read_solution(file, text, &problem)?;
        }
        other => panic!("no parser is called {other}"),
    }
    Ok(Imported { warnings, ..Imported::default() })
}

/// The files of an input that holds several, each under a line `==> name <==` as `tail` prints it.
fn files(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let is_plain = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
    text.split("==> ").filter_map(|part| part.split_once(" <==\n")).filter(move |(name, _)| is_plain(name))
}
