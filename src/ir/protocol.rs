//! The names that the compiler and the library agree on.

/// The components that the clauses of a `transition` become instances of.
pub const SWITCHING: &str = "Switching";
/// What `open` and `close` become for an instance of `SWITCH`, which is no input of the network.
pub const SWITCH_TARGET: &str = "SwitchTarget";
/// One instance stands for a given order that ends where it began, and so amounts to no switching.
pub const ROUND_TRIP: &str = "RoundTrip";
pub const SWITCH: &str = "Switch";
pub const ADJUSTMENT: &str = "Adjustment";
pub const OUTPUT: &str = "Output";

/// An instance whose parameter of this name is false is left out of the network and of every set.
pub const IN_SERVICE: &str = "in_service";

/// The nodes of the network have this member. An island in which it is nowhere true is left out.
pub const ANCHORS_ISLAND: &str = "anchors_island";

/// The parameters that hold a grid file's own identifier and name for an instance.
pub const OWN_NAMES: [&str; 2] = ["uid", "name"];

/// Global parameters that shape the initial state: limits give way to it, and its power flow keeps its limiters.
pub const WIDEN_LIMITS: &str = "widen_limits";
pub const REACTIVE_LIMITERS: &str = "reactive_limiters";

/// The fields of each element of `limits()`.
pub const LIMIT_FIELDS: &[&str] = &["value", "bound", "excess", "name"];

/// Parameters of a staged problem that the runtime fills in: the number of episodes, how many lines the
/// search may switch and switch back, and which lines a given plan switches.
pub const EPISODE_COUNT: &str = "episode_count";
pub const DETOURS: &str = "detours";
pub const SWITCHED: &str = "switched";
/// Two more, for the last stage on a large grid: the episodes of a given plan that adjust nothing, and that switch nothing.
pub const UNADJUSTED: &str = "episodes_unadjusted";
pub const UNSWITCHED: &str = "episodes_unswitched";

/// Global parameters that name the network's formulation for the MISOCP, and bound what it leaves unbounded.
pub const FORMULATION: &str = "formulation";
pub const LINEAR_REACH: &str = "linear_reach";

/// What a problem's equation is called if the model gives it no name.
pub const NAMELESS_EQUATION: &str = "equation";
