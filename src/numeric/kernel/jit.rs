//! Compiles a program to machine code for one instance, with Cranelift.

use super::program::{Op, StraightLine};
use super::trig;
use crate::ir::{Binary, Unary};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, SigRef, Value, condcodes::FloatCC, types};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

/// The arguments are `x`, `weights`, `out`, then one instance's variables, parameters, rows and targets.
pub type Code = unsafe extern "C" fn(*const f64, *const f64, *mut f64, *const u32, *const f64, *const u32, *const u32);

/// `None` where the host cannot run generated code. The code is never freed.
pub fn compile(program: &StraightLine) -> Option<Code> {
    let mut flags = settings::builder();
    for name in ["use_colocated_libcalls", "is_pic", "enable_verifier"] {
        flags.set(name, "false").ok()?;
    }
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    if isa.pointer_type() != types::I64 {
        return None;
    }
    let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
    let mut context = module.make_context();
    context.func.signature.params = vec![AbiParam::new(types::I64); 7];
    let function = module.declare_anonymous_function(&context.func.signature).ok()?;

    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let signatures = [1, 2].map(|arity| {
        let mut signature = module.make_signature();
        signature.params = vec![AbiParam::new(types::F64); arity];
        signature.returns.push(AbiParam::new(types::F64));
        builder.import_signature(signature)
    });
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let arguments = builder.block_params(entry).try_into().ok()?;
    let mut writer = Writer { builder, signatures, arguments, program, values: vec![None; program.ops.len()] };
    writer.body();
    writer.builder.seal_all_blocks();
    writer.builder.finalize(module.target_config());

    module.define_function(function, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    let address = module.get_finalized_function(function);
    std::mem::forget(module);
    // SAFETY: the function was declared with seven pointer arguments in the host's calling convention.
    Some(unsafe { std::mem::transmute::<*const u8, Code>(address) })
}

struct Writer<'a> {
    builder: FunctionBuilder<'a>,
    /// Of library functions with one and two arguments.
    signatures: [SigRef; 2],
    arguments: [Value; 7],
    program: &'a StraightLine,
    values: Vec<Option<Value>>,
}

