//! Lines, tie lines, boundary lines and transformers, with their limits.

use num_complex::Complex64;
use rustc_hash::FxHashSet;

use super::{
    Element, Outcome, Reader,
    injections::{REACTIVE_LIMITS, reactive},
};
use crate::import::{
    grid::Bus,
    powsybl::{Control, Fields, Label, Loading, Pi, Step, TapChanger, Temporary, Terminal, Unit, Winding},
};

/// The first three are in the order of [`Loading::restrict`]'s quantities.
const LIMITS: [&str; 4] = ["currentLimits", "apparentPowerLimits", "activePowerLimits", "operationalLimitsGroup"];
const TAP_CHANGERS: [&str; 2] = ["ratioTapChanger", "phaseTapChanger"];

/// PowSyBl leaves out a value or a duration that has no end.
fn temporary(limit: &Element) -> Outcome<Temporary> {
    let or_endless = |attribute| limit.optional(attribute).map(|value| value.unwrap_or(f64::INFINITY));
    Ok(Temporary { value: or_endless("value")?, seconds: or_endless("acceptableDuration")? })
}

/// Limits of the kind `LOW` give the value above which each duration holds. This gives each the value up to which it
/// holds, and returns the permanent limit.
fn as_ceilings(limits: &mut [Temporary]) -> Option<f64> {
    limits.sort_by(|a, b| a.value.total_cmp(&b.value));
    let lowest = limits.iter_mut().rev().fold(f64::INFINITY, |above, limit| std::mem::replace(&mut limit.value, above));
    lowest.is_finite().then_some(lowest)
}

/// The limits of one side: those of its selected groups, or before version 1.12 its own.
fn stated_loading(element: &Element, side: &str) -> Outcome<Loading> {
    let mut selected = element.list(&format!("selectedOperationalLimitsGroupIds{side}"));
    selected.extend(element.get(&format!("selectedOperationalLimitsGroupId{side}")).map(String::from));
    let mut holders = vec![(element, side)];
    for id in &selected {
        let group = element.all(&format!("operationalLimitsGroup{side}")).find(|group| group.id() == id);
        holders.push((
            group.ok_or_else(|| element.fault(format!("selects the limits `{id}`, which it does not have")))?,
            "",
        ));
    }
    let mut loading = Loading::default();
    for (holder, side) in holders {
        for (quantity, kind) in LIMITS[..3].iter().enumerate() {
            let Some(limits) = holder.child(&format!("{kind}{side}")) else { continue };
            let mut temporary = limits.all("temporaryLimit").map(temporary).collect::<Outcome<Vec<_>>>()?;
            let permanent = match limits.choice("detectionKind", &["HIGH", "LOW"])? {
                Some(1) => as_ceilings(&mut temporary),
                _ => limits.optional("permanentLimit")?,
            };
            loading.restrict(quantity, permanent, &temporary);
        }
    }
    Ok(loading)
}

fn impedance(element: &Element, suffix: &str) -> Outcome<Complex64> {
    Ok(Complex64::new(element.number(&format!("r{suffix}"))?, element.number(&format!("x{suffix}"))?))
}

fn admittance(element: &Element, suffix: &str) -> Outcome<Complex64> {
    Ok(Complex64::new(element.or_zero(&format!("g{suffix}"))?, element.or_zero(&format!("b{suffix}"))?))
}

fn pi(element: &Element, suffix: &str) -> Outcome<Pi> {
    let shunts = [admittance(element, &format!("1{suffix}"))?, admittance(element, &format!("2{suffix}"))?];
    Ok(Pi { series: impedance(element, suffix)?, shunts })
}

/// A boundary line has all of its admittance on the side of the network.
fn to_boundary(element: &Element) -> Outcome<Pi> {
    Ok(Pi { series: impedance(element, "")?, shunts: [admittance(element, "")?, Complex64::ZERO] })
}

fn is_boundary_line(element: &Element) -> bool {
    matches!(element.kind.as_str(), "boundaryLine" | "danglingLine")
}

