//! Generated bindings: the imports once, and a world for each export, so that a plugin has only
//! the hooks that it names.

#![allow(missing_docs, unsafe_code, unreachable_pub)]

wit_bindgen::generate!({ path: "wit", world: "imports" });

pub mod manifest {
    wit_bindgen::generate!({ path: ["wit", "worlds"], world: "plugbay:sdk/manifest", pub_export_macro: true });
    pub use exports::plugbay::plugin::manifest::Guest;
}

pub mod resident {
    wit_bindgen::generate!({ path: ["wit", "worlds"], world: "plugbay:sdk/resident", pub_export_macro: true });
    pub use exports::plugbay::plugin::resident::Guest;
}
macro_rules! hooks {
    ($($name:ident($handle:ident) in $world:tt,)*) => {$(
        pub mod $name {
            wit_bindgen::generate!({
                path: ["wit", "worlds"],
                world: $world,
                pub_export_macro: true,
                with: { "plugbay:plugin/types@0.1.1": crate::bindings::plugbay::plugin::types },
            });
            pub use exports::plugbay::plugin::$name::Guest;
            pub type Handle = crate::$handle;
        }
    )*};
}

hooks! {
    config(Settings) in "plugbay:sdk/config",
    auth(Login) in "plugbay:sdk/auth",
    loader(Route) in "plugbay:sdk/loader",
    protocol(Exchange) in "plugbay:sdk/protocol",
    chat_message(Chat) in "plugbay:sdk/chat-message",
    chat_system_transform(Chat) in "plugbay:sdk/chat-system-transform",
    chat_messages_transform(Chat) in "plugbay:sdk/chat-messages-transform",
    chat_params(Chat) in "plugbay:sdk/chat-params",
    chat_headers(Chat) in "plugbay:sdk/chat-headers",
    tool(ToolCall) in "plugbay:sdk/tool",
    tool_definition(ToolSpec) in "plugbay:sdk/tool-definition",
    tool_execute_before(ToolCall) in "plugbay:sdk/tool-execute-before",
    tool_execute_after(ToolCall) in "plugbay:sdk/tool-execute-after",
    permission_ask(Permission) in "plugbay:sdk/permission-ask",
    command_execute_before(Command) in "plugbay:sdk/command-execute-before",
    session_compacting(Compaction) in "plugbay:sdk/session-compacting",
    shell_env(Shell) in "plugbay:sdk/shell-env",
    event(Notice) in "plugbay:sdk/event",
    chat_route(Chat) in "plugbay:sdk/chat-route",
    chat_intercept(Chat) in "plugbay:sdk/chat-intercept",
    chat_error(Chat) in "plugbay:sdk/chat-error",
    chat_answer(Answer) in "plugbay:sdk/chat-answer",
    http_exchange(Transfer) in "plugbay:sdk/http-exchange",
    server_caller(Visit) in "plugbay:sdk/server-caller",
}
