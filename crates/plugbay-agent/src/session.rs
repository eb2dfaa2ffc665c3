//! Sessions, messages and parts. They are stored, exported and served in OpenCode's JSON shapes.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};

use plugbay_core::{Attachment, Environment, Native, Object, Usage};
pub use plugbay_types::Failure;
use plugbay_types::clock::unix_time;
use plugbay_types::id::random;
use plugbay_types::text::{clip, printable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) const UNTITLED: &str = "New session";

/// One conversation.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Session {
    /// `ses_…`.
    pub id: String,
    /// Stands for the project's root.
    #[serde(rename = "projectID")]
    pub project_id: String,
    /// Where it was started.
    pub directory: String,
    /// For a subagent's session, the one that started it.
    #[serde(rename = "parentID", default, skip_serializing_if = "Option::is_none")]
    pub parent_id: Option<String>,
    /// Its title.
    pub title: String,
    /// The version of Plugbay that made it.
    pub version: String,
    /// When it was made and last used.
    pub time: SessionTime,
}

/// Milliseconds since 1970.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SessionTime {
    /// When it was made.
    pub created: i64,
    /// When it last had a prompt.
    pub updated: i64,
}

impl Session {
    pub(crate) fn new(
        environment: &Environment,
        title: Option<String>,
        parent_id: Option<String>,
    ) -> Self {
        Self {
            id: new_id("ses"),
            project_id: project_id(environment),
            directory: environment
                .directory()
                .map(|folder| folder.display().to_string())
                .unwrap_or_default(),
            parent_id,
            title: title.as_deref().map_or_else(|| UNTITLED.into(), title_of),
            version: env!("CARGO_PKG_VERSION").into(),
            time: SessionTime {
                created: now(),
                updated: now(),
            },
        }
    }
}

/// A message with its parts. Each model call makes one assistant message.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Message {
    /// All but the content.
    pub info: Info,
    /// The content.
    pub parts: Vec<Part>,
}

/// What is known of a message.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Info {
    /// `msg_…`.
    pub id: String,
    /// Its session.
    #[serde(rename = "sessionID")]
    pub session_id: String,
    /// The agent that it is for, or from.
    pub agent: String,
    /// When it began and ended.
    pub time: MessageTime,
    /// Who it is from.
    #[serde(flatten)]
    pub author: Author,
}

/// Milliseconds since 1970.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct MessageTime {
    /// When it began.
    pub created: i64,
    /// When the model's answer ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completed: Option<i64>,
}

/// Who a message is from.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "role", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Author {
    /// The user.
    #[non_exhaustive]
    User {
        /// The model that it was meant for.
        model: ModelName,
        /// A plugin added it while a prompt ran.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        synthetic: bool,
    },
    /// A model.
    Assistant(Box<Step>),
}

/// A model, by provider and id.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ModelName {
    /// The provider.
    #[serde(rename = "providerID")]
    pub provider_id: String,
    /// The model.
    #[serde(rename = "modelID")]
    pub model_id: String,
}

impl ModelName {
    /// Splits `provider/model`.
    pub fn parse(name: &str) -> Self {
        let (provider, model) = name.split_once('/').unwrap_or(("", name));
        Self {
            provider_id: provider.into(),
            model_id: model.into(),
        }
    }
}

impl std::fmt::Display for ModelName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.provider_id, self.model_id)
    }
}

/// One model call.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Step {
    /// The user's message that it works on.
    #[serde(rename = "parentID")]
    pub parent_id: String,
    /// The model that answered.
    #[serde(flatten)]
    pub model: ModelName,
    /// In dollars; zero where unknown.
    pub cost: f64,
    /// Zero where unknown.
    pub tokens: Tokens,
    /// Why the model stopped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finish: Option<String>,
    /// Why the call failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Failure>,
    /// It stands in for everything before it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub summary: bool,
    /// The digests of the attachments that it was made without, since its provider refuses them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refused: Vec<String>,
}

/// Disjoint token counts.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Tokens {
    /// Input that touched no cache.
    pub input: u64,
    /// Output other than reasoning.
    pub output: u64,
    /// Reasoning.
    pub reasoning: u64,
    /// Input that did.
    pub cache: CacheTokens,
}

/// Input that touched a cache.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CacheTokens {
    /// Read from it.
    pub read: u64,
    /// Written to it.
    pub write: u64,
}

impl Tokens {
    pub(crate) fn total(&self) -> u64 {
        let counts = [
            self.input,
            self.output,
            self.reasoning,
            self.cache.read,
            self.cache.write,
        ];
        counts.into_iter().fold(0, u64::saturating_add)
    }
}

impl From<Usage> for Tokens {
    fn from(usage: Usage) -> Self {
        let cache = CacheTokens {
            read: usage.cache_read,
            write: usage.cache_write,
        };
        Self {
            input: usage.input,
            output: usage.output,
            reasoning: usage.reasoning,
            cache,
        }
    }
}

/// A piece of a message.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Part {
    /// `prt_…`.
    pub id: String,
    /// Its session.
    #[serde(rename = "sessionID")]
    pub session_id: String,
    /// Its message.
    #[serde(rename = "messageID")]
    pub message_id: String,
    /// What it is.
    #[serde(flatten)]
    pub content: Content,
    /// What its provider wants back with it.
    #[serde(rename = "metadata", default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Value>")]
    pub native: Option<Native>,
}

