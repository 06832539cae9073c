//! A system as one C99 file that simulates it: kernels, their tables, initial values and a driver.
//!
//! Names from the model appear only inside escaped string literals.

#[cfg(test)]
mod tests;

use crate::ir::{Binary, Graph, Id, Unary};
use crate::numeric::dae::{Dae, Kind};
use crate::numeric::kernel::{Batch, Kernels, Op};
use crate::numeric::linalg::Pivots;

/// The driver's shift at its default step, in 1/s, for which the pivots are chosen.
const SHIFT: f64 = 2.3e3;

/// `columns` are nodes of `graph` over the system's slots. An action is a name, a slot and the value it sets.
pub fn c(dae: &Dae, graph: &Graph, columns: &[(String, Id)], actions: &[(String, u32, f64)]) -> String {
    let (system, equations) = (dae.system(), dae.equations(Kind::Steady));
    let outputs = Kernels::of_values(graph, columns.iter().map(|column| column.1), system.slots.len());
    let ([values, jacobian], pattern) = (equations.kernels.batches(), equations.kernels.pattern());
    let pivots = Pivots::new(&equations.pattern, &equations.shifted(&equations.jacobian(dae.initial()), SHIFT));
    // The driver pivots for itself, so without a good order it is only slower.
    let natural: Vec<u32> = (0..equations.size() as u32).collect();
    let [pivot_rows, pivot_columns] = pivots.as_ref().map_or([&natural[..]; 2], Pivots::order);
    let sizes = [
        ("SLOTS", system.slots.len()),
        ("UNKNOWNS", equations.size()),
        ("STATES", equations.states()),
        ("ENTRIES", pattern.columns.len()),
        ("COLUMNS", columns.len()),
        ("ACTIONS", actions.len()),
    ];
    let names = "char *const";
    [
        include_str!("prelude.c").to_string(),
        sizes.map(|(name, size)| format!("#define {name} {size}\n")).concat(),
        table(names, "slot_name", system.slots.iter().map(|slot| string(&slot.origin.to_string()))),
        table(names, "row_name", (0..equations.size()).map(|k| string(&equations.row_origin(system, k).to_string()))),
        table(names, "column_name", columns.iter().map(|(name, _)| string(&csv_field(name)))),
        table(names, "action_name", actions.iter().map(|action| string(&action.0))),
        table("int", "action_slot", actions.iter().map(|action| action.1)),
        table("double", "action_value", actions.iter().map(|action| number(action.2))),
        table("double", "initial", dae.initial().iter().map(|&value| number(value))),
        table("int", "slot_of_unknown", &equations.unknowns),
        table("int", "unknown_of_slot", equations.position.iter().map(|position| position.map_or(-1, i64::from))),
        table("int", "jacobian_start", &pattern.starts),
        table("int", "jacobian_slot", &pattern.columns),
        table("int", "pivot_row", pivot_rows),
        table("int", "pivot_column", pivot_columns),
        function("residual", "UNKNOWNS", values),
        function("jacobian", "ENTRIES", jacobian),
        function("outputs", "COLUMNS", outputs.batches()[0]),
        include_str!("driver.c").to_string(),
    ]
    .join("\n")
}

/// `void name(x, out)`, which runs one loop per pattern.
fn function(name: &str, length: &str, batches: &[Batch]) -> String {
    let mut text = String::new();
    let mut calls = String::new();
    for (k, batch) in batches.iter().enumerate() {
        text += &kernel(&format!("{name}_{k}"), batch);
        calls += &format!("    {name}_{k}(x, out);\n");
    }
    let clear = format!("    (void)x;\n    for (int k = 0; k < {length}; k++) out[k] = 0;\n");
    format!("{text}void {name}(const double *x, double *out) {{\n{clear}{calls}}}\n")
}

fn kernel(name: &str, batch: &Batch) -> String {
    let (program, instances) = (batch.program(), batch.instances());
    let [variables, parameters] =
        [instances.variables.len(), instances.parameters.len()].map(|all| all / instances.count);
    let element = |table: &str, width: usize, k: usize| format!("{name}_{table}[{width} * i + {k}]");
    let mut text = [
        table("int", &format!("{name}_slot"), &instances.variables),
        table("double", &format!("{name}_number"), instances.parameters.iter().map(|&value| number(value))),
        table("int", &format!("{name}_target"), batch.targets()),
    ]
    .concat();
    text += &format!("static void {name}(const double *x, double *out) {{\n    (void)x;\n");
    text += &format!("    for (int i = 0; i < {}; i++) {{\n", instances.count);
    for (position, op) in program.ops.iter().enumerate() {
        let value = match *op {
            Op::Literal(bits) => number(f64::from_bits(bits)),
            Op::Parameter(k) => element("number", parameters, k as usize),
            Op::Variable(k) => format!("x[{}]", element("slot", variables, k as usize)),
            Op::Weight(_) => number(1.0),
            Op::Unary(op, a) => unary(op, a),
            Op::Binary(op, a, b) => binary(op, a, b),
            Op::Select(test, a, b) => format!("t{test} != 0 ? t{a} : t{b}"),
        };
        text += &format!("        const double t{position} = {value};\n");
    }
    for (k, output) in program.outputs.iter().enumerate() {
        text += &format!("        out[{}] += t{output};\n", element("target", program.outputs.len(), k));
    }
    text + "    }\n}\n\n"
}

fn unary(op: Unary, a: u32) -> String {
    let function = match op {
        Unary::Neg => return format!("-t{a}"),
        Unary::Square => return format!("t{a} * t{a}"),
        Unary::NonZero => return format!("t{a} != 0"),
        Unary::Sqrt => "sqrt",
        Unary::Abs => "fabs",
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Tan => "tan",
        Unary::Atan => "atan",
        Unary::Exp => "exp",
        Unary::Ln => "log",
    };
    format!("{function}(t{a})")
}

fn binary(op: Binary, a: u32, b: u32) -> String {
    match op {
        Binary::Add => format!("t{a} + t{b}"),
        Binary::Sub => format!("t{a} - t{b}"),
        Binary::Mul => format!("t{a} * t{b}"),
        Binary::Div => format!("t{a} / t{b}"),
        Binary::Less => format!("t{a} < t{b}"),
        Binary::Pow => format!("pow(t{a}, t{b})"),
        Binary::Atan2 => format!("atan2(t{a}, t{b})"),
        Binary::Min => format!("t{a} <= t{b} || isnan(t{a}) ? t{a} : t{b}"),
        Binary::Max => format!("t{a} >= t{b} || isnan(t{a}) ? t{a} : t{b}"),
    }
}

/// Every table ends in a spare zero, since C has no empty arrays.
fn table(element: &str, name: &str, items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut text = format!("const {element} {name}[] = {{");
    let mut line_start = 0;
    for item in items.into_iter().map(|item| item.to_string()) {
        if text.len() - line_start + item.len() > 110 {
            line_start = text.len();
            text += "\n   ";
        }
        text += &format!(" {item},");
    }
    text + " 0 };\n"
}

fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "INFINITY".into(),
        f64::NEG_INFINITY => "-INFINITY".into(),
        _ if value.is_nan() => "NAN".into(),
        _ => format!("{value:?}"),
    }
}

/// `?` is escaped because it can start a trigraph.
fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?*".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// A leading apostrophe keeps a spreadsheet from reading the name as a formula.
fn csv_field(name: &str) -> String {
    let guard = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if name.contains([',', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", name.replace('"', "\"\""))
    } else {
        format!("{guard}{name}")
    }
}
