//! Recovers equation patterns: blocks that differ only in their numbers and slots share one program.

use super::Limiters;
use super::blocks::Blocks;
use super::program::{Op, StraightLine};
use crate::ir::{Binary, Block, Graph, Id, Node, Unary};
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// A block with more operations than this is split into its summands.
const LARGE_BLOCK: usize = 2000;
/// The same for a block of one term, which loses little sharing by it.
const LARGE_TERM: usize = 64;
const UNSEEN: u32 = u32::MAX;
/// This many blocks are read side by side, in at most so many shares. Each share has a table as long as the graph.
const WORTH_THREADS: usize = 20_000;
const MOST_SHARES: usize = 4;

type Groups = IndexMap<StraightLine, Instances, FxBuildHasher>;

/// What tells the instances of a pattern apart. Each table has one equally long run per instance.
#[derive(Clone, Debug, Default)]
pub struct Instances {
    pub count: usize,
    pub variables: Vec<u32>,
    pub parameters: Vec<f64>,
    pub rows: Vec<u32>,
    /// The same in narrow and in wide blocks, once those are read.
    pub(super) blocks: [OnceLock<Blocks>; 2],
}

impl Instances {
    pub fn variables_of(&self, instance: usize) -> &[u32] {
        run(&self.variables, self.count, instance)
    }

    pub fn parameters_of(&self, instance: usize) -> &[f64] {
        run(&self.parameters, self.count, instance)
    }

    pub fn rows_of(&self, instance: usize) -> &[u32] {
        run(&self.rows, self.count, instance)
    }

    pub fn append(&mut self, other: &Instances, instance: usize) {
        self.count += 1;
        self.variables.extend_from_slice(other.variables_of(instance));
        self.parameters.extend_from_slice(other.parameters_of(instance));
        self.rows.extend_from_slice(other.rows_of(instance));
    }
}

fn run<T>(table: &[T], count: usize, instance: usize) -> &[T] {
    let width = table.len() / count;
    &table[instance * width..][..width]
}

/// The patterns of `blocks`, in order of first appearance.
pub fn group(graph: &Graph, blocks: &[Block], variables: usize, limiters: Limiters) -> Vec<(StraightLine, Instances)> {
    let shares = if blocks.len() < WORTH_THREADS { 1 } else { rayon::current_num_threads().min(MOST_SHARES) };
    let of_share = |blocks| read_all(graph, blocks, variables, limiters);
    let mut parts = match shares {
        1 => vec![of_share(blocks)],
        _ => blocks.par_chunks(blocks.len().div_ceil(shares)).map(of_share).collect(),
    }
    .into_iter();
    let mut groups = parts.next().unwrap_or_default();
    for (program, instances) in parts.flatten() {
        let all = groups.entry(program).or_default();
        (0..instances.count).for_each(|instance| all.append(&instances, instance));
    }
    groups.into_iter().collect()
}

fn read_all(graph: &Graph, blocks: &[Block], variables: usize, limiters: Limiters) -> Groups {
    let mut reader = Reader {
        graph,
        limiters,
        of_node: vec![UNSEEN; graph.len()],
        of_slot: vec![UNSEEN; variables],
        seen: Vec::new(),
        pending: Vec::new(),
        program: StraightLine::default(),
        instance: Instances { count: 1, ..Instances::default() },
    };
    let mut groups = Groups::default();
    let mut file = |reader: &Reader| match groups.get_mut(&reader.program) {
        Some(instances) => instances.append(&reader.instance, 0),
        None => drop(groups.insert(reader.program.clone(), reader.instance.clone())),
    };
    for block in blocks.iter().filter(|block| !block.terms.is_empty()) {
        reader.read(&block.terms);
        if reader.program.ops.len() <= if block.terms.len() == 1 { LARGE_TERM } else { LARGE_BLOCK } {
            file(&reader);
            continue;
        }
        for &(row, root) in &block.terms {
            for (summand, factor) in summands(graph, root) {
                reader.read(&[(row, summand)]);
                let factor = reader.parameter(factor);
                reader.program.outputs[0] = reader.push(Op::Binary(Binary::Mul, factor, reader.program.outputs[0]));
                file(&reader);
            }
        }
    }
    groups
}

/// Writes `root` as a weighted sum. Users come before operands, so a shared node is opened once.
fn summands(graph: &Graph, root: Id) -> Vec<(Id, f64)> {
    let finite = |id: &Id| graph.as_constant(*id).filter(|value| value.is_normal());
    let mut pending = BTreeMap::from([(root, 1.0)]);
    let mut found = Vec::new();
    while let Some((id, factor)) = pending.pop_last() {
        let mut add = |id: &Id, by: f64| *pending.entry(*id).or_insert(0.0) += factor * by;
        match graph.node(id) {
            Node::Sum(terms) => terms.iter().for_each(|term| add(term, 1.0)),
            Node::Unary(Unary::Neg, a) => add(a, -1.0),
            Node::Binary(op, a, b) => match (op, finite(a), finite(b)) {
                (Binary::Add | Binary::Sub, ..) => {
                    add(a, 1.0);
                    add(b, if *op == Binary::Add { 1.0 } else { -1.0 });
                }
                (Binary::Mul, Some(by), _) => add(b, by),
                (Binary::Mul, _, Some(by)) => add(a, by),
                (Binary::Div, _, Some(by)) => add(a, 1.0 / by),
                _ => found.push((id, factor)),
            },
            _ => found.push((id, factor)),
        }
    }
    found.reverse();
    found
}

