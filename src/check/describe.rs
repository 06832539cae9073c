//! A declaration in words: how it is written, and its doc comment.

use super::{Declaration, Names, What};
use crate::diagnostic::{Sources, Span};
use crate::syntax::ast::{ClassKind, MemberKind};

/// A longer formula is cut from a signature.
const LONGEST: usize = 160;

/// The `##` lines above the line on which a span starts.
pub fn doc_comment(sources: &Sources, span: Span) -> String {
    let before = sources.snippet(Span { start: 0, end: span.start, ..span });
    let above = before.rsplit('\n').skip(1).map(str::trim).take_while(|line| line.starts_with('#'));
    let mut lines: Vec<&str> = above.filter_map(doc_line).collect();
    lines.reverse();
    lines.join("\n")
}

/// The `##` lines that open a file, if a blank line parts them from its first declaration.
pub fn module_comment(text: &str) -> String {
    let opening = text.split("\n\n").next().unwrap_or("");
    opening.lines().map(doc_line).collect::<Option<Vec<_>>>().unwrap_or_default().join("\n")
}

fn doc_line(line: &str) -> Option<&str> {
    line.strip_prefix("##").map(|text| text.strip_prefix(' ').unwrap_or(text))
}

impl Names<'_> {
    pub fn documentation(&self, declaration: &Declaration) -> String {
        match declaration.what {
            What::Builtin(_, meaning) => meaning.into(),
            What::Local => String::new(),
            // A block's parameters share its line, and the comment above is the block's.
            What::Value(_) if self.shares_line_with_owner(declaration) => String::new(),
            _ => doc_comment(&self.program.sources, declaration.name.span),
        }
    }

    fn shares_line_with_owner(&self, member: &Declaration) -> bool {
        let Some(owner) = member.owner else { return false };
        let (head, own) = (self.classes[owner].syntax.name.span, member.name.span);
        // An `extend` may stand in another file, or above what it extends.
        head.file == own.file && head.start <= own.start && !self.program.sources.snippet(head.to(own)).contains('\n')
    }

    /// The declaration on one line, with its unit and its default.
    pub fn signature(&self, declaration: &Declaration) -> String {
        let name = declaration.name;
        let written = |span: Span| self.program.sources.snippet(span);
        let text = match declaration.what {
            What::Value(member) | What::Rule(member) => match &member.kind {
                MemberKind::Stage(stage) => written(member.span.to(stage.solver.span)).into(),
                _ => written(member.span).into(),
            },
            What::Function(function) => format!("fn {}", written(name.span.to(function.body.span))),
            What::Class(class) => {
                let class = self.classes[class].syntax;
                let head = written(name.span.to(class.parent.unwrap_or(name).span));
                match class.kind {
                    ClassKind::Component => format!("component {head}"),
                    ClassKind::Problem => format!("problem {head}"),
                    ClassKind::Block => {
                        let file = self.program.sources.get(name.span.file).map_or("", |source| &source.text);
                        format!("block {}", file[name.span.start as usize..].split('{').next().unwrap_or(""))
                    }
                }
            }
            What::Family(family) => {
                let components = self.families[family].classes.iter().map(|&class| self.class_name(class).as_str());
                format!("{}[key]: {}", name.symbol, components.collect::<Vec<_>>().join(" or "))
            }
            What::Builtin(parameters, _) => format!("{}({parameters})", name.symbol),
            What::Unit => format!("unit {}", name.symbol),
            What::Local | What::Constant => name.symbol.to_string(),
        };
        let code = crate::syntax::layout::lay_out(0, &text).text;
        let line = code.split_whitespace().collect::<Vec<_>>().join(" ");
        let line = line.replace("( ", "(").replace(" )", ")").replace("[ ", "[").replace(" ]", "]");
        match line.split_once(" = ").or_else(|| line.rsplit_once(": ")) {
            Some((head, _)) if line.len() > LONGEST => format!("{head} ..."),
            _ => line,
        }
    }
}
