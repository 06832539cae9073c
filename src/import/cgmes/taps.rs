//! The steps of ratio and phase tap changers.

use num_complex::Complex64;

use super::{Object, Reader};
use crate::import::powsybl::{Fields, Outcome, Step, TapChanger, Winding};

const MAX_STEPS: i64 = 10_000;

/// One position as CGMES gives it: the terminal's voltage over the winding's, and the changes of r, x, g and b in percent.
#[derive(Clone, Copy)]
struct Tap {
    ratio: f64,
    degrees: f64,
    percent: [f64; 4],
}

impl Tap {
    fn new(ratio: f64, degrees: f64) -> Tap {
        Tap { ratio, degrees, percent: [0.0; 4] }
    }

    /// The step of an ideal transformer at the first end. Moving one there from the second end scales what lies between.
    fn step(self, at_second_end: bool) -> Step {
        if !at_second_end {
            return Step { ratio: 1.0 / self.ratio, lead: -self.degrees, percent: self.percent };
        }
        let scaled = |n: usize, power: i32| (100.0 + self.percent[n]) * self.ratio.powi(power) - 100.0;
        Step {
            ratio: self.ratio,
            lead: self.degrees,
            percent: [scaled(0, 2), scaled(1, 2), scaled(2, -2), scaled(3, -2)],
        }
    }
}

/// The position that lies `offset` steps from the neutral one.
fn formula(changer: &Object, offset: f64) -> Outcome<Tap> {
    let boost = |field| changer.number(field).map(|percent| offset * percent / 100.0);
    Ok(match changer.class {
        "RatioTapChanger" => Tap::new(1.0 + boost("stepVoltageIncrement")?, 0.0),
        "PhaseTapChangerAsymmetrical" => {
            let added = Complex64::from_polar(
                boost("voltageStepIncrement")?,
                changer.number("windingConnectionAngle")?.to_radians(),
            );
            Tap::new((1.0 + added).norm(), (1.0 + added).arg().to_degrees())
        }
        "PhaseTapChangerSymmetrical" if changer.or_zero("stepPhaseShiftIncrement")? == 0.0 => {
            Tap::new(1.0, 2.0 * (boost("voltageStepIncrement")? / 2.0).atan().to_degrees())
        }
        "PhaseTapChangerSymmetrical" | "PhaseTapChangerLinear" => {
            Tap::new(1.0, offset * changer.number("stepPhaseShiftIncrement")?)
        }
        _ => return Err(changer.fault("has no table of steps, and no formula for them")),
    })
}

/// A phase shifter's reactance grows from `xMin` with no shift to `xMax` at the widest.
fn vary_reactance(changer: &Object, reactance: f64, taps: &mut [Tap]) -> Outcome {
    let least = changer.optional("xMin")?.filter(|&least| least > 0.0).unwrap_or(reactance);
    let widest = taps.iter().map(|tap| tap.degrees.to_radians()).fold(0.0, f64::max);
    let Some(most) =
        changer.optional("xMax")?.filter(|&most| most >= least && least > 0.0 && reactance != 0.0 && widest > 0.0)
    else {
        return Ok(());
    };
    let (sin, cos) = changer.or_zero("windingConnectionAngle")?.to_radians().sin_cos();
    // The added voltage, up to a factor.
    let boost = |shift: f64| match changer.class {
        "PhaseTapChangerAsymmetrical" => shift.tan() / (sin - shift.tan() * cos),
        _ => (shift / 2.0).sin(),
    };
    for tap in taps {
        let x = least + (most - least) * (boost(tap.degrees.to_radians()) / boost(widest)).powi(2);
        tap.percent[1] = 100.0 * (x / reactance - 1.0);
    }
    Ok(())
}

impl<'a> Reader<'a> {
    /// Applies the tap changers of one end of a transformer, whose `reactance` is given at that end's rated voltage.
    pub fn set_taps(
        &mut self,
        transformer: &Object<'a>,
        end: &Object<'a>,
        reactance: f64,
        winding: &mut Winding,
        at_second_end: bool,
    ) -> Outcome {
        for changer in
            self.store.referring(end, "TransformerEnd").filter(|changer| changer.class.contains("TapChanger"))
        {
            let (first, last) = (changer.integer("lowStep")?, changer.integer("highStep")?);
            if !(0..MAX_STEPS).contains(&(last - first)) {
                return Err(changer.fault(format!("has steps from {first} to {last}")));
            }
            let stored = self
                .store
                .referrer(changer, "SvTapStep", "TapChanger")
                .map(|state| state.number("position"))
                .transpose()?;
            let position = changer.optional("step")?.or(stored).or(changer.optional("normalStep")?);
            let position = position.map_or_else(|| changer.number("neutralStep"), Ok)?;
            if position.fract() != 0.0 {
                self.network.notes.add("a tap between two positions is rounded to the nearer", transformer.label());
            }
            let control = self.store.follow(changer, "TapChangerControl");
            let changer = TapChanger {
                steps: self
                    .taps(changer, first..=last, reactance)?
                    .into_iter()
                    .map(|tap| tap.step(at_second_end))
                    .collect(),
                first,
                position: i64::from(position.round() as i32),
                shifts: changer.class != "RatioTapChanger",
                on_load: changer.flag("ltcFlag")? != Some(false),
                automatic: changer.is("controlEnabled")?
                    && control.map_or(Ok(false), |control| control.is("enabled"))?,
            };
            self.network.set_tap(transformer.label(), winding, &changer)?;
        }
        Ok(())
    }

    fn taps(
        &self,
        changer: &Object<'a>,
        positions: std::ops::RangeInclusive<i64>,
        reactance: f64,
    ) -> Outcome<Vec<Tap>> {
        let property = if changer.class == "RatioTapChanger" { "RatioTapChangerTable" } else { "PhaseTapChangerTable" };
        let mut table = rustc_hash::FxHashMap::default();
        for point in
            self.store.resolve(changer, property)?.into_iter().flat_map(|table| self.store.referring(table, property))
        {
            if point.class.ends_with("Point") {
                let percent = [point.or_zero("r")?, point.or_zero("x")?, point.or_zero("g")?, point.or_zero("b")?];
                let ratio = point.optional("ratio")?.unwrap_or(1.0);
                table.insert(point.integer("step")?, Tap { ratio, degrees: point.or_zero("angle")?, percent });
            }
        }
        if let Some(taps) = positions.clone().map(|position| table.get(&position).copied()).collect() {
            return Ok(taps);
        }
        let neutral = changer.integer("neutralStep")?;
        let mut taps =
            positions.map(|position| formula(changer, (position - neutral) as f64)).collect::<Outcome<Vec<_>>>()?;
        vary_reactance(changer, reactance, &mut taps)?;
        Ok(taps)
    }
}
