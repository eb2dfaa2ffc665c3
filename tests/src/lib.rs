//! What the end-to-end tests stand on: a [`World`] runs the real binary in a fresh home, a [`Mock`] is
//! any server on loopback, and a [`model`] is a scripted one that refuses what the real services refuse.

#![allow(missing_docs, missing_debug_implementations)]

mod frames;
mod mock;
pub mod model;
pub mod rules;
mod world;

pub use mock::{Ending, Mock, Received, Reply, call};
pub use world::{Ran, Running, World, eventually, repository, tool};

/// Compiles the Rust in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/embedding.md")]
struct Manual;
