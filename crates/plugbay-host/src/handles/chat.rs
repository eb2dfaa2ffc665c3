use plugbay_types::json;
use plugbay_types::plugin::{Chat, Exchange, Refusal, Verdict};
use plugbay_types::{Event, Message, Part, Request, ToolCall};
use sha2::{Digest, Sha256};
use wasmtime::bail;
use wasmtime::component::Resource;

use super::{field, name_of, parse, word};
use crate::bindings::types::{HostChat, HostExchange};
use crate::state::State;

impl HostChat for State {
    methods! { Chat;
        get provider() -> String = |chat| chat.provider.clone();
        get model() -> String = |chat| chat.model.clone();
        get variant_name() -> Option<String> = |chat| chat.request.variant.clone();
        get agent() -> Option<String> = |chat| chat.request.agent.clone();
        get session() -> Option<String> = |chat| chat.request.session.clone();

        get prompt() -> String = |chat| chat.prompt();
        set [ChatMessage, ChatMessagesTransform] set_prompt(text: String) = |chat| chat.set_prompt(text);
        get system() -> Vec<String> = |chat| chat.request.system.clone();
        set [ChatSystemTransform] set_system(blocks: Vec<String>) = |chat| chat.request.system = blocks;

        get message_count() -> u32 = |chat| chat.request.messages.len().try_into()?;
        get message(index: u32) -> Option<String> = |chat| chat.request.messages.get(index as usize).map(json::to_string);
        set [ChatMessagesTransform] set_message(index: u32, message: String) = |chat| {
            let index = within(index, chat.request.messages.len())?;
            let mut message: Message = parse(&message)?;
                message.origin = chat.request.messages[index].origin;
                chat.request.messages[index] = message;
        };
        set [ChatMessagesTransform] insert_message(index: u32, message: String) =
            |chat| chat.request.messages.insert(within(index, chat.request.messages.len() + 1)?, parse(&message)?);
        set [ChatMessagesTransform] remove_message(index: u32) =
            |chat| chat.request.messages.remove(within(index, chat.request.messages.len())?);

        get temperature() -> Option<f64> = |chat| chat.request.params.temperature;
        set [ChatParams] set_temperature(value: Option<f64>) = |chat| chat.request.params.temperature = value;
        get top_p() -> Option<f64> = |chat| chat.request.params.top_p;
        set [ChatParams] set_top_p(value: Option<f64>) = |chat| chat.request.params.top_p = value;
        get top_k() -> Option<u32> = |chat| chat.request.params.top_k;
        set [ChatParams] set_top_k(value: Option<u32>) = |chat| chat.request.params.top_k = value;
        get max_tokens() -> Option<u32> = |chat| chat.request.params.max_tokens;
        set [ChatParams] set_max_tokens(value: Option<u32>) = |chat| chat.request.params.max_tokens = value;
        get get_option(name: String) -> Option<String> = |chat| field(&chat.request.params.options, &name);
        set [ChatParams] set_option(name: String, value: String) = |chat| chat.request.params.options.insert(name, parse(&value)?);

        get header(name: String) -> Option<String> = |chat| chat.request.headers.get(&name.to_lowercase()).cloned();
        set [ChatHeaders] set_header(name: String, value: String) = |chat| chat.request.headers.insert(name.to_lowercase(), value);
        set [ChatHeaders] remove_header(name: String) = |chat| chat.request.headers.shift_remove(&name.to_lowercase());
        get caller() -> Option<String> = |chat| name_of(&chat.request.caller);
        get trace_parent() -> Option<String> = |chat| chat.request.trace_parent.clone();
        get kind() -> String = |chat| json::to_word(&chat.kind);
        get model_info() -> String = |chat| json::to_string(&chat.info);
        get tools() -> String = |chat| json::to_string(&chat.request.tools);
        get fingerprint() -> String = |chat| fingerprint(chat);

        get scratch() -> String = |chat| chat.scratch.clone();
        set set_scratch(value: String) = |chat| chat.scratch = value;
        set [ChatMessagesTransform] set_texts(changes: Vec<(u32, String)>) = |chat| set_texts(&mut chat.request, changes)?;

        set [ChatRoute, ChatError] route_to(model: String) = |chat| chat.verdict = Some(Verdict::Route(model));

        set [ChatIntercept] answer_text(text: String) = |chat| chat.verdict = Some(Verdict::Answer(vec![Part::text(text)]));
        set [ChatIntercept] answer_parts(parts: String) = |chat| chat.verdict = Some(Verdict::Answer(parse(&parts)?));
        set [ChatIntercept] refuse(status: u16, message: String, wait: Option<u32>) =
            |chat| chat.verdict = Some(Verdict::Refuse(Refusal::new(status, message, wait)));

        get failure() -> Option<String> = |chat| chat.error.as_ref().map(json::to_string);
        get attempts() -> u32 = |chat| chat.attempts;
        set [ChatError] retry(delay: u32) = |chat| chat.verdict = Some(Verdict::Retry(delay));
        set [ChatError] fall_back() = |chat| chat.verdict = Some(Verdict::FallBack);
        set [ChatError] fail() = |chat| chat.verdict = Some(Verdict::Fail);
    }

