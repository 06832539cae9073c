//! Lines and transformers.

use num_complex::Complex64;

use super::{Object, Reader};
use crate::import::powsybl::{Fields, Loading, Outcome, Pi, Terminal, Winding};

pub const LINES: [&str; 3] = ["ACLineSegment", "SeriesCompensator", "EquivalentBranch"];

/// One end of a transformer. Its impedance and admittance are at its own rated voltage.
struct End<'a> {
    object: &'a Object<'a>,
    at: Terminal,
    loading: Loading,
    rated_kv: f64,
    impedance: Complex64,
    admittance: Complex64,
}

impl<'a> Reader<'a> {
    pub fn lines(&mut self) -> Outcome {
        for line in self.store.all_of(&LINES) {
            let [from, to] = self.sides(line)?;
            let ends = [self.at(from)?, self.at(to)?];
            let series = Complex64::new(line.number("r")?, line.number("x")?);
            for (field, forward) in [("r21", series.re), ("x21", series.im)] {
                if line.optional(field)?.is_some_and(|backward| backward > 0.0 && backward != forward) {
                    return Err(
                        line.fault("has another impedance in each direction, and such a branch cannot be imported")
                    );
                }
            }
            // PowSyBl keeps all the admittance of a line to the boundary at its inner end.
            let at_from = match ends.map(|end| self.boundary.contains_key(&end.node)) {
                [false, true] => 1.0,
                [true, false] => 0.0,
                _ => 0.5,
            };
            let shunt = Complex64::new(line.or_zero("gch")?, line.or_zero("bch")?);
            let pi = Pi { series, shunts: [shunt * at_from, shunt * (1.0 - at_from)] };
            self.network.add_line(line.label(), ends, pi, self.loadings(line)?);
        }
        Ok(())
    }

    /// Parallel transformers count, and star points are numbered, in the order of their identifiers.
    pub fn transformers(&mut self) -> Outcome {
        let mut transformers: Vec<_> = self.store.all("PowerTransformer").collect();
        transformers.sort_by_key(|transformer| transformer.key);
        for transformer in transformers {
            match &self.ends(transformer)?[..] {
                [first, second] => self.two_windings(transformer, first, second)?,
                [first, second, third] => {
                    let mut leg = |end: &End<'a>| -> Outcome<_> {
                        let ratio = first.rated_kv / end.rated_kv;
                        let mut winding =
                            Winding::new(end.impedance * ratio.powi(2), end.admittance / ratio.powi(2), ratio);
                        self.set_taps(transformer, end.object, end.impedance.im, &mut winding, false)?;
                        Ok((end.at, winding, end.loading))
                    };
                    let legs = [leg(first)?, leg(second)?, leg(third)?];
                    self.network.add_star(transformer.label(), first.rated_kv, legs);
                }
                ends => {
                    return Err(
                        transformer.fault(format!("has {} ends, and only two or three can be imported", ends.len()))
                    );
                }
            }
        }
        Ok(())
    }

    fn ends(&self, transformer: &Object<'a>) -> Outcome<Vec<End<'a>>> {
        let mut ends = Vec::new();
        for object in
            self.store.referring(transformer, "PowerTransformer").filter(|end| end.class == "PowerTransformerEnd")
        {
            let terminal = self.store.resolve(object, "Terminal")?.ok_or_else(|| object.missing("Terminal"))?;
            let at = self.at(terminal)?;
            let end = End {
                object,
                at,
                loading: self.loading(transformer, terminal)?,
                rated_kv: object.positive("ratedU")?,
                impedance: Complex64::new(object.or_zero("r")?, object.number("x")?),
                admittance: Complex64::new(object.or_zero("g")?, object.or_zero("b")?),
            };
            ends.push((object.optional_integer("endNumber")?, end));
        }
        ends.sort_by_key(|(number, _)| *number);
        Ok(ends.into_iter().map(|(_, end)| end).collect())
    }

    /// Each end's tap changers lie between its terminal and the impedance.
    fn two_windings(&mut self, transformer: &Object<'a>, first: &End<'a>, second: &End<'a>) -> Outcome {
        let ratio = second.rated_kv / first.rated_kv;
        let impedance = first.impedance * ratio.powi(2) + second.impedance;
        let mut winding = Winding::new(impedance, first.admittance / ratio.powi(2) + second.admittance, ratio);
        self.set_taps(transformer, first.object, impedance.im / ratio.powi(2), &mut winding, false)?;
        self.set_taps(transformer, second.object, impedance.im, &mut winding, true)?;
        self.network.add_transformer(
            transformer.label(),
            [first.at, second.at],
            winding,
            [first.loading, second.loading],
        );
        let (rated_kv, mva) = ([first.rated_kv, second.rated_kv], first.object.optional("ratedS")?);
        self.network.rate_transformer([first.at, second.at], impedance, rated_kv, mva);
        Ok(())
    }
}
