//! Where plugins come from: the binary itself, a path, a URL, an index or npm.
//!
//! A [`Located`] is an entry of config whose source is known, and gives its checked component.
//! An [`Installer`] adds, updates and removes entries, and pins their bytes in `plugbay.lock`.
//!
//! ```
//! use plugbay_config::{Environment, Inputs, Layers};
//! use plugbay_install::Located;
//!
//! let environment = Environment::empty();
//! let mut layers = Layers::load(&environment, &Inputs::default(), &|_provider| false)?;
//! let plugins = Located::all(&environment, &mut layers)?;
//! assert!(plugins.iter().any(|plugin| plugin.identity() == "stock:echo"));
//! # Ok::<(), plugbay_types::Error>(())
//! ```
//!
//! This crate runs no hook and has no HTTP client. It is lent one as a [`Download`].

mod copies;
mod download;
mod index;
mod installer;
mod located;
mod lockfile;
mod npm;
mod scope;
mod script;
mod source;
mod stock;

pub use download::Download;
pub use installer::{Candidate, Installer};
pub use located::Located;
pub use scope::Scope;
