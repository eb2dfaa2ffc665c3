//! The interface that native and sandboxed plugins share.
//!
//! A [`Plugin`] lists its [`Hook`]s in a [`Manifest`]. Each time one fires, it gets a [`Call`] that
//! lends it the thing to change.
//!
//! ```
//! use plugbay_types::plugin::{Call, Hook, Manifest, Plugin, async_trait};
//!
//! struct Cool;
//!
//! #[async_trait]
//! impl Plugin for Cool {
//!     fn manifest(&self) -> Manifest {
//!         Manifest::new("cool", [Hook::ChatParams])
//!     }
//!
//!     async fn call(&self, call: Call<'_>) -> plugbay_types::Result<()> {
//!         if let Call::ChatParams(chat) = call {
//!             chat.request.params.temperature = Some(0.2);
//!         }
//!         Ok(())
//!     }
//! }
//! ```

mod agent;
mod answering;
mod chat;
mod grants;
mod http;
mod manifest;
mod setup;

pub use agent::{
    AgentHost, Command, Compaction, Decision, Notice, Permission, Shell, Subagents, Task, ToolRun,
};
pub use answering::{AnswerStep, Answering, Ending, Outcome};
pub use async_trait::async_trait;
pub use chat::{CallKind, Chat, Exchange, Refusal, Verdict};
pub use grants::Grants;
pub use http::{ResponsePiece, Transfer, Visit};
pub use manifest::{
    LoginKind, LoginMethod, LoginPrompt, Manifest, Only, PromptKind, ToolDefinition,
};
use serde::{Deserialize, Serialize};
pub use setup::{DeviceCode, Login, LoginStep, Route, Settings};

use crate::error::{Error, Result};
use crate::request::Tool;

/// Something that extends Plugbay. Calls may overlap.
#[async_trait]
pub trait Plugin: Send + Sync {
    /// What it is and which hooks it has. Read once, when it is loaded.
    fn manifest(&self) -> Manifest;

    /// Runs one of those hooks.
    async fn call(&self, call: Call<'_>) -> Result<()>;
}

macro_rules! hooks {
    ($($(#[$doc:meta])* $hook:ident($subject:ty) = $name:literal,)*) => {
        /// A point at which plugins run.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Hook {
            $($(#[$doc])* #[serde(rename = $name)] $hook,)*
        }

        impl Hook {
            /// Every hook.
            pub const ALL: &[Self] = &[$(Self::$hook),*];

            /// The name that users see, such as `chat.params`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$hook => $name,)*
                }
            }
        }

        /// A hook firing, with what it may change.
        #[derive(Debug)]
        #[non_exhaustive]
        pub enum Call<'a> {
            $($(#[$doc])* $hook(&'a mut $subject),)*
        }

        impl Call<'_> {
            /// The hook that fires.
            pub fn hook(&self) -> Hook {
                match self {
                    $(Self::$hook(_) => Hook::$hook,)*
                }
            }
        }
    };
}

hooks! {
    /// Adds or changes providers, models, agents and commands.
    Config(Settings) = "config",
    /// Logs in, refreshes, and turns a credential into headers.
    Auth(Login) = "auth",
    /// Sets a provider up.
    Loader(Route) = "loader",
    /// Answers a model call.
    Protocol(Exchange) = "protocol",
    /// Changes the user's new message.
    ChatMessage(Chat) = "chat.message",
    /// Changes the system prompt.
    ChatSystemTransform(Chat) = "chat.system.transform",
    /// Changes the history that the model is shown.
    ChatMessagesTransform(Chat) = "chat.messages.transform",
    /// Changes sampling and provider options.
    ChatParams(Chat) = "chat.params",
    /// Changes request headers.
    ChatHeaders(Chat) = "chat.headers",
    /// Runs a tool that the manifest defines.
    Tool(ToolRun) = "tool",
    /// Changes how a tool is described to the model.
    ToolDefinition(Tool) = "tool.definition",
    /// Changes or refuses a tool's arguments.
    ToolExecuteBefore(ToolRun) = "tool.execute.before",
    /// Changes a tool's result.
    ToolExecuteAfter(ToolRun) = "tool.execute.after",
    /// Answers a permission in the user's place.
    PermissionAsk(Permission) = "permission.ask",
    /// Changes the prompt that a command makes.
    CommandExecuteBefore(Command) = "command.execute.before",
    /// Steers the summary of a long session.
    SessionCompacting(Compaction) = "session.compacting",
    /// Adds variables to a shell command.
    ShellEnv(Shell) = "shell.env",
    /// Observes.
    Event(Notice) = "event",
    /// Chooses another model.
    ChatRoute(Chat) = "chat.route",
    /// Answers in the provider's place, or refuses.
    ChatIntercept(Chat) = "chat.intercept",
    /// Decides what follows a failure that came before any output.
    ChatError(Chat) = "chat.error",
    /// Changes, holds back or stops the answer, and sees how it ended.
    ChatAnswer(Answering) = "chat.answer",
    /// Stands between the built request and the provider.
    HttpExchange(Transfer) = "http.exchange",
    /// Names the caller of a gateway, or refuses them.
    ServerCaller(Visit) = "server.caller",
}

impl Hook {
    /// The name of its WIT interface, such as `chat-params`.
    pub fn interface(self) -> String {
        self.name().replace('.', "-")
    }
}

impl std::fmt::Display for Hook {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl std::str::FromStr for Hook {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|hook| hook.name() == name || hook.interface() == name)
            .ok_or_else(|| {
                let names: Vec<_> = Self::ALL.iter().map(|hook| hook.name()).collect();
                Error::plugin(format!("there is no hook {name:?}"))
                    .hint(format!("hooks: {}", names.join(", ")))
            })
    }
}
