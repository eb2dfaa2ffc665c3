//! Providers: the catalog, the table, config and loaders, joined. Then the choice of a model.
//!
//! [`Providers`] knows what exists and what is set up. The [`Router`] turns a name into a [`Route`].

mod bare;
mod chain;
mod definition;
mod discovery;
mod family;
mod info;
mod listed;
mod models;
mod quirks;
mod registry;
mod route;
mod router;
mod spelling;
mod table;

pub(crate) use chain::resolve_agent;
pub use chain::{PassedOver, Resolution, ResolutionSource};
pub(crate) use definition::{Provider, has_ambient_key};
pub(crate) use discovery::{Discovery, KeepFresh};
pub use info::{ModelInfo, ProviderInfo};
pub(crate) use registry::Providers;
pub(crate) use route::{Route, add_header, with_features};
pub(crate) use router::Router;