/// What a part is.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Content {
    /// Text.
    #[non_exhaustive]
    Text {
        /// The text.
        text: String,
    },
    /// A model's reasoning.
    #[non_exhaustive]
    Reasoning {
        /// The text.
        text: String,
        /// What its provider needs in order to accept it back.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Value>")]
        signature: Option<plugbay_core::Signature>,
    },
    /// An attachment.
    File(File),
    /// A tool call, with its result once there is one.
    Tool(Box<ToolUse>),
}

/// An attachment.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct File {
    /// Its media type.
    pub mime: String,
    /// A `data:` URL or a web address.
    pub url: String,
    /// Its name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filename: Option<String>,
}

impl From<Attachment> for File {
    fn from(file: Attachment) -> Self {
        Self {
            mime: file.media_type,
            url: file.url,
            filename: file.name,
        }
    }
}

impl From<&File> for Attachment {
    fn from(file: &File) -> Self {
        Self::new(&file.mime, &file.url, file.filename.clone())
    }
}

/// A tool call.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ToolUse {
    /// The model's id for it.
    #[serde(rename = "callID")]
    pub call_id: String,
    /// The tool.
    pub tool: String,
    /// How far it has come.
    pub state: ToolState,
}

/// How far a tool call has come.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ToolState {
    /// The stage.
    pub status: ToolStatus,
    /// The arguments, as the model wrote them.
    pub input: Value,
    /// One line for the user.
    pub title: String,
    /// The result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// Why there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Images and documents that came with the result.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<File>,
    /// For a change to files, its `filepath` and `diff`.
    #[serde(skip_serializing_if = "Object::is_empty")]
    pub metadata: Object,
    /// When it ran.
    pub time: ToolTime,
}

impl ToolState {
    pub(crate) fn complete(&mut self, output: String) {
        self.status = ToolStatus::Completed;
        self.output = Some(output);
        self.time.end = now();
    }

    pub(crate) fn fail(&mut self, why: String) {
        self.status = ToolStatus::Error;
        self.error = Some(why);
        self.time.end = now();
    }

    /// What the model is told, once the call has ended.
    pub(crate) fn result(&self) -> Option<&str> {
        self.error.as_deref().or(self.output.as_deref())
    }
}

/// Milliseconds since 1970, or zero.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ToolTime {
    /// When it began.
    pub start: i64,
    /// When it ended.
    pub end: i64,
}

/// The stages of a tool call.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ToolStatus {
    /// The model has asked for it.
    #[default]
    Pending,
    /// It has begun.
    Running,
    /// It gave a result.
    Completed,
    /// It failed, was refused or was interrupted.
    Error,
}

/// An item of a session's to-do list.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Todo {
    /// What to do.
    pub content: String,
    /// `pending`, `in_progress`, `completed` or `cancelled`.
    pub status: String,
    /// `high`, `medium` or `low`.
    #[serde(default)]
    pub priority: String,
}

impl Message {
    pub(crate) fn new(session_id: &str, agent: &str, author: Author) -> Self {
        let time = MessageTime {
            created: now(),
            completed: None,
        };
        Self {
            info: Info {
                id: new_id("msg"),
                session_id: session_id.into(),
                agent: agent.into(),
                time,
                author,
            },
            parts: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, content: Content) {
        self.parts.push(Part {
            id: new_id("prt"),
            session_id: self.info.session_id.clone(),
            message_id: self.info.id.clone(),
            content,
            native: None,
        });
    }

    /// The model call, if a model wrote it.
    pub fn step(&self) -> Option<&Step> {
        match &self.info.author {
            Author::Assistant(step) => Some(step),
            Author::User { .. } => None,
        }
    }

    /// Whether it began a prompt.
    pub fn is_prompt(&self) -> bool {
        matches!(
            self.info.author,
            Author::User {
                synthetic: false,
                ..
            }
        )
    }
    /// Its text parts, joined.
    pub fn text(&self) -> String {
        let mut whole = String::new();
        for part in &self.parts {
            if let Content::Text { text } = &part.content {
                whole += text;
            }
        }
        whole
    }
}

/// Gives copied messages new ids in another session.
pub(crate) fn adopt(messages: &mut [Message], session_id: &str) {
    let mut renamed = HashMap::new();
    for message in messages {
        let id = new_id("msg");
        renamed.insert(std::mem::replace(&mut message.info.id, id.clone()), id);
        message.info.session_id = session_id.into();
        if let Author::Assistant(step) = &mut message.info.author {
            step.parent_id = renamed.get(&step.parent_id).cloned().unwrap_or_default();
        }
        for part in &mut message.parts {
            part.id = new_id("prt");
            part.session_id = session_id.into();
            part.message_id.clone_from(&message.info.id);
        }
    }
}

/// The id under which the sessions of an environment's project are kept.
pub fn project_id(environment: &Environment) -> String {
    let root = environment
        .project()
        .map_or(&[][..], |root| root.as_os_str().as_encoded_bytes());
    plugbay_config::files::digest(root)[..32].into()
}

/// The first line of a text, cut to fit a list.
pub(crate) fn title_of(text: &str) -> String {
    let first = text
        .lines()
        .find(|line| !line.trim().is_empty())
        .unwrap_or(UNTITLED);
    clip(printable(first).trim(), 100)
}

pub(crate) fn now() -> i64 {
    unix_time().as_millis() as i64
}

/// Ids sort in the order in which they were made, which clients rely on.
pub(crate) fn new_id(prefix: &str) -> String {
    static LAST: AtomicU64 = AtomicU64::new(0);
    let earliest = (now() as u64) << 12;
    LAST.fetch_max(earliest, Ordering::Relaxed);
    format!(
        "{prefix}_{:014x}{:012x}",
        LAST.fetch_add(1, Ordering::Relaxed),
        random() >> 16
    )
}
