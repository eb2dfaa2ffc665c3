//! What the bus carries.

use plugbay_core::Object;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::session::{Failure, Info, Part, Session, Todo};

/// Something that happened, in OpenCode's names and shapes.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", content = "properties")]
#[allow(
    missing_docs,
    reason = "the fields are named after the types that they hold"
)]
#[non_exhaustive]
pub enum Event {
    /// A session was made.
    #[serde(rename = "session.created")]
    #[non_exhaustive]
    SessionCreated {
        #[serde(rename = "sessionID")]
        session_id: String,
        info: Session,
    },
    /// Its title changed.
    #[serde(rename = "session.updated")]
    #[non_exhaustive]
    SessionUpdated {
        #[serde(rename = "sessionID")]
        session_id: String,
        info: Session,
    },
    /// It was deleted.
    #[serde(rename = "session.deleted")]
    #[non_exhaustive]
    SessionDeleted {
        #[serde(rename = "sessionID")]
        session_id: String,
        info: Session,
    },
    /// It began or stopped running.
    #[serde(rename = "session.status")]
    #[non_exhaustive]
    SessionStatus {
        #[serde(rename = "sessionID")]
        session_id: String,
        status: Status,
    },
    /// It stopped running.
    #[serde(rename = "session.idle")]
    #[non_exhaustive]
    SessionIdle {
        #[serde(rename = "sessionID")]
        session_id: String,
    },
    /// Its prompt failed.
    #[serde(rename = "session.error")]
    #[non_exhaustive]
    SessionError {
        #[serde(rename = "sessionID")]
        session_id: String,
        error: Failure,
    },
    /// Its history was summarised.
    #[serde(rename = "session.compacted")]
    #[non_exhaustive]
    SessionCompacted {
        #[serde(rename = "sessionID")]
        session_id: String,
    },
    /// Someone wants it stopped.
    #[serde(rename = "session.abort")]
    #[non_exhaustive]
    SessionAbort {
        #[serde(rename = "sessionID")]
        session_id: String,
    },
    /// A message began or ended.
    #[serde(rename = "message.updated")]
    #[non_exhaustive]
    MessageUpdated {
        #[serde(rename = "sessionID")]
        session_id: String,
        info: Info,
    },
    /// A part began, ended or changed its state.
    #[serde(rename = "message.part.updated")]
    #[non_exhaustive]
    PartUpdated {
        #[serde(rename = "sessionID")]
        session_id: String,
        part: Part,
    },
    /// A part's text grew.
    #[serde(rename = "message.part.delta")]
    #[non_exhaustive]
    PartDelta {
        #[serde(rename = "sessionID")]
        session_id: String,
        #[serde(rename = "messageID")]
        message_id: String,
        #[serde(rename = "partID")]
        part_id: String,
        field: String,
        delta: String,
    },
    /// The to-do list changed.
    #[serde(rename = "todo.updated")]
    #[non_exhaustive]
    TodoUpdated {
        #[serde(rename = "sessionID")]
        session_id: String,
        todos: Vec<Todo>,
    },
    /// A tool waits for [`crate::Runtime::reply_permission`].
    #[serde(rename = "permission.asked")]
    PermissionAsked(PermissionRequest),
    /// It was answered.
    #[serde(rename = "permission.replied")]
    #[non_exhaustive]
    PermissionReplied {
        #[serde(rename = "sessionID")]
        session_id: String,
        #[serde(rename = "requestID")]
        request_id: String,
        reply: Reply,
        message: Option<String>,
    },
    /// The model waits for [`crate::Runtime::reply_question`].
    #[serde(rename = "question.asked")]
    QuestionAsked(QuestionRequest),
    /// It was answered.
    #[serde(rename = "question.replied")]
    #[non_exhaustive]
    QuestionReplied {
        #[serde(rename = "sessionID")]
        session_id: String,
        #[serde(rename = "requestID")]
        request_id: String,
        answers: Vec<Vec<String>>,
    },
    /// It was dismissed.
    #[serde(rename = "question.rejected")]
    #[non_exhaustive]
    QuestionRejected {
        #[serde(rename = "sessionID")]
        session_id: String,
        #[serde(rename = "requestID")]
        request_id: String,
    },
}

/// Whether a session is running.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It is not.
    Idle,
    /// It is.
    Busy,
}

/// What a tool needs the user to allow.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PermissionRequest {
    /// `per_…`.
    pub id: String,
    /// The session.
    #[serde(rename = "sessionID")]
    pub session_id: String,
    /// Such as `bash` or `edit`.
    pub permission: String,
    /// The commands, paths or URLs.
    pub patterns: Vec<String>,
    /// What [`Reply::Always`] would allow for the rest of the session.
    pub always: Vec<String>,
    /// The tool's arguments, and for a change to files its `filepath` and `diff`.
    pub metadata: Object,
    /// The call that waits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tool: Option<CallPlace>,
}

/// Where a tool call is in its session.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CallPlace {
    /// Its message.
    #[serde(rename = "messageID")]
    pub message_id: String,
    /// The model's id for it.
    #[serde(rename = "callID")]
    pub call_id: String,
}

/// The user's answer to a [`PermissionRequest`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reply {
    /// This time.
    Once,
    /// This time, and for the like of it in this session.
    Always,
    /// No.
    Reject,
}

/// What the model wants to know.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct QuestionRequest {
    /// `que_…`.
    pub id: String,
    /// The session.
    #[serde(rename = "sessionID")]
    pub session_id: String,
    /// The questions.
    pub questions: Vec<Question>,
}

/// One question.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Question {
    /// Its text.
    pub question: String,
    /// A label.
    #[serde(default)]
    pub header: String,
    /// Suggested answers.
    #[serde(default)]
    pub options: Vec<QuestionOption>,
    /// More than one may be chosen.
    #[serde(default)]
    pub multiple: bool,
}

/// A suggested answer.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct QuestionOption {
    /// The answer.
    pub label: String,
    /// What it means.
    #[serde(default)]
    pub description: String,
}

impl Event {
    /// Its `type` in JSON.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::SessionCreated { .. } => "session.created",
            Self::SessionUpdated { .. } => "session.updated",
            Self::SessionDeleted { .. } => "session.deleted",
            Self::SessionStatus { .. } => "session.status",
            Self::SessionIdle { .. } => "session.idle",
            Self::SessionError { .. } => "session.error",
            Self::SessionCompacted { .. } => "session.compacted",
            Self::SessionAbort { .. } => "session.abort",
            Self::MessageUpdated { .. } => "message.updated",
            Self::PartUpdated { .. } => "message.part.updated",
            Self::PartDelta { .. } => "message.part.delta",
            Self::TodoUpdated { .. } => "todo.updated",
            Self::PermissionAsked(_) => "permission.asked",
            Self::PermissionReplied { .. } => "permission.replied",
            Self::QuestionAsked(_) => "question.asked",
            Self::QuestionReplied { .. } => "question.replied",
            Self::QuestionRejected { .. } => "question.rejected",
        }
    }
}
