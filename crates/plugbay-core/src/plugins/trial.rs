//! Looking at one plugin, and running one of its hooks on JSON, apart from any request.

use futures::StreamExt;
use plugbay_config::Layers;
use plugbay_install::Located;
use plugbay_types::plugin::{
    Answering, Call, Chat, Command, Compaction, Exchange, Hook, Permission, ResponsePiece, Route,
    Shell, ToolRun, Transfer, Visit,
};
use plugbay_types::{Answer, Error, Object, Result, Summary, Tool, json};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::context::Context;
use super::{consent, sandbox};
use crate::hooks::{Loaded, Subject};
use crate::state::State;

/// Loads one plugin by path or name, with the grants and options of its entry if config lists it.
pub(crate) async fn load(
    context: &Context,
    layers: &Layers,
    spec: &str,
    mut options: Value,
) -> Result<Loaded> {
    let located = Located::named(&context.environment, layers, spec)?;
    if options.is_null() {
        options = located.listed().entry.options.clone();
    }
    let state = State::new(layers.config().state.as_deref())?;
    let load = async {
        let code = sandbox::open(context, layers, &located).await?;
        sandbox::confine(context, &state, code, &located, options).await
    };
    Box::pin(load)
        .await
        .map_err(|error| error.context(format!("cannot load plugin {spec}")))
}

/// Forgets what the user has answered about a script.
pub(crate) async fn revoke(
    context: &Context,
    layers: &Layers,
    spec: &str,
    entry: Option<&str>,
) -> Result<bool> {
    let located = Located::named(&context.environment, layers, spec)?;
    consent::revoke(&context.environment, located.identity(), entry).await
}

/// Runs one hook on `input`, and gives the changed values by their dotted paths.
pub(crate) async fn call(plugin: &Loaded, hook: Hook, input: Value) -> Result<Value> {
    if !plugin.has(hook) {
        let hooks: Vec<_> = plugin
            .manifest
            .hooks
            .iter()
            .map(|hook| hook.name())
            .collect();
        return Err(Error::plugin(format!(
            "plugin \"{}\" has no {hook} hook",
            plugin.manifest.name
        ))
        .hint(format!("it has: {}", hooks.join(", "))));
    }
    let outcome = match hook {
        Hook::Config => {
            unchained(plugin, json!({"config": input}), |settings| {
                Call::Config(settings)
            })
            .await?
        }
        Hook::Auth => unchained(plugin, input, |login| Call::Auth(login)).await?,
        Hook::Event => unchained(plugin, input, |notice| Call::Event(notice)).await?,
        Hook::Tool => unchained(plugin, input, |run| Call::Tool(run)).await?,
        Hook::Protocol => exchange(plugin, read(as_chat(input))?).await,
        Hook::HttpExchange => transfer(plugin, read(input)?).await,
        Hook::Loader => chained::<Route>(plugin, hook, read(input)?).await,
        Hook::ToolDefinition => chained::<Tool>(plugin, hook, read(input)?).await,
        Hook::ToolExecuteBefore | Hook::ToolExecuteAfter => {
            chained::<ToolRun>(plugin, hook, read(input)?).await
        }
        Hook::PermissionAsk => chained::<Permission>(plugin, hook, read(input)?).await,
        Hook::CommandExecuteBefore => chained::<Command>(plugin, hook, read(input)?).await,
        Hook::SessionCompacting => chained::<Compaction>(plugin, hook, read(input)?).await,
        Hook::ShellEnv => chained::<Shell>(plugin, hook, read(input)?).await,
        Hook::ChatAnswer => chained::<Answering>(plugin, hook, read(with_identity(input))?).await,
        Hook::ServerCaller => chained::<Visit>(plugin, hook, read(with_identity(input))?).await,
        _ => chained(plugin, hook, read_chat(input)?).await,
    };
    outcome.map_err(|error| plugin.blame(hook, &error))
}