impl<'a> Reader<'a> {
    /// The limits of one side, with the currents at which overload management systems act on it.
    fn loading(&self, element: &Element, side: &str) -> Outcome<Loading> {
        let mut loading = stated_loading(element, side)?;
        self.add_trips(&mut loading, element, side)?;
        Ok(loading)
    }

    fn add_trips(&self, loading: &mut Loading, element: &Element, side: &str) -> Outcome {
        for system in self.parts.monitors.get(element.id()).into_iter().flatten() {
            let watched = system.choice("side", &["ONE", "TWO", "THREE"])?.map_or("", |at| ["1", "2", "3"][at]);
            if watched == side || watched.is_empty() || side.is_empty() {
                for tripping in &system.children {
                    loading.trip_at(tripping.number("currentLimit")?);
                }
            }
        }
        Ok(())
    }

    fn both_loadings(&self, element: &Element) -> Outcome<[Loading; 2]> {
        Ok([self.loading(element, "1")?, self.loading(element, "2")?])
    }

    pub fn line(&mut self, element: &Element, ends: [Terminal; 2]) -> Outcome {
        element.holds_only(&[&LIMITS])?;
        self.network.add_line(element.label(), ends, pi(element, "")?, self.both_loadings(element)?);
        self.rate_last_branch(element)
    }

    pub fn transformer(&mut self, element: &Element, ends: [Terminal; 2]) -> Outcome {
        element.holds_only(&[&LIMITS, &TAP_CHANGERS])?;
        let rated_kv = [element.positive("ratedU1")?, element.positive("ratedU2")?];
        let winding = self.winding(element, "", rated_kv[1] / rated_kv[0])?;
        self.network.add_transformer(element.label(), ends, winding, self.both_loadings(element)?);
        self.network.rate_transformer(ends, impedance(element, "")?, rated_kv, element.optional("ratedS")?);
        self.rate_last_branch(element)
    }

    pub fn three_windings(&mut self, element: &Element, ends: [Terminal; 3]) -> Outcome {
        element.holds_only(&[&LIMITS, &TAP_CHANGERS])?;
        let star_kv = element.positive(if element.get("ratedU0").is_some() { "ratedU0" } else { "ratedU1" })?;
        let mut leg = |side: &str, end: Terminal| -> Outcome<_> {
            let winding = self.winding(element, side, star_kv / element.positive(&format!("ratedU{side}"))?)?;
            Ok((end, winding, self.loading(element, side)?))
        };
        let legs = [leg("1", ends[0])?, leg("2", ends[1])?, leg("3", ends[2])?];
        self.network.add_star(element.label(), star_kv, legs);
        Ok(())
    }

    /// A winding at the present positions of its tap changers, whose steps also correct its impedance in percent.
    fn winding(&mut self, element: &Element, side: &str, rated_ratio: f64) -> Outcome<Winding> {
        let mut winding = Winding::new(impedance(element, side)?, admittance(element, side)?, rated_ratio);
        for kind in TAP_CHANGERS {
            let Some(changer) = element.child(&format!("{kind}{side}")) else { continue };
            let step = |step: &Element| -> Outcome<_> {
                let percent = [step.or_zero("r")?, step.or_zero("x")?, step.or_zero("g")?, step.or_zero("b")?];
                let ratio = if step.get("rho").is_some() { step.positive("rho")? } else { 1.0 };
                Ok(Step { ratio, lead: step.or_zero("alpha")?, percent })
            };
            let changer = TapChanger {
                steps: changer.all("step").map(step).collect::<Outcome<_>>()?,
                first: changer.optional_integer("lowTapPosition")?.unwrap_or(0),
                position: changer
                    .integer("tapPosition")
                    .map_err(|_| element.fault(format!("has a {kind} with no position")))?,
                shifts: kind == "phaseTapChanger",
                on_load: changer.flag("loadTapChangingCapabilities")? != Some(false),
                automatic: changer.is("regulating")? && changer.get("regulationMode") != Some("FIXED_TAP"),
            };
            self.network.set_tap(element.label(), &mut winding, &changer)?;
        }
        Ok(winding)
    }

