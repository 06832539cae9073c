//! Encodes the few x86-64 instructions that kernels need, as in volume 2 of Intel's manual.

/// General registers, by their numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum General {
    Rax = 0,
    Rcx = 1,
    Rdx = 2,
    Rbx = 3,
    Rbp = 5,
    Rsi = 6,
    Rdi = 7,
    R8 = 8,
    R9 = 9,
    R12 = 12,
    R13 = 13,
    R14 = 14,
    R15 = 15,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Register(u8),
    /// So many bytes past where a register points.
    Offset(General, usize),
    /// `rax` times eight bytes past it.
    Indexed(General),
    /// So many bytes into the code itself.
    Code(usize),
}

/// The implied prefix, the opcode map and the opcode, and whether it takes four lanes.
#[derive(Clone, Copy)]
pub struct Opcode(u8, u8, u8, bool);

const fn packed(opcode: u8) -> Opcode {
    Opcode(1, 1, opcode, true)
}

pub const LOAD: Opcode = packed(0x10);
pub const STORE: Opcode = packed(0x11);
pub const SQRT: Opcode = packed(0x51);
pub const AND: Opcode = packed(0x54);
pub const OR: Opcode = packed(0x56);
pub const XOR: Opcode = packed(0x57);
pub const ADD: Opcode = packed(0x58);
pub const MUL: Opcode = packed(0x59);
pub const SUB: Opcode = packed(0x5c);
/// These two give their second operand if the two are equal or unordered.
pub const MIN: Opcode = packed(0x5d);
pub const MAX: Opcode = packed(0x5f);
pub const DIV: Opcode = packed(0x5e);
pub const BROADCAST: Opcode = Opcode(1, 2, 0x19, true);
pub const LOAD_ONE: Opcode = Opcode(3, 1, 0x10, false);
pub const ADD_ONE: Opcode = Opcode(3, 1, 0x58, false);
pub const STORE_ONE: Opcode = Opcode(3, 1, 0x11, false);

#[derive(Clone, Copy)]
pub enum Comparison {
    Less = 1,
    Unordered = 3,
    Unequal = 4,
}

#[derive(Default)]
pub struct Assembler {
    pub bytes: Vec<u8>,
}

impl Assembler {
    /// An instruction with one source takes register 0 as `first`.
    pub fn vector(&mut self, opcode: Opcode, target: u8, first: u8, second: Operand) {
        self.vex(opcode, target, first, second, &[]);
    }

    /// Sets every bit of the lanes in which the comparison holds.
    pub fn compare(&mut self, comparison: Comparison, target: u8, first: u8, second: Operand) {
        self.vex(packed(0xc2), target, first, second, &[comparison as u8]);
    }

    pub fn blend(&mut self, target: u8, mask: u8, chosen: Operand, otherwise: u8) {
        self.vex(Opcode(1, 3, 0x4b, true), target, otherwise, chosen, &[mask << 4]);
    }

    pub fn take_lane(&mut self, target: u8, source: u8, lane: usize) {
        self.vex(Opcode(1, 3, 0x0d, true), target, target, Operand::Register(source), &[1 << lane]);
    }

    /// Reads 32 bits into `rax`, and shifts them left.
    pub fn index(&mut self, from: Operand, shift: u8) {
        self.general(false, 0x8b, General::Rax as u8, from, &[]);
        if shift > 0 {
            self.general(true, 0xc1, 4, Operand::Register(General::Rax as u8), &[shift]);
        }
    }

    pub fn copy(&mut self, target: General, source: General) {
        self.general(true, 0x8b, target as u8, Operand::Register(source as u8), &[]);
    }

    pub fn address(&mut self, target: General, of: Operand) {
        self.general(true, 0x8d, target as u8, of, &[]);
    }

    pub fn constant(&mut self, target: General, value: usize) {
        self.bytes.extend([0x48 | target as u8 >> 3, 0xb8 | target as u8 & 7]);
        self.bytes.extend(value.to_le_bytes());
    }

