//! Providers: the catalog, the table, config and loaders, joined. Then the choice of a model.
//!
//! [`Providers`] knows what exists and what is set up. The [`Router`] turns a name into a [`Route`].

mod bare;
mod chain;
mod definition;
mod discovery;
mod info;
mod models;
mod registry;
mod route;
mod router;
mod spelling;
mod table;

pub(crate) use chain::resolve_agent;
pub use chain::{PassedOver, Resolution, ResolutionSource};
pub(crate) use definition::{Provider, has_ambient_key};
pub(crate) use discovery::discover_models;
pub use info::{ModelInfo, ProviderInfo};
pub(crate) use registry::Providers;
pub(crate) use route::Route;
pub(crate) use router::Router;
