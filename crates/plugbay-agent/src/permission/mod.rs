//! Which tool calls run, which ask, and which are refused.
//!
//! A [`Place`] says what a path or a command [`Need`]s, a [`Policy`] decides each need, and the
//! [`Gate`] puts the open ones to plugins and the user.

mod always;
mod gate;
mod need;
mod place;
mod policy;
mod shell;

pub(crate) use gate::{Approvals, Gate};
pub(crate) use need::{Need, OUTSIDE};
pub(crate) use place::{Place, real_path};
pub(crate) use policy::{Policy, permission_of};
