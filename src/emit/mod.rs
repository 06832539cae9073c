
mod c;

pub use c::c;
