//! Tap changers and shunt banks, which stay at the positions that the file gives.

use num_complex::Complex64;

use super::{Label, Network, Terminal};
use crate::{
    diagnostic::Diagnostic,
    import::grid::{Shunt, Steps},
};

/// A bank with more sections than this is not offered for switching.
const MAX_SECTIONS: f64 = 1000.0;

/// An ideal transformer at the first end, and behind it an admittance to earth and then an impedance.
pub struct Winding {
    pub impedance: Complex64,
    pub admittance: Complex64,
    /// The voltage behind the ideal transformer over that at the first end, in kV, and its lead in degrees.
    pub ratio: f64,
    pub lead: f64,
    /// What on-load tap changers can make of those two.
    pub ratios: Option<Steps>,
    pub leads: Option<Steps>,
}

/// What one position does to a winding.
#[derive(Clone, Copy)]
pub struct Step {
    pub ratio: f64,
    pub lead: f64,
    /// The changes of r, x, g and b.
    pub percent: [f64; 4],
}

pub struct TapChanger {
    pub steps: Vec<Step>,
    /// The numbers of the first position and of the present one.
    pub first: i64,
    pub position: i64,
    /// Whether it is there to shift the phase.
    pub shifts: bool,
    pub on_load: bool,
    pub automatic: bool,
}

impl Winding {
    pub fn new(impedance: Complex64, admittance: Complex64, ratio: f64) -> Winding {
        Winding { impedance, admittance, ratio, lead: 0.0, ratios: None, leads: None }
    }
}

fn fault(label: Label, cause: String) -> Diagnostic {
    Diagnostic::error(format!("{} {cause}", label.id)).at(label.span)
}

impl Network {
    /// Applies a tap changer's present position to a winding.
    pub fn set_tap(&mut self, label: Label, winding: &mut Winding, changer: &TapChanger) -> Result<(), Diagnostic> {
        let &TapChanger { ref steps, first, position, .. } = changer;
        let present = usize::try_from(position - first).ok().and_then(|at| steps.get(at)).ok_or_else(|| {
            fault(
                label,
                format!("has a tap at position {position}, outside {first} to {}", first + steps.len() as i64 - 1),
            )
        })?;
        if changer.automatic {
            self.notes.add("an automatic tap changer stays at the file's position", label);
        }
        winding.ratios.iter_mut().flat_map(|steps| &mut steps.values).for_each(|ratio| *ratio *= present.ratio);
        winding.leads.iter_mut().flat_map(|steps| &mut steps.values).for_each(|lead| *lead += present.lead);
        if changer.on_load && steps.len() > 1 {
            let Winding { ratio, lead, .. } = *winding;
            let value = |step: &Step| if changer.shifts { lead + step.lead } else { ratio * step.ratio };
            let positions = if changer.shifts { &mut winding.leads } else { &mut winding.ratios };
            positions.get_or_insert_with(|| Steps { first, values: steps.iter().map(value).collect() });
        }
        let [r, x, g, b] = present.percent.map(|percent| 1.0 + percent / 100.0);
        winding.impedance = Complex64::new(winding.impedance.re * r, winding.impedance.im * x);
        winding.admittance = Complex64::new(winding.admittance.re * g, winding.admittance.im * b);
        winding.ratio *= present.ratio;
        winding.lead += present.lead;
        Ok(())
    }

    pub fn note_automatic_shunt(&mut self, label: Label) {
        self.notes.add("an automatic shunt stays at the file's number of sections", label);
    }

    /// Adds a shunt of `admittance` siemens, which can be switched among the `susceptances` of 0, 1, ... sections.
    pub fn add_shunt(&mut self, label: Label, at: Terminal, admittance: Complex64, susceptances: &[f64]) {
        let square = self.kv(at).powi(2);
        let values: Vec<f64> = susceptances.iter().map(|b| b * square).collect();
        let steps = (values.len() > 1).then_some(Steps { first: 0, values });
        self.grid
            .shunts
            .push(Shunt { steps, ..Shunt::new(label.site(at), admittance.re * square, admittance.im * square) });
    }

    /// Adds a bank with `count` sections in, where `totals` are the admittances with 1, 2, ... in.
    pub fn add_bank(&mut self, label: Label, at: Terminal, totals: &[Complex64], count: f64) -> Result<(), Diagnostic> {
        check_sections(label, count, totals.len() as f64)?;
        let totals = [&[Complex64::ZERO], totals].concat();
        let susceptances: Vec<f64> = totals.iter().map(|total| total.im).collect();
        self.add_shunt(label, at, totals[count.round() as usize], &susceptances);
        Ok(())
    }

    /// Adds a bank of `most` equal sections, with `count` in.
    pub fn add_even_bank(
        &mut self,
        label: Label,
        at: Terminal,
        section: Complex64,
        most: f64,
        count: f64,
    ) -> Result<(), Diagnostic> {
        check_sections(label, count, most)?;
        let offered = if most <= MAX_SECTIONS { most as u32 } else { 0 };
        let susceptances: Vec<f64> = (0..=offered).map(|count| section.im * f64::from(count)).collect();
        self.add_shunt(label, at, section * count.round(), &susceptances);
        Ok(())
    }
}

fn check_sections(label: Label, count: f64, most: f64) -> Result<(), Diagnostic> {
    if (0.0..=most).contains(&count) {
        Ok(())
    } else {
        Err(fault(label, format!("has {count} of its {most} sections in")))
    }
}
