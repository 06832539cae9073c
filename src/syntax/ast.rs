//! The syntax tree.

use super::Symbol;
use crate::diagnostic::Span;

#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    /// `import std.btt`, and the name after `as`.
    ImportLibrary(Vec<Name>, Option<Name>),
    /// `import "rules.btt"`
    ImportFile(String, Option<Name>),
    Network(String),
    Dynamics(String),
    Base(Expr),
    /// A `param` or a `let`.
    Global(Member),
    Function(Function),
    Class(Class),
    Extend(Extend),
    Formulation(Name, Vec<Extend>),
    Instance {
        family: Name,
        key: Option<Expr>,
        value: Expr,
        loops: Loops,
    },
    Table(InstanceTable),
    Replace {
        target: Expr,
        value: Expr,
        loops: Loops,
    },
    Set {
        target: Expr,
        value: Expr,
        loops: Loops,
    },
    Remove {
        target: Expr,
        loops: Loops,
    },
    Record(Record),
    Transition(Vec<Clause>),
    Test(Test),
}

/// Its members are `let`s and `assert`s, which are taken in order.
#[derive(Clone, Debug)]
pub struct Test {
    pub title: String,
    pub span: Span,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<(Name, Option<Expr>)>,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClassKind {
    Component,
    Block,
    Problem,
}

/// A component, block or problem. A block's parameters are its first members.
#[derive(Clone, Debug)]
pub struct Class {
    pub kind: ClassKind,
    pub name: Name,
    pub parent: Option<Name>,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug)]
pub struct Extend {
    pub target: Vec<Name>,
    pub members: Vec<Member>,
}

/// A unit as written, such as `MW` or `1/s`, or one of the words `binary`, `bool` and `text`.
pub type UnitName = Name;

#[derive(Clone, Debug)]
pub struct Column {
    pub name: Name,
    /// A unit, or the family that the column's keys name.
    pub bracket: Option<UnitName>,
}

#[derive(Clone, Debug)]
pub struct InstanceTable {
    pub family: Name,
    pub component: Name,
    pub columns: Vec<Column>,
    pub rows: Vec<(Span, Vec<Cell>)>,
}

#[derive(Clone, Debug)]
pub enum Cell {
    Default,
    Number(f64),
    Bool(bool),
    Text(Box<str>),
    List(Box<[f64]>),
    Texts(Box<[Box<str>]>),
}