impl Writer<'_> {
    fn body(&mut self) {
        let [_, _, out, .., targets] = self.arguments;
        // A call spills every live register, so calls go first, while few are live.
        for (position, op) in self.program.ops.iter().enumerate() {
            if library_function(*op).is_some() {
                self.demand(position as u32);
            }
        }
        for (k, &output) in self.program.outputs.iter().enumerate() {
            self.demand(output);
            let (value, address) = (self.value(output), self.element(out, targets, k as u32));
            let old = self.load(address, 0);
            let sum = self.builder.ins().fadd(old, value);
            self.builder.ins().store(MemFlagsData::trusted(), sum, address, 0);
        }
        self.builder.ins().return_(&[]);
    }

    /// Emits what `root` still needs, depth first, which keeps values close to their users.
    fn demand(&mut self, root: u32) {
        let mut pending = vec![root];
        while let Some(&position) = pending.last() {
            let op = self.program.ops[position as usize];
            match op.operands().find(|&operand| self.values[operand as usize].is_none()) {
                Some(operand) => pending.push(operand),
                None => {
                    self.value(position);
                    pending.pop();
                }
            }
        }
    }

    fn value(&mut self, position: u32) -> Value {
        let value = self.values[position as usize].unwrap_or_else(|| self.emit(self.program.ops[position as usize]));
        *self.values[position as usize].insert(value)
    }

    fn emit(&mut self, op: Op) -> Value {
        let [x, weights, _, variables, parameters, rows, _] = self.arguments;
        let operands: Vec<Value> = op.operands().map(|operand| self.value(operand)).collect();
        if let Some(function) = library_function(op) {
            let address = self.builder.ins().iconst(types::I64, function as i64);
            let call = self.builder.ins().call_indirect(self.signatures[operands.len() - 1], address, &operands);
            return self.builder.inst_results(call)[0];
        }
        match op {
            Op::Literal(bits) => self.builder.ins().f64const(f64::from_bits(bits)),
            Op::Parameter(k) => self.load(parameters, k),
            Op::Variable(k) => self.gather(x, variables, k),
            Op::Weight(k) => self.gather(weights, rows, k),
            Op::Unary(op, _) => self.unary(op, operands[0]),
            Op::Binary(op, ..) => self.binary(op, operands[0], operands[1]),
            Op::Select(..) => {
                let test = self.is_non_zero(operands[0]);
                self.builder.ins().select(test, operands[1], operands[2])
            }
        }
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Neg => self.builder.ins().fneg(a),
            Unary::Square => self.builder.ins().fmul(a, a),
            Unary::Sqrt => self.builder.ins().sqrt(a),
            Unary::Abs => self.builder.ins().fabs(a),
            _ => {
                let test = self.is_non_zero(a);
                self.indicator(test)
            }
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.builder.ins().fadd(a, b),
            Binary::Sub => self.builder.ins().fsub(a, b),
            Binary::Mul => self.builder.ins().fmul(a, b),
            Binary::Div => self.builder.ins().fdiv(a, b),
            Binary::Min | Binary::Max => {
                let (low, high) = if op == Binary::Min { (a, b) } else { (b, a) };
                let wins = self.builder.ins().fcmp(FloatCC::LessThanOrEqual, low, high);
                let is_nan = self.builder.ins().fcmp(FloatCC::Unordered, a, a);
                let test = self.builder.ins().bor(wins, is_nan);
                self.builder.ins().select(test, a, b)
            }
            _ => {
                let test = self.builder.ins().fcmp(FloatCC::LessThan, a, b);
                self.indicator(test)
            }
        }
    }

    fn is_non_zero(&mut self, a: Value) -> Value {
        let zero = self.builder.ins().f64const(0.0);
        self.builder.ins().fcmp(FloatCC::NotEqual, a, zero)
    }

    fn indicator(&mut self, test: Value) -> Value {
        let [zero, one] = [0.0, 1.0].map(|value: f64| self.builder.ins().f64const(value));
        self.builder.ins().select(test, one, zero)
    }

    fn load(&mut self, base: Value, k: u32) -> Value {
        self.builder.ins().load(types::F64, MemFlagsData::trusted(), base, 8 * k as i32)
    }

    fn gather(&mut self, base: Value, table: Value, k: u32) -> Value {
        let address = self.element(base, table, k);
        self.load(address, 0)
    }

    /// The address of `base[table[k]]`.
    fn element(&mut self, base: Value, table: Value, k: u32) -> Value {
        let index = self.builder.ins().uload32(MemFlagsData::trusted(), table, 4 * k as i32);
        let offset = self.builder.ins().ishl_imm_u(index, 3);
        self.builder.ins().iadd(base, offset)
    }
}

/// The address of the function that computes `op`, if no instruction does.
fn library_function(op: Op) -> Option<*const ()> {
    macro_rules! address {
        ($method:ident, $($argument:ident),+) => {{
            extern "C" fn call($($argument: f64),+) -> f64 {
                f64::$method($($argument),+)
            }
            Some(call as *const ())
        }};
    }
    match op {
        Op::Unary(Unary::Sin, _) => Some(trig::sin as *const ()),
        Op::Unary(Unary::Cos, _) => Some(trig::cos as *const ()),
        Op::Unary(Unary::Tan, _) => address!(tan, a),
        Op::Unary(Unary::Atan, _) => address!(atan, a),
        Op::Unary(Unary::Exp, _) => address!(exp, a),
        Op::Unary(Unary::Ln, _) => address!(ln, a),
        Op::Binary(Binary::Pow, ..) => address!(powf, a, b),
        Op::Binary(Binary::Atan2, ..) => address!(atan2, a, b),
        _ => None,
    }
}
