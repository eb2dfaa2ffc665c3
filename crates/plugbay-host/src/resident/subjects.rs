//! What a resident plugin is shown of each hook's subject, and which fields it may change.

use plugbay_types::plugin::{Call, Chat, Hook};
use plugbay_types::{Error, Message, Object, Result, json};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub(super) fn session<'a>(call: &'a Call) -> &'a str {
    match call {
        Call::Tool(run) | Call::ToolExecuteBefore(run) | Call::ToolExecuteAfter(run) => {
            &run.session
        }
        Call::PermissionAsk(permission) => &permission.session,
        Call::CommandExecuteBefore(command) => &command.session,
        Call::SessionCompacting(compaction) => &compaction.session,
        Call::ShellEnv(shell) => &shell.session,
        Call::Event(notice) => json::text(&notice.properties["sessionID"]),
        _ => chat_of(call)
            .and_then(|chat| chat.request.session.as_deref())
            .unwrap_or_default(),
    }
}

pub(super) fn named_hosts(call: &Call) -> Vec<String> {
    match call {
        Call::HttpExchange(transfer) => transfer.named_hosts.clone(),
        _ => Vec::new(),
    }
}

fn chat_of<'a>(call: &'a Call) -> Option<&'a Chat> {
    match call {
        Call::ChatMessage(chat)
        | Call::ChatSystemTransform(chat)
        | Call::ChatMessagesTransform(chat)
        | Call::ChatParams(chat)
        | Call::ChatHeaders(chat)
        | Call::ChatRoute(chat)
        | Call::ChatIntercept(chat)
        | Call::ChatError(chat) => Some(chat),
        _ => None,
    }
}

pub(super) fn view(call: &Call) -> Result<Value> {
    Ok(match call {
        Call::Config(settings) => json!(settings),
        Call::Auth(login) => json!(login),
        Call::Loader(route) => json!(route),
        Call::Tool(run) | Call::ToolExecuteBefore(run) | Call::ToolExecuteAfter(run) => json!(run),
        Call::ToolDefinition(tool) => json!(tool),
        Call::PermissionAsk(permission) => json!(permission),
        Call::CommandExecuteBefore(command) => json!(command),
        Call::SessionCompacting(compaction) => json!(compaction),
        Call::ShellEnv(shell) => json!(shell),
        Call::Event(notice) => json!(notice),
        Call::ChatAnswer(answering) => json!(answering),
        Call::HttpExchange(transfer) => json!(transfer),
        Call::ServerCaller(visit) => json!(visit),
        _ => {
            let chat = chat_of(call).ok_or_else(|| {
                Error::plugin(format!(
                    "a resident plugin cannot have the {} hook",
                    call.hook()
                ))
            })?;
            view_chat(chat, call.hook())
        }
    })
}

/// The history goes only to the hooks that are about it, so that its length costs the others nothing.
fn view_chat(chat: &Chat, hook: Hook) -> Value {
    let request = &chat.request;
    let messages = match hook {
        Hook::ChatMessagesTransform | Hook::ChatIntercept => &request.messages[..],
        Hook::ChatMessage | Hook::ChatRoute => request
            .prompt_index()
            .map_or(&[][..], |at| &request.messages[at..=at]),
        _ => &[],
    };
    json!({
        "provider": chat.provider,
        "model": chat.model,
        "kind": chat.kind,
        "info": chat.info,
        "scratch": chat.scratch,
        "error": chat.error,
        "attempts": chat.attempts,
        "request": {
            "agent": request.agent,
            "session": request.session,
            "variant": request.variant,
            "caller": request.caller,
            "system": request.system,
            "params": request.params,
            "headers": request.headers,
            "messages": messages,
        },
    })
}

struct Changes(Object);

impl Changes {
    fn take<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>> {
        let parsed = self
            .0
            .shift_remove(name)
            .map(serde_json::from_value)
            .transpose();
        parsed.map_err(|error| {
            Error::plugin(format!("left {name} in a shape that is not valid: {error}"))
        })
    }
}

/// Sets each listed field of a subject that the plugin gave anew.
macro_rules! set {
    ($changes:ident, $subject:expr; $($field:ident),+) => {{
        $(if let Some(value) = $changes.take(stringify!($field))? {
            $subject.$field = value;
        })+
    }};
}

/// The core checks the grants that a change needs afterwards, as for any plugin.
pub(super) fn apply(call: Call, changes: Value) -> Result<()> {
    let Value::Object(fields) = changes else {
        return Ok(());
    };
    let mut changes = Changes(fields);
    match call {
        Call::ChatMessage(chat) => {
            if let Some(at) = chat.request.prompt_index() {
                set!(changes, chat.request.messages[at]; parts);
            }
            set!(changes, chat; scratch);
        }
        Call::ChatMessagesTransform(chat) => {
            if let Some(messages) = changes.take::<Vec<Value>>("messages")? {
                chat.request.messages = messages
                    .into_iter()
                    .map(|message| placed(message, &chat.request.messages))
                    .collect::<Result<_>>()?;
            }
            set!(changes, chat; scratch);
        }
        Call::ChatSystemTransform(chat) => {
            set!(changes, chat.request; system);
            set!(changes, chat; scratch);
        }
        Call::ChatParams(chat) => {
            set!(changes, chat.request; params);
            set!(changes, chat; scratch);
        }
        Call::ChatHeaders(chat) => {
            set!(changes, chat.request; headers);
            chat.request.headers = chat
                .request
                .headers
                .drain(..)
                .map(|(name, value)| (name.to_lowercase(), value))
                .collect();
            set!(changes, chat; scratch);
        }
        Call::ChatRoute(chat) | Call::ChatIntercept(chat) | Call::ChatError(chat) => {
            set!(changes, chat; verdict, scratch)
        }
        Call::ChatAnswer(answering) => set!(changes, answering; text, held, skips_pieces, scratch),
        Call::Config(settings) => set!(changes, settings; patch),
        Call::Auth(login) => {
            set!(changes, login; url, device, slow_down, wants_code, credential, headers, base_url, body)
        }
        Call::Loader(route) => {
            set!(changes, route; protocol, base_url, wire_model, headers, quirks, added_models, autoload, key)
        }
        Call::HttpExchange(transfer) => set!(changes, transfer; url, headers, body),
        Call::ServerCaller(visit) => set!(changes, visit; caller, refusal),
        Call::ToolExecuteBefore(run) => set!(changes, run; arguments),
        Call::ToolExecuteAfter(run) => set!(changes, run; output, title, metadata),
        Call::Tool(run) => set!(changes, run; output, title, metadata, attachments, reload_config),
        Call::ToolDefinition(tool) => set!(changes, tool; description, parameters),
        Call::PermissionAsk(permission) => set!(changes, permission; decision),
        Call::CommandExecuteBefore(command) => set!(changes, command; prompt),
        Call::SessionCompacting(compaction) => {
            set!(changes, compaction; prompt, context, ends_prompt)
        }
        Call::ShellEnv(shell) => set!(changes, shell; variables),
        _ => {}
    }
    Ok(())
}

/// A message whose `origin` is the index of one that was shown keeps that one's place in a client's request.
fn placed(message: Value, shown: &[Message]) -> Result<Message> {
    let origin = message["origin"]
        .as_u64()
        .and_then(|index| shown.get(index as usize)?.origin);
    let mut message: Message = serde_json::from_value(message)
        .map_err(|error| Error::plugin(format!("left a message that is not valid: {error}")))?;
    message.origin = origin;
    Ok(message)
}