    /// The boundary line on one side of a tie line.
    pub fn half(&self, tie: &Element, side: usize) -> Outcome<(&'a Element, Terminal)> {
        let old = format!("danglingLineId{side}");
        let (half, ends) =
            self.named(tie, &if tie.get(&old).is_some() { old } else { format!("boundaryLineId{side}") })?;
        if !is_boundary_line(half) {
            return Err(tie.fault(format!("joins {} {}, which is no boundary line", half.kind, half.id())));
        }
        Ok((half, ends[0]))
    }

    /// Adds each tie line as one branch, and each other boundary line as a branch to a bus of its own.
    pub fn tie_lines(&mut self) -> Outcome {
        let equipment = || self.parts.equipment.iter().map(|&(element, _)| element);
        let (whole, halves): (Vec<_>, Vec<_>) = (
            equipment().filter(|part| part.kind == "tieLine").collect(),
            equipment().filter(|part| is_boundary_line(part)).collect(),
        );
        for tie in whole {
            let half = |suffix| {
                pi(tie, suffix)
                    .map(|Pi { series, shunts }| Pi { series, shunts: [shunts[0] + shunts[1], Complex64::ZERO] })
            };
            let (ends, circuit) = (&self.placed[tie.id()].1, half("_1")?.then(half("_2")?.reversed()));
            self.network.add_line(tie.label(), [ends[0], ends[1]], circuit, self.both_loadings(tie)?);
        }
        let mut paired = FxHashSet::default();
        for tie in self.parts.others("tieLine") {
            let ((first, from), (second, to)) = (self.half(tie, 1)?, self.half(tie, 2)?);
            if !(paired.insert(first.id()) && paired.insert(second.id())) {
                return Err(tie.fault("joins a boundary line that is already part of a tie line"));
            }
            let circuit = to_boundary(first)?.then(to_boundary(second)?.reversed());
            let mut loadings = [self.loading(first, "")?, self.loading(second, "")?];
            self.add_trips(&mut loadings[0], tie, "1")?;
            self.add_trips(&mut loadings[1], tie, "2")?;
            self.network.add_line(tie.label(), [from, to], circuit, loadings);
        }
        halves.into_iter().filter(|half| !paired.contains(half.id())).try_for_each(|half| self.boundary_line(half))
    }

    fn boundary_line(&mut self, element: &Element) -> Outcome {
        element.holds_only(&[&LIMITS, &REACTIVE_LIMITS])?;
        let (label, near) = (element.label(), self.placed[element.id()].1[0]);
        let name = element.get("pairingKey").or(element.get("ucteXnodeCode")).unwrap_or(label.id).into();
        let beside = self.network.node(near.node).clone();
        let boundary = Bus { span: label.span, uid: format!("{}_BUS", label.id), name, internal: true, ..beside };
        let far = Terminal { node: self.network.add_node(boundary), connected: true };
        self.network.add_line(
            label,
            [near, far],
            to_boundary(element)?,
            [self.loading(element, "")?, Loading::default()],
        );
        let power = Complex64::new(self.set_point(element, &["p0"])?, self.set_point(element, &["q0"])?);
        self.network.add_fixed_load(Label { id: &format!("{}_LOAD", label.id), ..label }, far, power);
        let Some(p) = element.optional("generationTargetP")? else { return Ok(()) };
        let target = element.is("generationVoltageRegulationOn")?.then(|| element.number("generationTargetV"));
        let unit = Unit {
            p_min: element.optional("generationMinP")?.unwrap_or(f64::NEG_INFINITY),
            p_max: element.optional("generationMaxP")?.unwrap_or(f64::INFINITY),
            reactive: reactive(element)?,
            control: target.transpose()?.map(|kv| Control { kv, at: far }),
            droop: 0.0,
            ..Unit::new(p, element.or_zero("generationTargetQ")?)
        };
        self.network.add_unit(Label { id: &format!("{}_GEN", label.id), ..label }, far, unit);
        Ok(())
    }
}