/// Turns one block at a time into a program, numbering everything in depth-first order.
struct Reader<'a> {
    graph: &'a Graph,
    limiters: Limiters,
    of_node: Vec<u32>,
    of_slot: Vec<u32>,
    seen: Vec<Id>,
    pending: Vec<(Id, bool)>,
    program: StraightLine,
    instance: Instances,
}

impl Reader<'_> {
    fn read(&mut self, terms: &[(u32, Id)]) {
        self.seen.drain(..).for_each(|id| self.of_node[id.index()] = UNSEEN);
        self.instance.variables.drain(..).for_each(|slot| self.of_slot[slot as usize] = UNSEEN);
        self.instance.parameters.clear();
        self.instance.rows.clear();
        self.program.ops.clear();
        self.program.outputs.clear();
        for &(row, root) in terms {
            self.visit(root);
            self.instance.rows.push(row);
            self.program.outputs.push(self.of_node[root.index()]);
        }
    }

    fn visit(&mut self, root: Id) {
        self.pending.push((root, false));
        while let Some((id, is_ready)) = self.pending.pop() {
            if self.of_node[id.index()] != UNSEEN {
                continue;
            }
            let node = self.graph.node(id);
            if is_ready || matches!(node, Node::Const(_) | Node::Var(_)) {
                self.of_node[id.index()] = self.translate(node);
                self.seen.push(id);
                continue;
            }
            self.pending.push((id, true));
            let operands = match node {
                Node::Clamp([value, ..]) if self.limiters == Limiters::Ignore => &[*value][..],
                Node::Unary(_, a) => &[*a],
                Node::Binary(_, a, b) => &[*a, *b],
                Node::Select(three) | Node::Clamp(three) => three,
                Node::Sum(terms) | Node::Norm(terms) => terms,
                Node::Const(_) | Node::Var(_) => &[],
            };
            operands.iter().rev().for_each(|&operand| self.pending.push((operand, false)));
        }
    }

    fn translate(&mut self, node: &Node) -> u32 {
        match node {
            Node::Const(value) => self.parameter(*value),
            Node::Var(slot) => self.variable(*slot),
            Node::Unary(op, a) => self.push(Op::Unary(*op, self.at(a))),
            Node::Binary(op, a, b) => {
                // A small whole exponent belongs to the pattern, so that it costs a product and not a `pow`.
                let exponent = self.graph.as_constant(*b).filter(|b| *op == Binary::Pow && [0.0, 1.0, 2.0].contains(b));
                let b = exponent.map(|value| self.push(Op::literal(value))).unwrap_or(self.at(b));
                self.push(Op::Binary(*op, self.at(a), b))
            }
            Node::Select([condition, a, b]) => self.push(Op::Select(self.at(condition), self.at(a), self.at(b))),
            Node::Clamp([value, ..]) if self.limiters == Limiters::Ignore => self.at(value),
            Node::Clamp([value, low, high]) => {
                let raised = self.push(Op::Binary(Binary::Max, self.at(value), self.at(low)));
                self.push(Op::Binary(Binary::Min, raised, self.at(high)))
            }
            Node::Sum(terms) => self.sum(terms, |_, term| term),
            Node::Norm(terms) => {
                let squares = self.sum(terms, |reader, term| reader.push(Op::Unary(Unary::Square, term)));
                let [is_positive, root] = [Unary::NonZero, Unary::Sqrt].map(|op| self.push(Op::Unary(op, squares)));
                let zero = self.push(Op::literal(0.0));
                self.push(Op::Select(is_positive, root, zero))
            }
        }
    }

    fn sum(&mut self, terms: &[Id], each: impl Fn(&mut Self, u32) -> u32) -> u32 {
        let mut total = self.push(Op::literal(0.0));
        for term in terms {
            let term = each(self, self.at(term));
            total = self.push(Op::Binary(Binary::Add, total, term));
        }
        total
    }

    fn at(&self, id: &Id) -> u32 {
        self.of_node[id.index()]
    }

    fn parameter(&mut self, value: f64) -> u32 {
        self.instance.parameters.push(value);
        self.push(Op::Parameter(self.instance.parameters.len() as u32 - 1))
    }

    fn variable(&mut self, slot: u32) -> u32 {
        if self.of_slot[slot as usize] == UNSEEN {
            self.of_slot[slot as usize] = self.push(Op::Variable(self.instance.variables.len() as u32));
            self.instance.variables.push(slot);
        }
        self.of_slot[slot as usize]
    }

    fn push(&mut self, op: Op) -> u32 {
        self.program.ops.push(op);
        self.program.ops.len() as u32 - 1
    }
}