/// Lets a chat be written flat, and its one message as `prompt`.
fn as_chat(mut input: Value) -> Value {
    if let Some(fields) = input.as_object_mut() {
        if let Some(prompt) = fields.shift_remove("prompt") {
            fields.insert(
                "messages".into(),
                json!([{"role": "user", "parts": [{"type": "text", "text": prompt}]}]),
            );
        }
        let request = [
            "system", "messages", "tools", "params", "headers", "variant", "agent", "session",
        ];
        let flat: Object = request
            .iter()
            .filter_map(|name| fields.shift_remove_entry(*name))
            .collect();
        fields.entry("request").or_insert(flat.into());
    }
    input
}

/// Lets a caller be written as a name.
fn with_identity(mut input: Value) -> Value {
    if let Some(name @ Value::String(_)) = input.get_mut("caller") {
        *name = json!({"name": name});
    }
    input
}

/// A request never reads its caller from JSON, so that is set apart.
fn read_chat(input: Value) -> Result<Chat> {
    let mut input = with_identity(input);
    let caller = input
        .as_object_mut()
        .and_then(|fields| fields.shift_remove("caller"));
    let mut chat: Chat = read(as_chat(input))?;
    chat.request.caller = read(caller.unwrap_or_default())?;
    Ok(chat)
}
fn read<T: DeserializeOwned>(input: Value) -> Result<T> {
    let unknown = &mut |key: serde_ignored::Path| {
        tracing::warn!("the input's {key} is not part of this hook's subject")
    };
    serde_ignored::deserialize(input, unknown)
        .map_err(|error| Error::config(format!("the input does not fit the hook: {error}")))
}

fn changes(before: &Value, after: &impl Serialize) -> Value {
    let after = json::to_value(after);
    json::diff(before, &after)
        .into_iter()
        .map(|(path, new)| (path.trim_start_matches("request.").to_owned(), new.clone()))
        .collect()
}

/// Gives what the hook changed.
async fn chained<T: Subject>(plugin: &Loaded, hook: Hook, before: T) -> Result<Value> {
    let mut subject = before.clone();
    plugin.call(subject.lend(hook)).await?;
    if T::is_guarded(hook) {
        subject.check(hook, &before, &plugin.grants_now())?;
    }
    Ok(changes(&json::to_value(&before), &subject))
}

/// The outer error is the input's, the inner the plugin's.
async fn unchained<T: Serialize + DeserializeOwned>(
    plugin: &Loaded,
    input: Value,
    lend: fn(&mut T) -> Call<'_>,
) -> Result<Result<Value>> {
    let mut subject: T = read(input)?;
    let before = json::to_value(&subject);
    Ok(plugin
        .call(lend(&mut subject))
        .await
        .map(|()| changes(&before, &subject)))
}

async fn exchange(plugin: &Loaded, mut exchange: Exchange) -> Result<Value> {
    let events = exchange.listen().collect::<Vec<_>>();
    // The exchange moves in, since the events end only when it is dropped.
    let run = async move {
        plugin.call(Call::Protocol(&mut exchange)).await?;
        let finish = exchange
            .finish
            .ok_or_else(|| Error::plugin("ended without calling finish"));
        let usage = exchange.usage;
        drop(exchange);
        Ok::<_, Error>(Summary::new(finish?, usage))
    };
    let (summary, events) = futures::join!(run, events);

    let mut answer = Answer::default();
    for event in events {
        answer.push(event);
    }
    answer.summary = summary?;
    Ok(json::to_value(&answer))
}

async fn transfer(plugin: &Loaded, mut transfer: Transfer) -> Result<Value> {
    let before = json::to_value(&transfer);
    let pieces = transfer.listen().collect::<Vec<_>>();
    let run = async {
        let outcome = plugin.call(Call::HttpExchange(&mut transfer)).await;
        transfer.close();
        outcome
    };
    let (outcome, pieces) = futures::join!(run, pieces);
    outcome?;

    let mut changed = changes(&before, &transfer);
    let mut body = Vec::new();
    for piece in pieces {
        match piece {
            ResponsePiece::Head(status, headers) => {
                changed["response"] = json!({"status": status, "headers": headers})
            }
            ResponsePiece::Body(bytes) => body.extend(bytes),
            _ => {}
        }
    }
    if !body.is_empty() {
        changed["response"]["body"] = String::from_utf8_lossy(&body).into();
    }
    Ok(changed)
}
