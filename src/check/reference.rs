//! The library reference, made from declarations and their doc comments.

use super::{Declaration, Names, What, describe};
use crate::load::{Program, Provenance};
use crate::syntax::ast::MemberKind;

const OPENING: &str = "\
# Library reference

`bttc library reference` writes this page from the doc comments in stdlib/. `bttc library show MODULE` prints a
module's equations in full. A default written with `assume` is a typical value, and results list it as assumed.
A component also has the members of the one it extends.
";

pub fn markdown(program: &Program) -> String {
    let names = Names::new(program);
    let modules = program.modules.iter().enumerate().filter(|(_, module)| module.provenance == Provenance::Library);
    let mut modules: Vec<_> =
        modules.filter_map(|(index, module)| Some((program.sources.get(module.file)?, index))).collect();
    modules.sort_by_key(|(source, _)| &source.name);

    let mut page = format!("{OPENING}\n");
    for (source, _) in &modules {
        page += &format!("- [{}](#{})\n", source.name, source.name.replace('.', ""));
    }
    page += "- [Built-in functions](#built-in-functions)\n";
    for &(source, module) in &modules {
        page += &format!("\n## {}\n{}", source.name, paragraph(&describe::module_comment(&source.text)));
        let own = || names.declarations.iter().filter(move |declaration| declaration.module == module);
        let is_global =
            |one: &&Declaration| one.owner.is_none() && matches!(one.what, What::Value(_) | What::Function(_));
        page += &table(&names, own().filter(is_global));
        for (index, class) in names.classes.iter().enumerate() {
            let members =
                table(&names, own().filter(|member| member.owner == Some(index) && is_public(&names, member)));
            match own().find(|one| matches!(one.what, What::Class(declared) if declared == index)) {
                Some(head) => {
                    let comment = paragraph(&names.documentation(head));
                    page += &format!("\n### `{}`\n{comment}{members}", names.signature(head));
                }
                None if members.is_empty() => {}
                None => page += &format!("\n### `extend {}`\n{members}", class.syntax.name.symbol),
            }
        }
    }
    let builtins = names.declarations.iter().filter(|declaration| matches!(declaration.what, What::Builtin(..)));
    page + "\n## Built-in functions\n" + &table(&names, builtins)
}

/// A `let` with neither a doc comment nor a unit is a step of the working.
fn is_public(names: &Names, member: &Declaration) -> bool {
    let is_step = matches!(member.what, What::Value(own) if matches!(own.kind, MemberKind::Let { unit: None, .. }));
    !is_step || !names.documentation(member).is_empty()
}

fn paragraph(text: &str) -> String {
    if text.is_empty() { String::new() } else { format!("\n{text}\n") }
}

fn table<'n>(names: &Names, declarations: impl Iterator<Item = &'n Declaration<'n>>) -> String {
    let cell = |text: String| text.replace('\n', " ").replace('|', "\\|");
    let row = |one| format!("| `{}` | {} |\n", cell(names.signature(one)), cell(names.documentation(one)));
    let mut rows: Vec<String> = declarations.map(row).collect();
    // Names that are declared together share a row.
    rows.dedup();
    if rows.is_empty() { String::new() } else { format!("\n| Declaration | Meaning |\n|---|---|\n{}", rows.concat()) }
}
