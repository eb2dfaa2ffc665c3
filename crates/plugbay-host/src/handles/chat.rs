use plugbay_types::json;
use plugbay_types::plugin::{Chat, Exchange};
use plugbay_types::{Event, Message, ToolCall};
use wasmtime::bail;
use wasmtime::component::Resource;

use super::{field, parse, word};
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
    }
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