#[derive(Clone, Debug)]
pub struct Record {
    pub model: String,
    pub target: Vec<Name>,
    pub component: Name,
    pub fields: Vec<Column>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub fields: Vec<(Name, Expr)>,
    pub loops: Loops,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ClauseKind {
    Switch { verb: Name, devices: Vec<Expr> },
    AdjustWithin { control: Expr, reach: Expr },
    AdjustIn { control: Expr, low: Expr, high: Expr },
    Observe { value: Expr, is_default: bool },
}

#[derive(Clone, Debug)]
pub struct Member {
    pub kind: MemberKind,
    pub replaces: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParamKind {
    Param,
    Control,
    Tuning,
    Switch,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnknownKind {
    Var,
    State,
    Setting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConstraintKind {
    Limit,
    Equation,
    Guard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectiveKind {
    Minimize,
    Maximize,
    Report,
}

/// What a `drop` applies to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DropKind {
    Any,
    Constraint(ConstraintKind),
    Objective(ObjectiveKind),
}

#[derive(Clone, Debug)]
pub struct Unknown {
    pub kind: UnknownKind,
    pub names: Vec<Name>,
    pub indices: Loops,
    pub unit: Option<UnitName>,
    pub bounds: Option<(Expr, Expr)>,
    pub start: Option<Expr>,
    pub plans: Option<Expr>,
}

/// `assert` or `expect`.
#[derive(Clone, Debug)]
pub struct Check {
    pub is_fatal: bool,
    pub condition: Expr,
    pub message: Expr,
    pub loops: Loops,
}

#[derive(Clone, Debug)]
pub struct Stage {
    pub name: Name,
    pub solver: Name,
    pub options: Vec<Argument>,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug)]
pub enum MemberKind {
    Port {
        names: Vec<Name>,
        component: Name,
    },
    Param {
        kind: ParamKind,
        names: Vec<Name>,
        unit: Option<UnitName>,
        default: Option<Expr>,
        assumed: bool,
    },
    Unknown(Box<Unknown>),
    Flow {
        names: Vec<Name>,
        unit: Option<UnitName>,
        scale: Option<Expr>,
    },
    Part {
        name: Name,
        component: Name,
        default: Expr,
        assumed: bool,
    },
    Let {
        name: Name,
        indices: Loops,
        unit: Option<UnitName>,
        value: Expr,
    },
    Inject {
        target: Expr,
        value: Expr,
    },
    Constraint {
        kind: ConstraintKind,
        name: Name,
        indices: Loops,
        relation: Expr,
    },
    Equality(Expr),
    Objective {
        kind: ObjectiveKind,
        name: Name,
        indices: Loops,
        value: Expr,
    },
    Initially(Expr),
    PowerFlow(Vec<Member>),
    Joins {
        ends: [Expr; 2],
        switch: Option<Expr>,
    },
    Names(Expr),
    Action {
        name: Name,
        control: Name,
        value: Expr,
    },
    /// `assert` is fatal; `expect` warns.
    Check(Check),
    Vary(Vec<Name>),
    Stage(Stage),
    Branch {
        condition: Expr,
        then: Vec<Member>,
        otherwise: Vec<Member>,
    },
    /// With no names, every earlier member of the kind.
    Drop {
        kind: DropKind,
        names: Vec<Name>,
    },
    Return(Expr),
}

/// `for a in x, b in y if condition`. With no binders it runs once.
#[derive(Clone, Debug, Default)]
pub struct Loops {
    pub binders: Vec<(Name, Expr)>,
    pub filter: Option<Box<Expr>>,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    At,
    Range,
    And,
    Or,
    Implies,
    Is,
    In,
}

impl Operator {
    /// Whether its right side is evaluated only if the left leaves the result open.
    pub fn is_logic(self) -> bool {
        matches!(self, Operator::And | Operator::Or | Operator::Implies)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    Unequal,
    AtMost,
    AtLeast,
    Below,
    Above,
}

#[derive(Clone, Debug)]
pub enum Piece {
    Plain(String),
    Value(Expr),
}

// A plain tag is quicker to read than one packed into a field.
#[derive(Clone, Debug)]
#[repr(u8)]
pub enum ExprKind {
    Number(f64, Option<UnitName>),
    Text(Vec<Piece>),
    Name(Symbol),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    /// `a <= b <= c`
    Compare(Box<Expr>, Vec<(Comparison, Expr)>),
    Choice(Box<[Expr; 3]>),
    Field(Box<Expr>, Name),
    Index(Box<Expr>, Vec<Expr>),
    Call(Box<Expr>, Vec<Argument>),
    List(Vec<Expr>),
    Comprehension(Box<Expr>, Loops),
    /// A record, or with a name, a component's parameters.
    Fields(Option<Name>, Vec<(Name, Expr)>),
}

impl Expr {
    /// Its text, if it is one with no values in braces.
    pub fn plain_text(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Text(pieces) if let [Piece::Plain(text)] = &pieces[..] => Some(text),
            _ => None,
        }
    }
}

impl Member {
    /// The names that it gives to values.
    pub fn value_names(&self) -> &[Name] {
        match &self.kind {
            MemberKind::Port { names, .. } | MemberKind::Param { names, .. } | MemberKind::Flow { names, .. } => names,
            MemberKind::Unknown(unknown) => &unknown.names,
            MemberKind::Part { name, .. } | MemberKind::Let { name, .. } => std::slice::from_ref(name),
            _ => &[],
        }
    }
}
