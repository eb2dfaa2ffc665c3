//! The vocabulary of Plugbay. A [`Request`] holds neutral [`Message`]s, its answer arrives as
//! [`Event`]s that add up to an [`Answer`], and a [`plugin::Plugin`] may change things on the way.
//!
//! This crate does no I/O and knows no protocol. It also holds the few rules that every other
//! crate must apply alike: how [`json`] merges, how saved [`text`] is read, and what a
//! [`wildcard`] matches.
//!
//! ```
//! use plugbay_types::{Answer, Event, Request};
//!
//! let mut request = Request::new("Name a colour.").model("echo/echo");
//! let mut answer = Answer::default();
//! answer.push(Event::Text("Te".into()));
//! answer.push(Event::Text("al".into()));
//! assert_eq!(answer.text(), "Teal");
//! request.messages.push(answer.into_message());
//! ```

mod answer;
mod caller;
pub mod clock;
mod debug;
mod embedding;
mod error;
mod failure;
pub mod id;
pub mod json;
mod message;
mod model;
mod native;
pub mod plugin;
mod request;
pub mod sync;
pub mod text;
pub mod wildcard;

pub use answer::{Answer, Event, Finish, Summary, ToolCallDelta, Usage};
pub use caller::Identity;
pub use embedding::{EmbeddingRequest, Embeddings};
pub use error::{Error, ErrorKind, Result, Upstream};
pub use failure::Failure;
pub use json::Object;
pub use message::{Attachment, Message, Part, Reasoning, Role, Signature, ToolCall, ToolResult};
pub use model::{Cost, Limit, Modalities, Model, Prices};
pub use native::{Frame, Native};
pub use request::{Choice, Params, Request, Tool, ToolChoice};
