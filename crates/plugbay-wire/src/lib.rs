//! LLM wire protocols as pure functions. A [`Protocol`] turns a neutral request into an
//! [`Outgoing`] one for a [`Target`], and gives a [`Decoder`] that turns bytes into events.
//!
//! Four of them it also speaks as a server: an [`Incoming`] request is translated to a neutral one or
//! takes a [`Passage`] to a provider of its own protocol, and a [`Reply`] writes the answer.
//!
//! This crate does no I/O and names no vendor: where services differ, [`Quirks`] say how.
//!
//! ```
//! use plugbay_types::{Event, Model, Request};
//! use plugbay_wire::{Protocol, Quirks, Target};
//!
//! let (model, quirks) = (Model::default(), Quirks::default());
//! let target = Target::new("acme", "m", &model, &quirks);
//! assert_eq!(Protocol::OpenAiChat.build(&Request::new("Hi"), &target).path, "/chat/completions");
//!
//! let mut events = Vec::new();
//! let mut decoder = Protocol::OpenAiChat.decoder();
//! decoder.feed(b"data: {\"choices\":[{\"delta\":{\"content\":\"Hello\"}}]}\n\n", &mut events)?;
//! assert_eq!(events, [Event::Text("Hello".into())]);
//! # Ok::<(), plugbay_types::Error>(())
//! ```

mod anthropic;
mod bedrock;
mod body;
mod build;
mod cohere;
mod decode;
mod dialect;
mod embedding;
mod failure;
mod gemini;
mod names;
mod openai_chat;
mod openai_responses;
mod options;
mod protocol;
mod quirks;
mod repair;
mod serve;
mod target;
mod wait;

pub use build::Outgoing;
pub use decode::Decoder;
pub use failure::{http_error, is_stale_reasoning};
pub use protocol::Protocol;
pub use quirks::{Quirks, ReasoningStyle, ToolIds};
pub use serve::{
    Incoming, Passage, Reply, Revision, error_body, read_embedding_request, write_embeddings,
};
pub use target::Target;
