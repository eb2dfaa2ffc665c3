//! Sessions and their messages.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use plugbay_agent::session::{File, Message, ModelName, Session, Todo};
use plugbay_agent::{Approval, Outcome, Prompt, Status};
use plugbay_core::{Error, ErrorKind, Part, Result};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Notify;

use crate::context::{Api, Context};
use crate::{changes, files};
use plugbay_gateway::{Body, Refusal, Reply};
use plugbay_gateway::{Routes, routes};

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /session?[limit]&[roots]&[search]&[start]": () => Vec<Session> = list, "The project's sessions";
        "POST /session": SessionInput => Session = create, "Create a session";
        "GET /session/status": () => BTreeMap<String, Status> = status, "The sessions that are running";
        "GET /session/{sessionID}": () => Session = get, "One session";
        "PATCH /session/{sessionID}": SessionInput => Session = rename, "Rename a session";
        "DELETE /session/{sessionID}": () => bool = delete, "Delete a session";
        "GET /session/{sessionID}/children": () => Vec<Session> = children, "Its subagents' sessions";
        "GET /session/{sessionID}/todo": () => Vec<Todo> = todos, "Its to-do list";
        "GET /session/{sessionID}/diff": () => Vec<Value> = changes, "What its tools changed in each file";
        "POST /session/{sessionID}/fork": ForkInput => Session = fork, "Copy a session";
        "POST /session/{sessionID}/abort": () => bool = abort, "Stop its prompt";
        "POST /session/{sessionID}/summarize": () => bool = summarize, "Compact it";
        "GET /session/{sessionID}/message?[limit]&[before]": () => Vec<Message> = messages, "Its messages";
        "GET /session/{sessionID}/message/{messageID}": () => Message = message, "One message";
        "POST /session/{sessionID}/message": PromptInput => Message = prompt, "Prompt, and wait for the last answer";
        "POST /session/{sessionID}/prompt_async": PromptInput => () = prompt_async, "Prompt, and return once it has begun";
        "POST /session/{sessionID}/command": CommandInput => Message = command, "Run a command";
    }
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct SessionFilter {
    limit: Option<usize>,
    /// Leaves out subagents' sessions.
    roots: bool,
    search: String,
    /// The earliest time of last use.
    start: i64,
}

