//! What hosts hold: a [`Builder`] makes the parts, and a [`Plugbay`] forwards to them.

mod builder;
mod live;
mod parts;
mod plugbay;

pub use builder::Builder;
pub use live::Live;
pub use plugbay::Plugbay;