    fn texts(&mut self, handle: Resource<Chat>) -> wasmtime::Result<Vec<String>> {
        let texts = self.subject(&handle)?.request.texts_mut();
        Ok(texts.into_iter().map(|text| text.clone()).collect())
    }
}

fn set_texts(request: &mut Request, changes: Vec<(u32, String)>) -> wasmtime::Result<()> {
    let mut texts = request.texts_mut();
    for (index, new) in changes {
        let Some(text) = texts.get_mut(index as usize) else {
            bail!("named text {index}, which is past the end");
        };
        **text = new;
    }
    Ok(())
}

fn fingerprint(chat: &Chat) -> String {
    // These differ between requests that get the same answer.
    let mut request = chat.request.clone();
    request.session = None;
    request.trace_parent = None;
    for message in &mut request.messages {
        message.id = None;
    }

    let mut hasher = Sha256::new();
    hasher.update(json::to_string(&(
        &chat.provider,
        &chat.model,
        chat.kind,
        request,
    )));
    for bytes in &chat.unread {
        hasher.update((bytes.len() as u64).to_le_bytes());
        hasher.update(bytes);
    }
    hex::encode(hasher.finalize())
}

fn within(index: u32, length: usize) -> wasmtime::Result<usize> {
    let index = index as usize;
    if index >= length {
        bail!("named message {index}, which is past the end");
    }
    Ok(index)
}

impl HostExchange for State {
    methods! { Exchange;
        get provider() -> String = |exchange| exchange.provider.clone();
        get model() -> String = |exchange| exchange.model.clone();
        get request() -> String = |exchange| json::to_string(&exchange.request);
        get base_url() -> Option<String> = |exchange| exchange.base_url.clone();
        get get_option(name: String) -> Option<String> = |exchange| field(&exchange.options, &name);
        get key() -> Option<String> = |exchange| exchange.key.clone();
        set set_usage(usage: String) = |exchange| exchange.usage = Some(parse(&usage)?);
        set finish(reason: String) = |exchange| exchange.finish = Some(word(reason)?);
        set set_status(status: u16) = |exchange| exchange.status = Some(status);
    }

    async fn text(&mut self, handle: Resource<Exchange>, text: String) -> wasmtime::Result<()> {
        self.emit(handle, text.len(), Event::Text(text)).await
    }

    async fn reasoning(
        &mut self,
        handle: Resource<Exchange>,
        text: String,
    ) -> wasmtime::Result<()> {
        self.emit(handle, text.len(), Event::Reasoning(text)).await
    }

    async fn call_tool(
        &mut self,
        handle: Resource<Exchange>,
        id: String,
        name: String,
        arguments: String,
    ) -> wasmtime::Result<()> {
        let bytes = id.len() + name.len() + arguments.len();
        self.emit(
            handle,
            bytes,
            Event::ToolCall(ToolCall::parse(id, name, &arguments)),
        )
        .await
    }
}

impl State {
    async fn emit(
        &mut self,
        handle: Resource<Exchange>,
        bytes: usize,
        event: Event,
    ) -> wasmtime::Result<()> {
        self.call.busy_ticks = 0;
        Ok(self.change(&handle, &[], bytes)?.emit(event).await?)
    }
}