    pub fn add(&mut self, target: General, amount: Operand) {
        self.general(true, 0x03, target as u8, amount, &[]);
    }

    pub fn push(&mut self, register: General) {
        self.general(false, 0xff, 6, Operand::Register(register as u8), &[]);
    }

    pub fn pop(&mut self, register: General) {
        self.general(false, 0x8f, 0, Operand::Register(register as u8), &[]);
    }

    pub fn call(&mut self, function: *const ()) {
        self.constant(General::Rax, function as usize);
        self.general(false, 0xff, 2, Operand::Register(General::Rax as u8), &[]);
    }

    /// Counts down, and goes back to `start` unless that gives zero.
    pub fn repeat(&mut self, counter: Operand, start: usize) {
        self.general(true, 0xff, 1, counter, &[]);
        self.bytes.extend([0x0f, 0x85]);
        self.distance(start, 0);
    }

    /// Counts down, and skips what `more` writes if that gives zero.
    pub fn unless_last(&mut self, counter: Operand, more: impl FnOnce(&mut Assembler)) {
        self.general(true, 0xff, 1, counter, &[]);
        self.bytes.extend([0x0f, 0x84, 0, 0, 0, 0]);
        let from = self.bytes.len();
        more(self);
        let skipped = (self.bytes.len() - from) as u32;
        self.bytes[from - 4..from].copy_from_slice(&skipped.to_le_bytes());
    }

    pub fn jump(&mut self, to: usize) {
        self.bytes.push(0xe9);
        self.distance(to, 0);
    }

    /// Older code runs slowly while the upper lanes are in use.
    pub fn clear_upper_lanes(&mut self) {
        self.bytes.extend([0xc5, 0xf8, 0x77]);
    }

    pub fn finish(&mut self) {
        self.bytes.push(0xc3);
    }

    fn vex(
        &mut self,
        Opcode(prefix, map, opcode, is_wide): Opcode,
        target: u8,
        first: u8,
        second: Operand,
        tail: &[u8],
    ) {
        let extensions = !extension_bits(target, second) << 5;
        self.bytes.extend([0xc4, extensions | map, (!first & 15) << 3 | u8::from(is_wide) << 2 | prefix, opcode]);
        self.operands(target, second, tail);
    }

    fn general(&mut self, is_wide: bool, opcode: u8, register: u8, other: Operand, tail: &[u8]) {
        self.bytes.extend([0x40 | u8::from(is_wide) << 3 | extension_bits(register, other), opcode]);
        self.operands(register, other, tail);
    }

    fn operands(&mut self, register: u8, other: Operand, tail: &[u8]) {
        let register = (register & 7) << 3;
        match other {
            Operand::Register(other) => self.bytes.push(0xc0 | register | other & 7),
            Operand::Offset(base, offset @ ..128) => {
                self.bytes.extend([0x44 | register, 0x20 | base as u8 & 7, offset as u8])
            }
            Operand::Offset(base, offset) => {
                self.bytes.extend([0x84 | register, 0x20 | base as u8 & 7]);
                self.bytes.extend((offset as u32).to_le_bytes());
            }
            Operand::Indexed(base) => self.bytes.extend([0x44 | register, 0xc0 | base as u8 & 7, 0]),
            Operand::Code(place) => {
                self.bytes.push(0x05 | register);
                self.distance(place, tail.len());
            }
        }
        self.bytes.extend(tail);
    }

    /// From the end of the instruction, which has `rest` more bytes.
    fn distance(&mut self, to: usize, rest: usize) {
        self.bytes.extend((to as i32 - (self.bytes.len() + 4 + rest) as i32).to_le_bytes());
    }
}

/// The fourth bits of the numbers of the two registers.
fn extension_bits(register: u8, other: Operand) -> u8 {
    let other = match other {
        Operand::Register(other) => other,
        Operand::Offset(base, _) | Operand::Indexed(base) => base as u8,
        Operand::Code(_) => 0,
    };
    register >> 3 << 2 | other >> 3
}
