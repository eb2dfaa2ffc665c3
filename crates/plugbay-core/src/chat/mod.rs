//! One model call, start to end: route, hooks, send, retry, fallback, answer.

mod attempts;
mod caller;
mod chain;
mod dry_run;
mod errands;
mod exchange;
mod filters;
mod from_plugin;
mod order;
mod outbound;
mod outcomes;
mod prepare;
mod reader;
mod retry;
mod rota;
mod send;
mod steering;
mod stream;
mod watched;
mod witness;

pub(crate) use attempts::Attempts;
pub(crate) use caller::Caller;
pub use dry_run::DryRun;
pub use errands::TokenCount;
pub(crate) use outcomes::{Observer, Outcomes};
pub(crate) use rota::Rota;
pub(crate) use send::Sender;
pub use stream::ChatStream;
pub(crate) use witness::Endings;

use crate::hooks::Loaded;

type Events = futures::stream::BoxStream<'static, plugbay_types::Result<plugbay_types::Event>>;

/// Who makes a call.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Host,
    Plugin,
}

impl Origin {
    /// A plugin's own call skips the plugins that could make another, so it cannot loop.
    fn may_use(self, plugin: &Loaded) -> bool {
        self == Self::Host || !plugin.grants.model
    }
}
