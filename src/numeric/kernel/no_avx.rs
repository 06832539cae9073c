//! Stands for `avx.rs` on other processors, which have no such code.

use super::program::StraightLine;
use super::routine::Abreast;
use super::shape::Instances;

pub enum Code {}

impl Code {
    pub fn new(_: &StraightLine, _: Abreast) -> Option<Code> {
        None
    }

    pub unsafe fn run(&self, _: &Instances, _: &[u32], _: &[f64], _: &mut [f64]) {
        match *self {}
    }
}