/// The newest `limit` messages, of those that came `before` one.
#[derive(Deserialize)]
struct Page {
    limit: Option<usize>,
    before: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct SessionInput {
    title: Option<String>,
    #[serde(rename = "parentID")]
    parent_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct ForkInput {
    #[serde(rename = "messageID")]
    message_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct PromptInput {
    parts: Vec<PartInput>,
    model: Option<ModelName>,
    agent: Option<String>,
    variant: Option<String>,
    system: Option<String>,
    no_reply: Option<bool>,
    /// `false` turns a tool off. `true` cannot turn on one that config denies.
    tools: Option<BTreeMap<String, bool>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
enum PartInput {
    Text { text: String },
    File(File),
}

#[derive(Deserialize, JsonSchema)]
struct CommandInput {
    command: String,
    #[serde(default)]
    arguments: String,
    model: Option<String>,
    agent: Option<String>,
    variant: Option<String>,
}

async fn list(api: Api, Query(filter): Query<SessionFilter>) -> Reply<Value> {
    let mut sessions = api.runtime.sessions().await?;
    let search = filter.search.to_lowercase();
    sessions.retain(|session| {
        !(filter.roots && session.parent_id.is_some())
            && session.time.updated >= filter.start
            && session.title.to_lowercase().contains(&search)
    });
    sessions.truncate(filter.limit.unwrap_or(usize::MAX));
    Ok(api.shaped(&sessions))
}

async fn create(api: Api, Body(input): Body<SessionInput>) -> Reply<Value> {
    if let Some(parent) = &input.parent_id {
        api.runtime.store().session(parent).await?;
    }
    Ok(api.shaped(
        &api.runtime
            .create_session(input.title, input.parent_id)
            .await?,
    ))
}

async fn status(api: Api) -> Json<BTreeMap<String, Status>> {
    Json(
        api.runtime
            .busy_sessions()
            .into_iter()
            .map(|id| (id, Status::Busy))
            .collect(),
    )
}

async fn get(api: Api, Path(id): Path<String>) -> Reply<Value> {
    Ok(api.shaped(&api.runtime.store().session(&id).await?))
}

async fn rename(api: Api, Path(id): Path<String>, Body(input): Body<SessionInput>) -> Reply<Value> {
    Ok(api.shaped(&match input.title {
        Some(title) => api.runtime.rename_session(&id, &title).await?,
        None => api.runtime.store().session(&id).await?,
    }))
}

async fn delete(api: Api, Path(id): Path<String>) -> Reply<bool> {
    api.runtime.delete_session(&id).await?;
    Ok(Json(true))
}

async fn children(api: Api, Path(id): Path<String>) -> Reply<Value> {
    api.runtime.store().session(&id).await?;
    let mut sessions = api.runtime.sessions().await?;
    sessions.retain(|session| session.parent_id.as_ref() == Some(&id));
    Ok(api.shaped(&sessions))
}

async fn todos(api: Api, Path(id): Path<String>) -> Reply<Vec<Todo>> {
    Ok(Json(api.runtime.store().todos(&id).await?))
}

async fn changes(api: Api, Path(id): Path<String>) -> Reply<Vec<Value>> {
    api.runtime.store().session(&id).await?;
    Ok(Json(changes::by_file(
        &api.runtime.store().messages(&id).await?,
    )))
}

async fn fork(api: Api, Path(id): Path<String>, Body(input): Body<ForkInput>) -> Reply<Value> {
    Ok(api.shaped(
        &api.runtime
            .fork_session(&id, input.message_id.as_deref())
            .await?,
    ))
}

async fn abort(api: Api, Path(id): Path<String>) -> Reply<bool> {
    api.runtime
        .abort(&api.runtime.store().session(&id).await?.id);
    Ok(Json(true))
}

async fn summarize(api: Api, Path(id): Path<String>) -> Reply<bool> {
    api.runtime.compact(&id).await?;
    Ok(Json(true))
}

async fn messages(api: Api, Path(id): Path<String>, Query(page): Query<Page>) -> Reply<Value> {
    api.runtime.store().session(&id).await?;
    let mut messages = api.runtime.store().messages(&id).await?;
    if let Some(before) = &page.before {
        messages.truncate(position(&messages, before)?);
    }
    Ok(api.shaped(
        &messages.split_off(
            messages
                .len()
                .saturating_sub(page.limit.unwrap_or(usize::MAX)),
        ),
    ))
}

async fn message(api: Api, Path((id, wanted)): Path<(String, String)>) -> Reply<Value> {
    let messages = api.runtime.store().messages(&id).await?;
    Ok(api.shaped(&messages[position(&messages, &wanted)?]))
}

fn position(messages: &[Message], id: &str) -> Result<usize> {
    let found = messages.iter().position(|message| message.info.id == id);
    found.ok_or_else(|| Error::new(ErrorKind::NotFound, format!("there is no message {id:?}")))
}

async fn prompt(api: Api, Path(id): Path<String>, Body(input): Body<PromptInput>) -> Reply<Value> {
    Ok(api.shaped(&start(&api, id, input.into_prompt(&api)?).await?.message))
}

async fn prompt_async(
    api: Api,
    Path(id): Path<String>,
    Body(input): Body<PromptInput>,
) -> Result<StatusCode, Refusal> {
    let mut prompt = input.into_prompt(&api)?;
    let begun = Arc::new(Notify::new());
    let signal = begun.clone();
    prompt.observer = Some(Arc::new(move |_| signal.notify_one()));
    tokio::select! {
        () = begun.notified() => {}
        outcome = start(&api, id, prompt) => {
            outcome?;
        }
    }
    Ok(StatusCode::NO_CONTENT)
}

async fn command(
    api: Api,
    Path(id): Path<String>,
    Body(input): Body<CommandInput>,
) -> Reply<Value> {
    let core = api.core().await;
    let names_server = input
        .command
        .split_once(':')
        .is_some_and(|(server, _)| core.config().mcp.contains_key(server));
    if !names_server && !plugbay_agent::commands(&core).contains_key(&input.command) {
        return Err(Error::new(
            ErrorKind::NotFound,
            format!("there is no command {:?}", input.command),
        )
        .into());
    }
    let mut prompt = Prompt::new(format!("/{} {}", input.command, input.arguments));
    prompt.model = input.model;
    prompt.agent = input.agent;
    prompt.variant = input.variant;
    Ok(api.shaped(&start(&api, id, prompt).await?.message))
}

/// Runs a prompt in a task of its own, so that it goes on if the client leaves.
fn start(
    api: &Api,
    session: String,
    mut prompt: Prompt,
) -> impl Future<Output = Result<Outcome>> + use<> {
    prompt.session = Some(session);
    prompt.approval = Approval::Ask;
    prompt.interactive = true;
    let runtime = api.runtime.clone();
    let task = api
        .prompts
        .spawn_on(async move { runtime.prompt(prompt).await }, &api.home);
    async {
        task.await
            .map_err(|error| Error::new(ErrorKind::Aborted, error))?
    }
}

impl PromptInput {
    fn into_prompt(self, api: &Api) -> Result<Prompt, Refusal> {
        let mut prompt = Prompt::default();
        for part in self.parts {
            prompt.parts.push(match part {
                PartInput::Text { text } => Part::text(text),
                PartInput::File(file) => match local_path(&file.url) {
                    Some(path) => plugbay_agent::attachment(&files::inside(api, &path)?)?,
                    None => Part::File((&file).into()),
                },
            });
        }
        prompt.model = self.model.map(|model| model.to_string());
        prompt.agent = self.agent;
        prompt.variant = self.variant;
        prompt.system = self.system;
        prompt.no_reply = self.no_reply == Some(true);
        prompt.denied_tools = self
            .tools
            .into_iter()
            .flatten()
            .filter(|(_, on)| !on)
            .map(|(tool, _)| tool)
            .collect();
        Ok(prompt)
    }
}

fn local_path(url: &str) -> Option<std::path::PathBuf> {
    let url = url::Url::parse(url)
        .ok()
        .filter(|url| url.scheme() == "file")?;
    url.to_file_path().ok()
}
