//! The syntax tree of a MATLAB file.

use crate::diagnostic::Span;

pub struct MatlabFile<'a> {
    /// What the file's function returns; nothing for a script.
    pub outputs: Vec<(&'a str, Span)>,
    pub body: Vec<Statement<'a>>,
}

pub enum Statement<'a> {
    Assign(Path<'a>, Expr<'a>),
    /// `[a, b] = f(...)`
    AssignEach(Vec<(&'a str, Span)>, Expr<'a>),
    Evaluate(Expr<'a>),
    /// Conditions with their bodies, then the `else` body.
    If(Vec<(Expr<'a>, Vec<Statement<'a>>)>, Vec<Statement<'a>>),
    For(&'a str, Expr<'a>, Vec<Statement<'a>>),
    /// The variables to forget; none means all.
    Clear(Vec<&'a str>),
    Return,
}

pub struct Expr<'a> {
    pub form: Form<'a>,
    pub span: Span,
    /// The height of the tree, which bounds the recursion of everything that walks it.
    pub depth: u32,
}

pub enum Form<'a> {
    Number(f64),
    Text(String),
    Path(Box<Path<'a>>),
    /// A lone `:` in a subscript.
    All,
    /// `end` in a subscript.
    Last,
    Unary(&'a str, Box<Expr<'a>>),
    Binary(&'a str, Box<[Expr<'a>; 2]>),
    /// Start and stop, or start, step and stop.
    Range(Vec<Expr<'a>>),
    Matrix(Vec<Vec<Expr<'a>>>),
    List(Vec<Expr<'a>>),
}

/// `name.field.field(subscripts)`: a variable, a part of one, or a call.
pub struct Path<'a> {
    pub name: &'a str,
    pub fields: Vec<&'a str>,
    pub subscripts: Option<Vec<Expr<'a>>>,
    pub span: Span,
}

impl Form<'_> {
    pub fn depth(&self) -> u32 {
        let above = |children: &[Expr]| 1 + children.iter().map(|child| child.depth).max().unwrap_or(0);
        match self {
            Form::Number(_) | Form::Text(_) | Form::All | Form::Last => 1,
            Form::Path(path) => above(path.subscripts.as_deref().unwrap_or_default()).max(path.fields.len() as u32),
            Form::Unary(_, operand) => 1 + operand.depth,
            Form::Binary(_, operands) => above(&operands[..]),
            Form::Range(children) | Form::List(children) => above(children),
            Form::Matrix(rows) => rows.iter().map(|row| above(row)).max().unwrap_or(1),
        }
    }
}
