//! The reasons for each choice, which `--explain` prints.

/// The `tracing` target that says why a model was chosen and which plugin changed which value.
pub const EXPLAIN: &str = "plugbay::explain";

macro_rules! explain {
    ($($words:tt)*) => { tracing::debug!(target: $crate::explain::EXPLAIN, $($words)*) };
}
pub(crate) use explain;

pub(crate) fn is_explaining() -> bool {
    tracing::enabled!(target: EXPLAIN, tracing::Level::DEBUG)
}
