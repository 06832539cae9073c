//! Which decisions something depends on, and so which part it fits.

/// The first and the last of some steps.
pub type Steps = Option<(usize, usize)>;

pub fn hull(a: Steps, b: Steps) -> Steps {
    a.zip(b).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).or(a).or(b)
}

fn is_within(steps: Steps, first: usize, last: usize) -> bool {
    steps.is_none_or(|steps| first <= steps.0 && steps.1 <= last)
}

/// What something depends on.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    pub switches: Steps,
    pub inputs: Steps,
    /// The first and the last binary that is no switch and does not follow from those.
    pub choices: Steps,
    /// The subsystems that it reads, by the first and the last.
    pub subsystems: Steps,
    /// Whether it reads a continuous variable that is no input, and that no subsystem determines.
    pub is_auxiliary: bool,
}

impl Scope {
    pub fn with(self, other: Scope) -> Scope {
        Scope {
            switches: hull(self.switches, other.switches),
            inputs: hull(self.inputs, other.inputs),
            choices: hull(self.choices, other.choices),
            subsystems: hull(self.subsystems, other.subsystems),
            is_auxiliary: self.is_auxiliary || other.is_auxiliary,
        }
    }

    pub fn is_discrete(self) -> bool {
        self.inputs.is_none() && self.subsystems.is_none() && !self.is_auxiliary
    }

    pub fn fits_edge(self, step: usize) -> bool {
        self.choices.is_none() && is_within(self.inputs, step, step) && is_within(self.switches, step - 1, step)
    }

    pub fn fits_vertex(self, step: usize) -> bool {
        let has_one_choice = self.choices.is_none_or(|(first, last)| first == last);
        has_one_choice && is_within(self.inputs, step, step + 1) && is_within(self.switches, step, step)
    }
}
