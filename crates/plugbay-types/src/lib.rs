//! The vocabulary of Plugbay. A [`Request`] holds neutral [`Message`]s, its answer arrives as
//! [`Event`]s that add up to an [`Answer`], and a [`plugin::Plugin`] may change things on the way.
//!
//! This crate does no I/O and knows no protocol.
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
mod error;
#[doc(hidden)]
pub mod internal;
mod message;
mod model;
pub mod plugin;
mod request;

pub use answer::{Answer, Event, Finish, Summary, Usage};
pub use error::{Error, ErrorKind, Result};
pub use message::{Attachment, Message, Part, Reasoning, Role, Signature, ToolCall, ToolResult};
pub use model::{Cost, Limit, Modalities, Model, Prices};
pub use request::{Choice, Params, Request, Tool, ToolChoice};

/// A JSON object that keeps the order of its keys.
pub type Object = serde_json::Map<String, serde_json::Value>;
