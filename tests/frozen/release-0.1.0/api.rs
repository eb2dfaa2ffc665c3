//! Every documented public item of release 0.1.0, at each of its paths and with its signature.
//! The test is that this compiles.
#![allow(unused, clippy::all, reason = "nothing here is called")]

fn main() {}

fn sendable<T: Send>(future: T) -> T {
    future
}

mod plugbay_types_plugin_names {
    use plugbay_types::plugin::{
        Call, Chat, Command, Compaction, Decision, DeviceCode, Exchange, Grants, Hook, Login,
        LoginKind, LoginMethod, LoginPrompt, LoginStep, Manifest, Notice, Only, Permission, Plugin,
        PromptKind, Route, Settings, Shell, Subagents, Task, ToolDefinition, ToolRun, async_trait,
    };
}

mod plugbay_types_names {
    use plugbay_types::{
        Answer, Attachment, Choice, Cost, Error, ErrorKind, Event, Finish, Limit, Message,
        Modalities, Model, Object, Params, Part, Prices, Reasoning, Request, Result, Role,
        Signature, Summary, Tool, ToolCall, ToolChoice, ToolResult, Usage,
    };
}

mod plugbay_wire_names {
    use plugbay_wire::{
        Decoder, Outgoing, Protocol, Quirks, ReasoningStyle, Target, ToolIds, http_error,
    };
}

mod plugbay_host_names {
    use plugbay_host::{Body, Component, Host, Sandbox, Services};
}

mod plugbay_core_config_names {
    use plugbay_core::config::{
        AgentConfig, AgentMode, ChainEntry, CommandConfig, CompactionConfig, Config, Layers,
        McpConfig, Rule, Rules, ServerConfig, Untrusted, schema,
    };
}

mod plugbay_core_names {
    use plugbay_core::{
        Answer, Attachment, Builder, ChatStream, Choice, Cost, DryRun, EXPLAIN, Environment, Error,
        ErrorKind, Event, Finish, Limit, Live, Message, Modalities, Model, ModelInfo, Object,
        Params, Part, PassedOver, PendingLogin, Plugbay, PluginInfo, Prices, Prompter,
        ProviderInfo, Reasoning, Request, Resolution, ResolutionSource, Result, Role, Signature,
        Summary, Tool, ToolCall, ToolChoice, ToolResult, Usage,
    };
}

mod plugbay_core_plugin_names {
    use plugbay_core::plugin::{
        Call, Chat, Command, Compaction, Decision, DeviceCode, Exchange, Grants, Hook, Login,
        LoginKind, LoginMethod, LoginPrompt, LoginStep, Manifest, Notice, Only, Permission, Plugin,
        PromptKind, Route, Settings, Shell, Subagents, Task, ToolDefinition, ToolRun, async_trait,
    };
}

mod plugbay_agent_session_names {
    use plugbay_agent::session::{
        Author, CacheTokens, Content, Failure, File, Info, Message, MessageTime, ModelName, Part,
        Session, SessionTime, Step, Todo, Tokens, ToolState, ToolStatus, ToolTime, ToolUse,
        project_id,
    };
}

mod plugbay_agent_names {
    use plugbay_agent::{
        Agent, Approval, Event, McpStatus, Outcome, PermissionRequest, Prompt, Question,
        QuestionOption, QuestionRequest, Reply, Runtime, Status, Store, agents, attachment,
        dry_run,
    };
}

mod plugbay_server_names {
    use plugbay_server::{Options, Server};
}

mod types_signatures {
    mod command {
        use plugbay_types::plugin::Command;

        fn fields(value: &mut Command) {
            let _: &mut String = &mut value.name;
            let _: &mut String = &mut value.arguments;
            let _: &mut String = &mut value.session;
            let _: &mut String = &mut value.prompt;
        }

        fn traits(
            value: Command,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod compaction {
        use plugbay_types::plugin::Compaction;

        fn fields(value: &mut Compaction) {
            let _: &mut String = &mut value.session;
            let _: &mut String = &mut value.prompt;
            let _: &mut Vec<String> = &mut value.context;
        }

        fn traits(
            value: Compaction,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod decision {
        use plugbay_types::plugin::Decision;

        fn variants(value: Decision) {
            match value {
                Decision::Allow => {}
                Decision::Ask => {}
                Decision::Deny => {}
            }
        }

        fn traits(
            value: Decision,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + PartialOrd
        + Ord
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod notice {
        use plugbay_types::plugin::Notice;

        fn fields(value: &mut Notice) {
            let _: &mut String = &mut value.kind;
            let _: &mut std::sync::Arc<serde_json::Value> = &mut value.properties;
        }

        fn traits(
            value: Notice,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod permission {
        use plugbay_types::plugin::Permission;

        fn fields(value: &mut Permission) {
            let _: &mut String = &mut value.name;
            let _: &mut Vec<String> = &mut value.patterns;
            let _: &mut String = &mut value.session;
            let _: &mut plugbay_types::plugin::Decision = &mut value.decision;
        }

        fn traits(
            value: Permission,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod shell {
        use plugbay_types::plugin::Shell;

        fn fields(value: &mut Shell) {
            let _: &mut String = &mut value.directory;
            let _: &mut String = &mut value.session;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.variables;
        }

        fn traits(
            value: Shell,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod subagents {
        use plugbay_types::plugin::Subagents;

        struct Own;
        #[async_trait::async_trait]
        impl Subagents for Own {
            async fn run(&self, _: plugbay_types::plugin::Task) -> plugbay_types::Result<String> {
                unreachable!()
            }
        }
        fn as_object(own: &Own) -> &dyn Subagents {
            own
        }
    }

    mod task {
        use plugbay_types::plugin::Task;

        fn fields(value: &mut Task) {
            let _: &mut String = &mut value.prompt;
            let _: &mut Option<String> = &mut value.description;
            let _: &mut Option<String> = &mut value.agent;
            let _: &mut Option<String> = &mut value.category;
        }

        fn traits(
            value: Task,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool_run {
        use plugbay_types::plugin::ToolRun;

        fn fields(value: &mut ToolRun) {
            let _: &mut String = &mut value.name;
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.session;
            let _: &mut String = &mut value.agent;
            let _: &mut serde_json::Value = &mut value.arguments;
            let _: &mut String = &mut value.output;
            let _: &mut String = &mut value.title;
            let _: &mut bool = &mut value.failed;
            let _: &mut bool = &mut value.reload_config;
            let _: &mut Option<std::sync::Arc<dyn plugbay_types::plugin::Subagents>> =
                &mut value.subagents;
        }

        fn traits(
            value: ToolRun,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::fmt::Debug {
            value
        }
    }

    mod chat {
        use plugbay_types::plugin::Chat;

        fn fields(value: &mut Chat) {
            let _: &mut String = &mut value.provider;
            let _: &mut String = &mut value.model;
            let _: &mut plugbay_types::Request = &mut value.request;
        }

        fn prompt(this: &Chat) -> String {
            Chat::prompt(this)
        }

        fn set_prompt(this: &mut Chat, text: impl Into<String>) {
            Chat::set_prompt(this, text)
        }

        fn traits(
            value: Chat,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod exchange {
        use crate::sendable;
        use plugbay_types::plugin::Exchange;

        fn fields(value: &mut Exchange) {
            let _: &mut String = &mut value.provider;
            let _: &mut String = &mut value.model;
            let _: &mut plugbay_types::Request = &mut value.request;
            let _: &mut Option<String> = &mut value.base_url;
            let _: &mut plugbay_types::Object = &mut value.options;
            let _: &mut Option<String> = &mut value.key;
            let _: &mut Option<plugbay_types::Finish> = &mut value.finish;
            let _: &mut Option<plugbay_types::Usage> = &mut value.usage;
            let _: &mut Option<u16> = &mut value.status;
        }

        async fn emit(
            this: &mut Exchange,
            event: plugbay_types::Event,
        ) -> plugbay_types::Result<()> {
            sendable(Exchange::emit(this, event)).await
        }

        fn traits(
            value: Exchange,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::fmt::Debug {
            value
        }
    }

    mod grants {
        use plugbay_types::plugin::Grants;

        fn fields(value: &mut Grants) {
            let _: &mut Vec<String> = &mut value.net;
            let _: &mut Vec<String> = &mut value.env;
            let _: &mut Vec<String> = &mut value.read;
            let _: &mut Vec<String> = &mut value.write;
            let _: &mut Vec<String> = &mut value.exec;
            let _: &mut Vec<String> = &mut value.providers;
            let _: &mut bool = &mut value.permissions;
            let _: &mut bool = &mut value.model;
            let _: &mut bool = &mut value.subagent;
        }

        fn is_empty(this: &Grants) -> bool {
            Grants::is_empty(this)
        }

        fn check_net(this: &Grants, host: &str, port: u16) -> plugbay_types::Result<()> {
            Grants::check_net(this, host, port)
        }

        fn check_env(this: &Grants, name: &str) -> plugbay_types::Result<()> {
            Grants::check_env(this, name)
        }

        fn check_exec(this: &Grants, program: &str) -> plugbay_types::Result<()> {
            Grants::check_exec(this, program)
        }

        fn check_provider(this: &Grants, provider: &str) -> plugbay_types::Result<()> {
            Grants::check_provider(this, provider)
        }

        fn traits(
            value: Grants,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod login_kind {
        use plugbay_types::plugin::LoginKind;

        fn variants(value: LoginKind) {
            match value {
                LoginKind::Key => {}
                LoginKind::Device => {}
                LoginKind::Browser => {}
                LoginKind::Code => {}
                _ => {}
            }
        }

        fn traits(
            value: LoginKind,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod login_method {
        use plugbay_types::plugin::LoginMethod;

        fn fields(value: &mut LoginMethod) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.label;
            let _: &mut plugbay_types::plugin::LoginKind = &mut value.kind;
            let _: &mut Vec<plugbay_types::plugin::LoginPrompt> = &mut value.prompts;
            let _: &mut u16 = &mut value.port;
            let _: &mut Option<String> = &mut value.redirect;
        }

        fn traits(
            value: LoginMethod,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod login_prompt {
        use plugbay_types::plugin::LoginPrompt;

        fn fields(value: &mut LoginPrompt) {
            let _: &mut String = &mut value.key;
            let _: &mut String = &mut value.message;
            let _: &mut plugbay_types::plugin::PromptKind = &mut value.kind;
            let _: &mut Vec<String> = &mut value.choices;
        }

        fn new(
            key: impl Into<String>,
            message: impl Into<String>,
            kind: plugbay_types::plugin::PromptKind,
        ) -> LoginPrompt {
            LoginPrompt::new(key, message, kind)
        }

        fn traits(
            value: LoginPrompt,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod manifest {
        use plugbay_types::plugin::Manifest;

        fn fields(value: &mut Manifest) {
            let _: &mut String = &mut value.name;
            let _: &mut String = &mut value.version;
            let _: &mut String = &mut value.description;
            let _: &mut Vec<plugbay_types::plugin::Hook> = &mut value.hooks;
            let _: &mut plugbay_types::plugin::Grants = &mut value.wants;
            let _: &mut plugbay_types::plugin::Only = &mut value.only;
            let _: &mut Vec<plugbay_types::plugin::ToolDefinition> = &mut value.tools;
            let _: &mut Vec<String> = &mut value.protocols;
            let _: &mut Vec<plugbay_types::plugin::LoginMethod> = &mut value.logins;
        }

        fn new(
            name: impl Into<String>,
            hooks: impl IntoIterator<Item = plugbay_types::plugin::Hook>,
        ) -> Manifest {
            Manifest::new(name, hooks)
        }

        fn traits(
            value: Manifest,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod only {
        use plugbay_types::plugin::Only;

        fn fields(value: &mut Only) {
            let _: &mut Vec<String> = &mut value.providers;
            let _: &mut Vec<String> = &mut value.tools;
            let _: &mut Vec<String> = &mut value.events;
            let _: &mut Vec<String> = &mut value.credentials;
            let _: &mut Vec<String> = &mut value.env;
        }

        fn traits(
            value: Only,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod prompt_kind {
        use plugbay_types::plugin::PromptKind;

        fn variants(value: PromptKind) {
            match value {
                PromptKind::Text => {}
                PromptKind::Secret => {}
                PromptKind::Choice => {}
                _ => {}
            }
        }

        fn traits(
            value: PromptKind,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool_definition {
        use plugbay_types::plugin::ToolDefinition;

        fn fields(value: &mut ToolDefinition) {
            let _: &mut plugbay_types::Tool = &mut value.tool;
            let _: &mut bool = &mut value.ask;
        }

        fn traits(
            value: ToolDefinition,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + From<plugbay_types::Tool> {
            value
        }
    }

    mod device_code {
        use plugbay_types::plugin::DeviceCode;

        fn fields(value: &mut DeviceCode) {
            let _: &mut String = &mut value.user_code;
            let _: &mut u32 = &mut value.interval;
            let _: &mut u32 = &mut value.expires_in;
        }

        fn new(user_code: impl Into<String>, interval: u32, expires_in: u32) -> DeviceCode {
            DeviceCode::new(user_code, interval, expires_in)
        }

        fn traits(
            value: DeviceCode,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod login {
        use plugbay_types::plugin::Login;

        fn fields(value: &mut Login) {
            let _: &mut String = &mut value.provider;
            let _: &mut plugbay_types::plugin::LoginStep = &mut value.step;
            let _: &mut Option<String> = &mut value.method;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.answers;
            let _: &mut plugbay_types::Object = &mut value.options;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.flow;
            let _: &mut Option<String> = &mut value.url;
            let _: &mut Option<plugbay_types::plugin::DeviceCode> = &mut value.device;
            let _: &mut bool = &mut value.slow_down;
            let _: &mut Option<serde_json::Value> = &mut value.credential;
            let _: &mut serde_json::Value = &mut value.request;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.headers;
            let _: &mut Option<String> = &mut value.base_url;
            let _: &mut plugbay_types::Object = &mut value.body;
        }

        fn traits(
            value: Login,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::fmt::Debug {
            value
        }
    }

    mod login_step {
        use plugbay_types::plugin::LoginStep;

        fn variants(value: LoginStep) {
            match value {
                LoginStep::Start => {}
                LoginStep::Finish => {}
                LoginStep::Refresh => {}
                LoginStep::Request => {}
                _ => {}
            }
        }

        fn traits(
            value: LoginStep,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod route {
        use plugbay_types::plugin::Route;

        fn fields(value: &mut Route) {
            let _: &mut String = &mut value.provider;
            let _: &mut Option<String> = &mut value.model;
            let _: &mut std::sync::Arc<Vec<String>> = &mut value.models;
            let _: &mut plugbay_types::Object = &mut value.options;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.ambient;
            let _: &mut Option<String> = &mut value.protocol;
            let _: &mut bool = &mut value.protocol_is_explicit;
            let _: &mut Option<String> = &mut value.base_url;
            let _: &mut Option<String> = &mut value.wire_model;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.headers;
            let _: &mut plugbay_types::Object = &mut value.quirks;
            let _: &mut plugbay_types::Object = &mut value.added_models;
            let _: &mut bool = &mut value.autoload;
            let _: &mut Option<String> = &mut value.key;
        }

        fn traits(
            value: Route,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::fmt::Debug {
            value
        }
    }

    mod settings {
        use plugbay_types::plugin::Settings;

        fn fields(value: &mut Settings) {
            let _: &mut std::sync::Arc<serde_json::Value> = &mut value.config;
            let _: &mut plugbay_types::Object = &mut value.patch;
        }

        fn traits(
            value: Settings,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod plugin {
        use plugbay_types::plugin::Plugin;

        struct Own;
        #[async_trait::async_trait]
        impl Plugin for Own {
            fn manifest(&self) -> plugbay_types::plugin::Manifest {
                unreachable!()
            }
            async fn call(&self, _: plugbay_types::plugin::Call<'_>) -> plugbay_types::Result<()> {
                unreachable!()
            }
        }
        fn as_object(own: &Own) -> &dyn Plugin {
            own
        }
    }

    mod hook {
        use plugbay_types::plugin::Hook;

        fn variants(value: Hook) {
            match value {
                Hook::Config => {}
                Hook::Auth => {}
                Hook::Loader => {}
                Hook::Protocol => {}
                Hook::ChatMessage => {}
                Hook::ChatSystemTransform => {}
                Hook::ChatMessagesTransform => {}
                Hook::ChatParams => {}
                Hook::ChatHeaders => {}
                Hook::Tool => {}
                Hook::ToolDefinition => {}
                Hook::ToolExecuteBefore => {}
                Hook::ToolExecuteAfter => {}
                Hook::PermissionAsk => {}
                Hook::CommandExecuteBefore => {}
                Hook::SessionCompacting => {}
                Hook::ShellEnv => {}
                Hook::Event => {}
                _ => {}
            }
        }

        const ALL: &[Hook] = Hook::ALL;

        fn name(this: Hook) -> &'static str {
            Hook::name(this)
        }

        fn traits(
            value: Hook,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + PartialOrd
        + Ord
        + std::hash::Hash
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::fmt::Display
        + std::str::FromStr {
            value
        }
    }

    mod call {
        use plugbay_types::plugin::Call;

        fn variants<'a>(value: Call<'a>) {
            match value {
                Call::Config(field0) => {
                    let _: &'a mut plugbay_types::plugin::Settings = field0;
                }
                Call::Auth(field0) => {
                    let _: &'a mut plugbay_types::plugin::Login = field0;
                }
                Call::Loader(field0) => {
                    let _: &'a mut plugbay_types::plugin::Route = field0;
                }
                Call::Protocol(field0) => {
                    let _: &'a mut plugbay_types::plugin::Exchange = field0;
                }
                Call::ChatMessage(field0) => {
                    let _: &'a mut plugbay_types::plugin::Chat = field0;
                }
                Call::ChatSystemTransform(field0) => {
                    let _: &'a mut plugbay_types::plugin::Chat = field0;
                }
                Call::ChatMessagesTransform(field0) => {
                    let _: &'a mut plugbay_types::plugin::Chat = field0;
                }
                Call::ChatParams(field0) => {
                    let _: &'a mut plugbay_types::plugin::Chat = field0;
                }
                Call::ChatHeaders(field0) => {
                    let _: &'a mut plugbay_types::plugin::Chat = field0;
                }
                Call::Tool(field0) => {
                    let _: &'a mut plugbay_types::plugin::ToolRun = field0;
                }
                Call::ToolDefinition(field0) => {
                    let _: &'a mut plugbay_types::Tool = field0;
                }
                Call::ToolExecuteBefore(field0) => {
                    let _: &'a mut plugbay_types::plugin::ToolRun = field0;
                }
                Call::ToolExecuteAfter(field0) => {
                    let _: &'a mut plugbay_types::plugin::ToolRun = field0;
                }
                Call::PermissionAsk(field0) => {
                    let _: &'a mut plugbay_types::plugin::Permission = field0;
                }
                Call::CommandExecuteBefore(field0) => {
                    let _: &'a mut plugbay_types::plugin::Command = field0;
                }
                Call::SessionCompacting(field0) => {
                    let _: &'a mut plugbay_types::plugin::Compaction = field0;
                }
                Call::ShellEnv(field0) => {
                    let _: &'a mut plugbay_types::plugin::Shell = field0;
                }
                Call::Event(field0) => {
                    let _: &'a mut plugbay_types::plugin::Notice = field0;
                }
                _ => {}
            }
        }

        fn hook(this: &Call<'_>) -> plugbay_types::plugin::Hook {
            Call::hook(this)
        }

        fn traits<'a>(value: Call<'a>) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod answer {
        use plugbay_types::Answer;

        fn fields(value: &mut Answer) {
            let _: &mut Vec<plugbay_types::Part> = &mut value.parts;
            let _: &mut plugbay_types::Summary = &mut value.summary;
        }

        fn push(this: &mut Answer, event: plugbay_types::Event) {
            Answer::push(this, event)
        }

        fn text(this: &Answer) -> String {
            Answer::text(this)
        }

        fn reasoning(this: &Answer) -> String {
            Answer::reasoning(this)
        }

        fn tool_calls(this: &Answer) -> impl Iterator<Item = &plugbay_types::ToolCall> {
            Answer::tool_calls(this)
        }

        fn into_message(this: Answer) -> plugbay_types::Message {
            Answer::into_message(this)
        }

        fn traits(
            value: Answer,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Default + PartialEq + serde::Serialize
        {
            value
        }
    }

    mod event {
        use plugbay_types::Event;

        fn variants(value: Event) {
            match value {
                Event::Text(field0) => {
                    let _: String = field0;
                }
                Event::Reasoning(field0) => {
                    let _: String = field0;
                }
                Event::Signature(field0) => {
                    let _: plugbay_types::Signature = field0;
                }
                Event::ToolCall(field0) => {
                    let _: plugbay_types::ToolCall = field0;
                }
                Event::Finish(field0) => {
                    let _: plugbay_types::Summary = field0;
                }
                _ => {}
            }
        }

        fn traits(value: Event) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + PartialEq {
            value
        }
    }

    mod finish {
        use plugbay_types::Finish;

        fn variants(value: Finish) {
            match value {
                Finish::Stop => {}
                Finish::Length => {}
                Finish::ToolCalls => {}
                Finish::ContentFilter => {}
                Finish::Other => {}
                _ => {}
            }
        }

        fn traits(
            value: Finish,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod summary {
        use plugbay_types::Summary;

        fn fields(value: &mut Summary) {
            let _: &mut String = &mut value.model;
            let _: &mut plugbay_types::Finish = &mut value.finish;
            let _: &mut Option<plugbay_types::Usage> = &mut value.usage;
            let _: &mut Option<f64> = &mut value.cost;
        }

        fn new(finish: plugbay_types::Finish, usage: Option<plugbay_types::Usage>) -> Summary {
            Summary::new(finish, usage)
        }

        fn traits(
            value: Summary,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod usage {
        use plugbay_types::Usage;

        fn fields(value: &mut Usage) {
            let _: &mut u64 = &mut value.input;
            let _: &mut u64 = &mut value.output;
            let _: &mut u64 = &mut value.reasoning;
            let _: &mut u64 = &mut value.cache_read;
            let _: &mut u64 = &mut value.cache_write;
        }

        fn prompt(this: &Usage) -> u64 {
            Usage::prompt(this)
        }

        fn completion(this: &Usage) -> u64 {
            Usage::completion(this)
        }

        fn total(this: &Usage) -> u64 {
            Usage::total(this)
        }

        fn traits(
            value: Usage,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + std::ops::AddAssign {
            value
        }
    }

    mod error {
        use plugbay_types::Error;

        fn fields(value: &mut Error) {
            let _: &mut plugbay_types::ErrorKind = &mut value.kind;
            let _: &mut String = &mut value.message;
            let _: &mut Option<u16> = &mut value.status;
            let _: &mut Option<std::time::Duration> = &mut value.retry_after;
        }

        fn new(kind: plugbay_types::ErrorKind, message: impl std::fmt::Display) -> Error {
            Error::new(kind, message)
        }

        fn config(message: impl std::fmt::Display) -> Error {
            Error::config(message)
        }

        fn plugin(message: impl std::fmt::Display) -> Error {
            Error::plugin(message)
        }

        fn bad_request(message: impl std::fmt::Display) -> Error {
            Error::bad_request(message)
        }

        fn hint(this: Error, line: impl std::fmt::Display) -> Error {
            Error::hint(this, line)
        }

        fn context(this: Error, what: impl std::fmt::Display) -> Error {
            Error::context(this, what)
        }

        fn is_transient(this: &Error) -> bool {
            Error::is_transient(this)
        }

        fn traits(
            value: Error,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + std::error::Error
        + std::fmt::Display
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod error_kind {
        use plugbay_types::ErrorKind;

        fn variants(value: ErrorKind) {
            match value {
                ErrorKind::Auth => {}
                ErrorKind::RateLimit => {}
                ErrorKind::ContextOverflow => {}
                ErrorKind::ModelNotFound => {}
                ErrorKind::BadRequest => {}
                ErrorKind::Server => {}
                ErrorKind::Network => {}
                ErrorKind::Timeout => {}
                ErrorKind::Plugin => {}
                ErrorKind::Config => {}
                ErrorKind::Storage => {}
                ErrorKind::NotFound => {}
                ErrorKind::Busy => {}
                ErrorKind::Aborted => {}
                _ => {}
            }
        }

        fn traits(
            value: ErrorKind,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    fn result_alias<T, E>(value: plugbay_types::Result<T, E>) -> std::result::Result<T, E> {
        value
    }

    mod attachment {
        use plugbay_types::Attachment;

        fn fields(value: &mut Attachment) {
            let _: &mut String = &mut value.media_type;
            let _: &mut String = &mut value.url;
            let _: &mut Option<String> = &mut value.name;
        }

        fn new(
            media_type: impl Into<String>,
            url: impl Into<String>,
            name: Option<String>,
        ) -> Attachment {
            Attachment::new(media_type, url, name)
        }

        fn inline(media_type: &str, base64: &str, name: Option<String>) -> Attachment {
            Attachment::inline(media_type, base64, name)
        }

        fn base64(this: &Attachment) -> Option<&str> {
            Attachment::base64(this)
        }

        fn modality(this: &Attachment) -> &str {
            Attachment::modality(this)
        }

        fn traits(
            value: Attachment,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod message {
        use plugbay_types::Message;

        fn fields(value: &mut Message) {
            let _: &mut plugbay_types::Role = &mut value.role;
            let _: &mut Vec<plugbay_types::Part> = &mut value.parts;
        }

        fn new(role: plugbay_types::Role, parts: Vec<plugbay_types::Part>) -> Message {
            Message::new(role, parts)
        }

        fn user(text: impl Into<String>) -> Message {
            Message::user(text)
        }

        fn assistant(text: impl Into<String>) -> Message {
            Message::assistant(text)
        }

        fn text(this: &Message) -> String {
            Message::text(this)
        }

        fn set_text(this: &mut Message, text: impl Into<String>) {
            Message::set_text(this, text)
        }

        fn tool_calls(this: &Message) -> impl Iterator<Item = &plugbay_types::ToolCall> {
            Message::tool_calls(this)
        }

        fn traits(
            value: Message,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod part {
        use plugbay_types::Part;

        fn variants(value: Part) {
            match value {
                Part::Text { text } => {
                    let _: String = text;
                }
                Part::Reasoning(field0) => {
                    let _: plugbay_types::Reasoning = field0;
                }
                Part::File(field0) => {
                    let _: plugbay_types::Attachment = field0;
                }
                Part::ToolCall(field0) => {
                    let _: plugbay_types::ToolCall = field0;
                }
                Part::ToolResult(field0) => {
                    let _: plugbay_types::ToolResult = field0;
                }
                _ => {}
            }
        }

        fn text(text: impl Into<String>) -> Part {
            Part::text(text)
        }

        fn as_text(this: &Part) -> Option<&str> {
            Part::as_text(this)
        }

        fn as_tool_call(this: &Part) -> Option<&plugbay_types::ToolCall> {
            Part::as_tool_call(this)
        }

        fn traits(
            value: Part,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod reasoning {
        use plugbay_types::Reasoning;

        fn fields(value: &mut Reasoning) {
            let _: &mut String = &mut value.text;
            let _: &mut Option<plugbay_types::Signature> = &mut value.signature;
        }

        fn new(text: impl Into<String>, signature: Option<plugbay_types::Signature>) -> Reasoning {
            Reasoning::new(text, signature)
        }

        fn traits(
            value: Reasoning,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod role {
        use plugbay_types::Role;

        fn variants(value: Role) {
            match value {
                Role::User => {}
                Role::Assistant => {}
                Role::Tool => {}
                _ => {}
            }
        }

        fn traits(
            value: Role,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod signature {
        use plugbay_types::Signature;

        fn fields(value: &mut Signature) {
            let _: &mut String = &mut value.provider;
            let _: &mut String = &mut value.protocol;
            let _: &mut serde_json::Value = &mut value.data;
        }

        fn new(protocol: impl Into<String>, data: serde_json::Value) -> Signature {
            Signature::new(protocol, data)
        }

        fn traits(
            value: Signature,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool_call {
        use plugbay_types::ToolCall;

        fn fields(value: &mut ToolCall) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.name;
            let _: &mut serde_json::Value = &mut value.arguments;
        }

        fn new(
            id: impl Into<String>,
            name: impl Into<String>,
            arguments: serde_json::Value,
        ) -> ToolCall {
            ToolCall::new(id, name, arguments)
        }

        fn parse(id: impl Into<String>, name: impl Into<String>, arguments: &str) -> ToolCall {
            ToolCall::parse(id, name, arguments)
        }

        fn traits(
            value: ToolCall,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool_result {
        use plugbay_types::ToolResult;

        fn fields(value: &mut ToolResult) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.output;
            let _: &mut bool = &mut value.failed;
        }

        fn new(id: impl Into<String>, output: impl Into<String>, failed: bool) -> ToolResult {
            ToolResult::new(id, output, failed)
        }

        fn traits(
            value: ToolResult,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod cost {
        use plugbay_types::Cost;

        fn fields(value: &mut Cost) {
            let _: &mut plugbay_types::Prices = &mut value.base;
        }

        fn of(this: &Cost, usage: &plugbay_types::Usage) -> f64 {
            Cost::of(this, usage)
        }

        fn traits(
            value: Cost,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod limit {
        use plugbay_types::Limit;

        fn fields(value: &mut Limit) {
            let _: &mut u64 = &mut value.context;
            let _: &mut u64 = &mut value.input;
            let _: &mut u64 = &mut value.output;
        }

        fn traits(
            value: Limit,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod modalities {
        use plugbay_types::Modalities;

        fn fields(value: &mut Modalities) {
            let _: &mut Vec<String> = &mut value.input;
            let _: &mut Vec<String> = &mut value.output;
        }

        fn traits(
            value: Modalities,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod model {
        use plugbay_types::Model;

        fn fields(value: &mut Model) {
            let _: &mut String = &mut value.id;
            let _: &mut Option<String> = &mut value.name;
            let _: &mut Option<String> = &mut value.release_date;
            let _: &mut Option<String> = &mut value.status;
            let _: &mut Option<bool> = &mut value.reasoning;
            let _: &mut Option<bool> = &mut value.temperature;
            let _: &mut Option<bool> = &mut value.tool_call;
            let _: &mut Option<plugbay_types::Modalities> = &mut value.modalities;
            let _: &mut plugbay_types::Limit = &mut value.limit;
            let _: &mut Option<plugbay_types::Cost> = &mut value.cost;
        }

        fn reads(this: &Model, modality: &str) -> bool {
            Model::reads(this, modality)
        }

        fn traits(
            value: Model,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod prices {
        use plugbay_types::Prices;

        fn fields(value: &mut Prices) {
            let _: &mut f64 = &mut value.input;
            let _: &mut f64 = &mut value.output;
            let _: &mut Option<f64> = &mut value.reasoning;
            let _: &mut Option<f64> = &mut value.cache_read;
            let _: &mut Option<f64> = &mut value.cache_write;
        }

        fn traits(
            value: Prices,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod choice {
        use plugbay_types::Choice;

        fn fields(value: &mut Choice) {
            let _: &mut String = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
        }

        fn new(model: impl Into<String>, variant: Option<String>) -> Choice {
            Choice::new(model, variant)
        }

        fn traits(
            value: Choice,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod params {
        use plugbay_types::Params;

        fn fields(value: &mut Params) {
            let _: &mut Option<f64> = &mut value.temperature;
            let _: &mut Option<f64> = &mut value.top_p;
            let _: &mut Option<u32> = &mut value.top_k;
            let _: &mut Option<f64> = &mut value.presence_penalty;
            let _: &mut Option<f64> = &mut value.frequency_penalty;
            let _: &mut Option<i64> = &mut value.seed;
            let _: &mut bool = &mut value.one_tool_call;
            let _: &mut Option<u32> = &mut value.max_tokens;
            let _: &mut Vec<String> = &mut value.stop;
            let _: &mut Option<String> = &mut value.effort;
            let _: &mut Option<u32> = &mut value.reasoning_budget;
            let _: &mut plugbay_types::Object = &mut value.options;
        }

        fn traits(
            value: Params,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod request {
        use plugbay_types::Request;

        fn fields(value: &mut Request) {
            let _: &mut Option<String> = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
            let _: &mut Vec<plugbay_types::Choice> = &mut value.fallback;
            let _: &mut Vec<String> = &mut value.system;
            let _: &mut Vec<plugbay_types::Message> = &mut value.messages;
            let _: &mut Vec<plugbay_types::Tool> = &mut value.tools;
            let _: &mut plugbay_types::ToolChoice = &mut value.tool_choice;
            let _: &mut Option<serde_json::Value> = &mut value.output_schema;
            let _: &mut plugbay_types::Params = &mut value.params;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.headers;
            let _: &mut Option<String> = &mut value.agent;
            let _: &mut Option<String> = &mut value.session;
            let _: &mut bool = &mut value.message_hooks_done;
            let _: &mut bool = &mut value.automated;
        }

        fn new(prompt: impl Into<String>) -> Request {
            Request::new(prompt)
        }

        fn model(this: Request, model: impl Into<String>) -> Request {
            Request::model(this, model)
        }

        fn system(this: Request, text: impl Into<String>) -> Request {
            Request::system(this, text)
        }

        fn tool(this: Request, tool: plugbay_types::Tool) -> Request {
            Request::tool(this, tool)
        }

        fn prompt_index(this: &Request) -> Option<usize> {
            Request::prompt_index(this)
        }

        fn traits(
            value: Request,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool {
        use plugbay_types::Tool;

        fn fields(value: &mut Tool) {
            let _: &mut String = &mut value.name;
            let _: &mut String = &mut value.description;
            let _: &mut serde_json::Value = &mut value.parameters;
            let _: &mut bool = &mut value.strict;
        }

        fn new(
            name: impl Into<String>,
            description: impl Into<String>,
            parameters: serde_json::Value,
        ) -> Tool {
            Tool::new(name, description, parameters)
        }

        fn conversion_1(value: Tool) -> plugbay_types::plugin::ToolDefinition {
            value.into()
        }

        fn traits(
            value: Tool,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    mod tool_choice {
        use plugbay_types::ToolChoice;

        fn variants(value: ToolChoice) {
            match value {
                ToolChoice::Auto => {}
                ToolChoice::None => {}
                ToolChoice::Required => {}
                ToolChoice::Named(field0) => {
                    let _: String = field0;
                }
                _ => {}
            }
        }

        fn traits(
            value: ToolChoice,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned {
            value
        }
    }

    fn object_alias(value: plugbay_types::Object) -> serde_json::Map<String, serde_json::Value> {
        value
    }
}

mod wire_signatures {
    mod decoder {
        use plugbay_wire::Decoder;

        fn feed(
            this: &mut Decoder,
            bytes: &[u8],
            events: &mut impl Extend<plugbay_types::Event>,
        ) -> plugbay_types::Result<()> {
            Decoder::feed(this, bytes, events)
        }

        fn is_done(this: &Decoder) -> bool {
            Decoder::is_done(this)
        }

        fn finish(
            this: &mut Decoder,
            events: &mut impl Extend<plugbay_types::Event>,
        ) -> plugbay_types::Result<()> {
            Decoder::finish(this, events)
        }

        fn traits(value: Decoder) -> impl Send + Unpin + std::fmt::Debug {
            value
        }
    }

    fn http_error(status: u16, body: &[u8]) -> plugbay_types::Error {
        plugbay_wire::http_error(status, body)
    }

    mod quirks {
        use plugbay_wire::Quirks;

        fn fields(value: &mut Quirks) {
            let _: &mut plugbay_wire::ToolIds = &mut value.tool_ids;
            let _: &mut bool = &mut value.assistant_after_tool;
            let _: &mut bool = &mut value.cache_breakpoints;
            let _: &mut plugbay_wire::ReasoningStyle = &mut value.reasoning;
            let _: &mut Vec<String> = &mut value.efforts;
            let _: &mut Option<u32> = &mut value.max_budget;
            let _: &mut Option<String> = &mut value.reasoning_field;
            let _: &mut Option<String> = &mut value.foreign_signature;
            let _: &mut Option<f64> = &mut value.temperature;
            let _: &mut Option<f64> = &mut value.max_temperature;
            let _: &mut bool = &mut value.one_sampler;
            let _: &mut bool = &mut value.no_sampling;
            let _: &mut bool = &mut value.no_system;
            let _: &mut bool = &mut value.no_output_schema;
            let _: &mut std::collections::BTreeMap<String, String> = &mut value.rename;
            let _: &mut bool = &mut value.document_urls;
            let _: &mut Option<String> = &mut value.key_header;
            let _: &mut Option<String> = &mut value.path;
            let _: &mut plugbay_types::Object = &mut value.body;
            let _: &mut plugbay_types::Object = &mut value.body_if_tool_forced;
        }

        fn traits(
            value: Quirks,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod reasoning_style {
        use plugbay_wire::ReasoningStyle;

        fn variants(value: ReasoningStyle) {
            match value {
                ReasoningStyle::Effort => {}
                ReasoningStyle::NestedEffort => {}
                ReasoningStyle::Budget => {}
                ReasoningStyle::Adaptive => {}
                ReasoningStyle::Level => {}
                ReasoningStyle::Fixed => {}
                _ => {}
            }
        }

        fn traits(
            value: ReasoningStyle,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod tool_ids {
        use plugbay_wire::ToolIds;

        fn variants(value: ToolIds) {
            match value {
                ToolIds::Plain => {}
                ToolIds::Nine => {}
                ToolIds::Any => {}
                ToolIds::None => {}
                _ => {}
            }
        }

        fn traits(
            value: ToolIds,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod protocol {
        use plugbay_wire::Protocol;

        fn variants(value: Protocol) {
            match value {
                Protocol::OpenAiChat => {}
                Protocol::OpenAiResponses => {}
                Protocol::Anthropic => {}
                Protocol::Gemini => {}
                Protocol::Bedrock => {}
                Protocol::Cohere => {}
                _ => {}
            }
        }

        const ALL: &[Protocol] = Protocol::ALL;

        fn name(this: Protocol) -> &'static str {
            Protocol::name(this)
        }

        fn from_name(name: &str) -> Option<Protocol> {
            Protocol::from_name(name)
        }

        fn key_header(this: Protocol) -> &'static str {
            Protocol::key_header(this)
        }

        fn build(
            this: Protocol,
            request: &plugbay_types::Request,
            target: &plugbay_wire::Target<'_>,
        ) -> plugbay_wire::Outgoing {
            Protocol::build(this, request, target)
        }

        fn decoder(this: Protocol) -> plugbay_wire::Decoder {
            Protocol::decoder(this)
        }

        fn traits(
            value: Protocol,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Copy + PartialEq + Eq {
            value
        }
    }

    mod target {
        use plugbay_wire::Target;

        fn new<'a>(
            provider: &'a str,
            id: &'a str,
            model: &'a plugbay_types::Model,
            quirks: &'a plugbay_wire::Quirks,
        ) -> Target<'a> {
            Target::new(provider, id, model, quirks)
        }

        fn traits<'a>(
            value: Target<'a>,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Copy {
            value
        }
    }

    mod outgoing {
        use plugbay_wire::Outgoing;

        fn fields(value: &mut Outgoing) {
            let _: &mut String = &mut value.path;
            let _: &mut &'static [(&'static str, &'static str)] = &mut value.headers;
            let _: &mut serde_json::Value = &mut value.body;
            let _: &mut Vec<String> = &mut value.dropped;
        }

        fn traits(value: Outgoing) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone {
            value
        }
    }
}

mod host_signatures {
    mod component {
        use plugbay_host::Component;

        fn manifest(this: &Component) -> &plugbay_types::plugin::Manifest {
            Component::manifest(this)
        }

        fn digest(this: &Component) -> &str {
            Component::digest(this)
        }

        fn sandboxed(
            this: Component,
            sandbox: plugbay_host::Sandbox,
        ) -> std::sync::Arc<dyn plugbay_types::plugin::Plugin> {
            Component::sandboxed(this, sandbox)
        }

        fn traits(value: Component) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod host {
        use crate::sendable;
        use plugbay_host::Host;

        fn new(cache: Option<std::path::PathBuf>) -> Host {
            Host::new(cache)
        }

        async fn read(
            this: &Host,
            label: &str,
            bytes: std::borrow::Cow<'static, [u8]>,
        ) -> plugbay_types::Result<plugbay_host::Component> {
            sendable(Host::read(this, label, bytes)).await
        }

        fn traits(value: Host) -> impl Send + Sync + Unpin + Clone + std::fmt::Debug {
            value
        }
    }

    mod sandbox {
        use plugbay_host::Sandbox;

        fn fields(value: &mut Sandbox) {
            let _: &mut plugbay_types::plugin::Grants = &mut value.grants;
            let _: &mut serde_json::Value = &mut value.options;
            let _: &mut std::sync::Arc<Vec<(String, String)>> = &mut value.variables;
            let _: &mut Vec<(String, std::path::PathBuf)> = &mut value.paths;
            let _: &mut Option<std::path::PathBuf> = &mut value.directory;
            let _: &mut Option<std::time::Duration> = &mut value.timeout;
            let _: &mut Option<usize> = &mut value.memory;
            let _: &mut Option<std::sync::Arc<dyn plugbay_host::Services>> = &mut value.services;
        }

        fn traits(value: Sandbox) -> impl Send + Sync + Unpin + Default + std::fmt::Debug {
            value
        }
    }

    fn body_alias(
        value: plugbay_host::Body,
    ) -> futures::stream::BoxStream<'static, plugbay_types::Result<bytes::Bytes>> {
        value
    }

    mod services {
        use plugbay_host::Services;

        struct Own;
        #[async_trait::async_trait]
        impl Services for Own {
            async fn send(
                &self,
                _: http::Request<bytes::Bytes>,
                _: &plugbay_types::plugin::Grants,
            ) -> plugbay_types::Result<http::Response<plugbay_host::Body>> {
                unreachable!()
            }
            async fn complete(&self, _: &str) -> plugbay_types::Result<String> {
                unreachable!()
            }
            async fn load(&self, _: &str) -> plugbay_types::Result<Option<String>> {
                unreachable!()
            }
            async fn save(&self, _: &str, _: Option<String>) -> plugbay_types::Result<()> {
                unreachable!()
            }
        }
        fn as_object(own: &Own) -> &dyn Services {
            own
        }
    }
}

mod core_signatures {
    mod agent_config {
        use plugbay_core::config::AgentConfig;

        fn fields(value: &mut AgentConfig) {
            let _: &mut Option<String> = &mut value.description;
            let _: &mut Option<plugbay_core::config::AgentMode> = &mut value.mode;
            let _: &mut Option<String> = &mut value.prompt;
            let _: &mut Option<String> = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
            let _: &mut Vec<plugbay_core::config::ChainEntry> = &mut value.chain;
            let _: &mut Option<f64> = &mut value.temperature;
            let _: &mut Option<f64> = &mut value.top_p;
            let _: &mut plugbay_types::Object = &mut value.options;
            let _: &mut Option<u32> = &mut value.steps;
            let _: &mut plugbay_core::config::Rules = &mut value.permission;
            let _: &mut Vec<plugbay_core::config::Rules> = &mut value.restrict;
            let _: &mut Option<bool> = &mut value.hidden;
            let _: &mut bool = &mut value.disable;
        }

        fn traits(
            value: AgentConfig,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod agent_mode {
        use plugbay_core::config::AgentMode;

        fn variants(value: AgentMode) {
            match value {
                AgentMode::Primary => {}
                AgentMode::Subagent => {}
                AgentMode::All => {}
                _ => {}
            }
        }

        fn traits(
            value: AgentMode,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod chain_entry {
        use plugbay_core::config::ChainEntry;

        fn fields(value: &mut ChainEntry) {
            let _: &mut Vec<String> = &mut value.providers;
            let _: &mut String = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
        }

        fn traits(
            value: ChainEntry,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + PartialEq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod command_config {
        use plugbay_core::config::CommandConfig;

        fn fields(value: &mut CommandConfig) {
            let _: &mut String = &mut value.template;
            let _: &mut Option<String> = &mut value.description;
            let _: &mut Option<String> = &mut value.agent;
            let _: &mut Option<String> = &mut value.model;
        }

        fn traits(
            value: CommandConfig,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod compaction_config {
        use plugbay_core::config::CompactionConfig;

        fn fields(value: &mut CompactionConfig) {
            let _: &mut Option<bool> = &mut value.auto;
        }

        fn traits(
            value: CompactionConfig,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod config {
        use plugbay_core::config::Config;

        fn fields(value: &mut Config) {
            let _: &mut Option<String> = &mut value.model;
            let _: &mut Option<String> = &mut value.small_model;
            let _: &mut Vec<String> = &mut value.fallback;
            let _: &mut Option<Vec<String>> = &mut value.enabled_providers;
            let _: &mut Vec<String> = &mut value.disabled_providers;
            let _: &mut Option<String> = &mut value.plugin_index;
            let _: &mut Option<String> = &mut value.default_agent;
            let _: &mut indexmap::IndexMap<String, plugbay_core::config::AgentConfig> =
                &mut value.agent;
            let _: &mut indexmap::IndexMap<String, plugbay_core::config::AgentConfig> =
                &mut value.category;
            let _: &mut indexmap::IndexMap<String, plugbay_core::config::CommandConfig> =
                &mut value.command;
            let _: &mut plugbay_core::config::Rules = &mut value.permission;
            let _: &mut Vec<plugbay_core::config::Rules> = &mut value.restrict;
            let _: &mut Vec<String> = &mut value.instructions;
            let _: &mut indexmap::IndexMap<String, plugbay_core::config::McpConfig> =
                &mut value.mcp;
            let _: &mut plugbay_core::config::CompactionConfig = &mut value.compaction;
            let _: &mut Option<String> = &mut value.store;
            let _: &mut plugbay_core::config::ServerConfig = &mut value.server;
        }

        fn traits(
            value: Config,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + serde::de::DeserializeOwned
        + schemars::JsonSchema
        + std::fmt::Debug {
            value
        }
    }

    mod mcp_config {
        use plugbay_core::config::McpConfig;

        fn fields(value: &mut McpConfig) {
            let _: &mut Option<String> = &mut value.r#type;
            let _: &mut Vec<String> = &mut value.command;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.environment;
            let _: &mut Option<String> = &mut value.url;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.headers;
            let _: &mut Option<bool> = &mut value.enabled;
            let _: &mut Option<u64> = &mut value.timeout;
        }

        fn traits(
            value: McpConfig,
        ) -> impl Send
        + Sync
        + Unpin
        + Clone
        + Default
        + PartialEq
        + serde::de::DeserializeOwned
        + schemars::JsonSchema
        + std::fmt::Debug {
            value
        }
    }

    mod rule {
        use plugbay_core::config::Rule;

        fn variants(value: Rule) {
            match value {
                Rule::All(field0) => {
                    let _: plugbay_types::plugin::Decision = field0;
                }
                Rule::Patterns(field0) => {
                    let _: indexmap::IndexMap<String, plugbay_types::plugin::Decision> = field0;
                }
                _ => {}
            }
        }

        fn traits(
            value: Rule,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    fn rules_alias(
        value: plugbay_core::config::Rules,
    ) -> indexmap::IndexMap<String, plugbay_core::config::Rule> {
        value
    }

    mod server_config {
        use plugbay_core::config::ServerConfig;

        fn fields(value: &mut ServerConfig) {
            let _: &mut Option<u16> = &mut value.port;
            let _: &mut Option<String> = &mut value.hostname;
            let _: &mut Vec<String> = &mut value.cors;
        }

        fn traits(
            value: ServerConfig,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod untrusted {
        use plugbay_core::config::Untrusted;

        fn fields(value: &mut Untrusted) {
            let _: &mut String = &mut value.place;
            let _: &mut String = &mut value.key;
            let _: &mut &'static str = &mut value.effect;
            let _: &mut serde_json::Value = &mut value.value;
        }

        fn traits(value: Untrusted) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone {
            value
        }
    }

    fn schema() -> serde_json::Value {
        plugbay_core::config::schema()
    }

    mod layers {
        use plugbay_core::config::Layers;

        fn masked(this: &Layers) -> &std::sync::Arc<serde_json::Value> {
            Layers::masked(this)
        }

        fn sources(this: &Layers) -> impl Iterator<Item = &str> {
            Layers::sources(this)
        }

        fn ignored(this: &Layers) -> &[std::path::PathBuf] {
            Layers::ignored(this)
        }

        fn untrusted(this: &Layers) -> &[plugbay_core::config::Untrusted] {
            Layers::untrusted(this)
        }

        fn traits(value: Layers) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod pending_login {
        use crate::sendable;
        use plugbay_core::PendingLogin;

        fn url(this: &PendingLogin) -> Option<&str> {
            PendingLogin::url(this)
        }

        fn user_code(this: &PendingLogin) -> Option<&str> {
            PendingLogin::user_code(this)
        }

        fn needs_code(this: &PendingLogin) -> bool {
            PendingLogin::needs_code(this)
        }

        async fn finish(this: PendingLogin, pasted: Option<&str>) -> plugbay_types::Result<()> {
            sendable(PendingLogin::finish(this, pasted)).await
        }

        fn traits(value: PendingLogin) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod prompter {
        use plugbay_core::Prompter;

        struct Own;
        #[async_trait::async_trait]
        impl Prompter for Own {
            async fn ask(
                &self,
                _: &plugbay_types::plugin::LoginPrompt,
            ) -> plugbay_types::Result<String> {
                unreachable!()
            }
            async fn show(&self, _: &str, _: Option<&str>) {
                unreachable!()
            }
        }
        fn as_object(own: &Own) -> &dyn Prompter {
            own
        }
    }

    mod builder {
        use crate::sendable;
        use plugbay_core::Builder;

        fn environment(this: Builder, environment: plugbay_core::Environment) -> Builder {
            Builder::environment(this, environment)
        }

        fn config(this: Builder, config: serde_json::Value) -> Builder {
            Builder::config(this, config)
        }

        fn plugin_path(this: Builder, path: impl Into<std::path::PathBuf>) -> Builder {
            Builder::plugin_path(this, path)
        }

        fn plugin(this: Builder, plugin: impl plugbay_types::plugin::Plugin + 'static) -> Builder {
            Builder::plugin(this, plugin)
        }

        fn on_finish(
            this: Builder,
            observer: impl Fn(&plugbay_types::Summary) + Send + Sync + 'static,
        ) -> Builder {
            Builder::on_finish(this, observer)
        }

        fn config_only(this: Builder) -> Builder {
            Builder::config_only(this)
        }

        async fn build(this: &Builder) -> plugbay_types::Result<plugbay_core::Plugbay> {
            sendable(Builder::build(this)).await
        }

        fn traits(value: Builder) -> impl Send + Sync + Unpin + Clone + Default + std::fmt::Debug {
            value
        }
    }

    mod chat_stream {
        use crate::sendable;
        use plugbay_core::ChatStream;

        fn model(this: &ChatStream) -> String {
            ChatStream::model(this)
        }

        async fn next(
            this: &mut ChatStream,
        ) -> Option<plugbay_types::Result<plugbay_types::Event>> {
            sendable(ChatStream::next(this)).await
        }

        async fn answer(this: ChatStream) -> plugbay_types::Result<plugbay_types::Answer> {
            sendable(ChatStream::answer(this)).await
        }

        fn traits(value: ChatStream) -> impl Send + Unpin + std::fmt::Debug + futures::Stream {
            value
        }
    }

    mod dry_run {
        use plugbay_core::DryRun;

        fn fields(value: &mut DryRun) {
            let _: &mut String = &mut value.method;
            let _: &mut String = &mut value.url;
            let _: &mut indexmap::IndexMap<String, String> = &mut value.headers;
            let _: &mut serde_json::Value = &mut value.body;
        }

        fn traits(
            value: DryRun,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod environment {
        use plugbay_core::Environment;

        fn from_process() -> Environment {
            Environment::from_process()
        }

        fn empty() -> Environment {
            Environment::empty()
        }

        fn with_variable(
            this: Environment,
            name: impl Into<String>,
            value: impl Into<String>,
        ) -> Environment {
            Environment::with_variable(this, name, value)
        }

        fn with_directory(
            this: Environment,
            directory: impl Into<std::path::PathBuf>,
        ) -> Environment {
            Environment::with_directory(this, directory)
        }

        fn with_managed_root(
            this: Environment,
            root: impl Into<std::path::PathBuf>,
        ) -> Environment {
            Environment::with_managed_root(this, root)
        }

        fn variable<'s>(this: &'s Environment, name: &str) -> Option<&'s str> {
            Environment::variable(this, name)
        }

        fn directory(this: &Environment) -> Option<&std::path::Path> {
            Environment::directory(this)
        }

        fn project(this: &Environment) -> Option<&std::path::Path> {
            Environment::project(this)
        }

        fn config_folder(this: &Environment) -> Option<std::path::PathBuf> {
            Environment::config_folder(this)
        }

        fn data_folder(this: &Environment) -> Option<std::path::PathBuf> {
            Environment::data_folder(this)
        }

        fn cache_folder(this: &Environment) -> Option<std::path::PathBuf> {
            Environment::cache_folder(this)
        }

        fn traits(
            value: Environment,
        ) -> impl Send + Sync + Unpin + Clone + Default + std::fmt::Debug {
            value
        }
    }

    mod live {
        use crate::sendable;
        use plugbay_core::Live;

        async fn new(builder: plugbay_core::Builder) -> plugbay_types::Result<Live> {
            sendable(Live::new(builder)).await
        }

        async fn current(this: &Live) -> plugbay_core::Plugbay {
            sendable(Live::current(this)).await
        }

        fn latest(this: &Live) -> plugbay_core::Plugbay {
            Live::latest(this)
        }

        async fn reload(this: &Live) -> plugbay_core::Plugbay {
            sendable(Live::reload(this)).await
        }

        fn traits(value: Live) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod plugin_info {
        use plugbay_core::PluginInfo;

        fn fields(value: &mut PluginInfo) {
            let _: &mut plugbay_types::plugin::Manifest = &mut value.manifest;
            let _: &mut String = &mut value.source;
            let _: &mut Option<String> = &mut value.listed_at;
            let _: &mut Option<String> = &mut value.sha256;
            let _: &mut plugbay_types::plugin::Grants = &mut value.grants;
            let _: &mut plugbay_types::plugin::Grants = &mut value.missing;
            let _: &mut f64 = &mut value.load_ms;
            let _: &mut Vec<(plugbay_types::plugin::Hook, u64, std::time::Duration)> =
                &mut value.timings;
        }

        fn traits(
            value: PluginInfo,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod model_info {
        use plugbay_core::ModelInfo;

        fn fields(value: &mut ModelInfo) {
            let _: &mut String = &mut value.provider;
            let _: &mut plugbay_types::Model = &mut value.model;
            let _: &mut Option<String> = &mut value.protocol;
            let _: &mut Vec<String> = &mut value.variants;
        }

        fn traits(
            value: ModelInfo,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod passed_over {
        use plugbay_core::PassedOver;

        fn fields(value: &mut PassedOver) {
            let _: &mut String = &mut value.model;
            let _: &mut String = &mut value.reason;
        }

        fn traits(
            value: PassedOver,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod provider_info {
        use plugbay_core::ProviderInfo;

        fn fields(value: &mut ProviderInfo) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.name;
            let _: &mut Vec<String> = &mut value.env;
            let _: &mut Option<String> = &mut value.credential;
            let _: &mut Option<String> = &mut value.problem;
            let _: &mut Vec<String> = &mut value.models;
        }

        fn traits(
            value: ProviderInfo,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod resolution {
        use plugbay_core::Resolution;

        fn fields(value: &mut Resolution) {
            let _: &mut String = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
            let _: &mut plugbay_core::ResolutionSource = &mut value.source;
            let _: &mut Vec<plugbay_core::PassedOver> = &mut value.passed_over;
            let _: &mut Vec<plugbay_types::Choice> = &mut value.fallback;
        }

        fn traits(
            value: Resolution,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize {
            value
        }
    }

    mod resolution_source {
        use plugbay_core::ResolutionSource;

        fn variants(value: ResolutionSource) {
            match value {
                ResolutionSource::Override => {}
                ResolutionSource::ProviderFallback => {}
                ResolutionSource::SystemDefault => {}
                _ => {}
            }
        }

        fn traits(
            value: ResolutionSource,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Copy + PartialEq + Eq + serde::Serialize
        {
            value
        }
    }

    const EXPLAIN: &str = plugbay_core::EXPLAIN;

    mod plugbay {
        use crate::sendable;
        use plugbay_core::Plugbay;

        fn login_methods(
            this: &Plugbay,
            provider: &str,
        ) -> Vec<plugbay_types::plugin::LoginMethod> {
            Plugbay::login_methods(this, provider)
        }

        async fn login(
            this: &Plugbay,
            provider: &str,
            method: Option<&str>,
            prompter: &dyn plugbay_core::Prompter,
        ) -> plugbay_types::Result<()> {
            sendable(Plugbay::login(this, provider, method, prompter)).await
        }

        async fn begin_login(
            this: &Plugbay,
            provider: &str,
            method: &str,
            answers: indexmap::IndexMap<String, String>,
        ) -> plugbay_types::Result<plugbay_core::PendingLogin> {
            sendable(Plugbay::begin_login(this, provider, method, answers)).await
        }

        fn stored_credentials(this: &Plugbay) -> plugbay_types::Result<Vec<(String, String)>> {
            Plugbay::stored_credentials(this)
        }

        async fn store_credential(
            this: &Plugbay,
            provider: &str,
            credential: serde_json::Value,
        ) -> plugbay_types::Result<()> {
            sendable(Plugbay::store_credential(this, provider, credential)).await
        }

        async fn logout(this: &Plugbay, provider: &str) -> plugbay_types::Result<bool> {
            sendable(Plugbay::logout(this, provider)).await
        }

        async fn chat(
            this: &Plugbay,
            request: plugbay_types::Request,
        ) -> plugbay_types::Result<plugbay_core::ChatStream> {
            sendable(Plugbay::chat(this, request)).await
        }

        async fn complete(
            this: &Plugbay,
            request: plugbay_types::Request,
        ) -> plugbay_types::Result<plugbay_types::Answer> {
            sendable(Plugbay::complete(this, request)).await
        }

        async fn dry_run(
            this: &Plugbay,
            request: plugbay_types::Request,
        ) -> plugbay_types::Result<plugbay_core::DryRun> {
            sendable(Plugbay::dry_run(this, request)).await
        }

        async fn admit_message(
            this: &Plugbay,
            request: plugbay_types::Request,
        ) -> plugbay_types::Result<plugbay_types::Message> {
            sendable(Plugbay::admit_message(this, request)).await
        }

        async fn resolve_agent(
            this: &Plugbay,
            wanted: &plugbay_core::config::AgentConfig,
            default: Option<&str>,
        ) -> plugbay_types::Result<plugbay_core::Resolution> {
            sendable(Plugbay::resolve_agent(this, wanted, default)).await
        }

        async fn providers(
            this: &Plugbay,
        ) -> plugbay_types::Result<Vec<plugbay_core::ProviderInfo>> {
            sendable(Plugbay::providers(this)).await
        }

        async fn connected_providers(
            this: &Plugbay,
        ) -> plugbay_types::Result<Vec<plugbay_core::ProviderInfo>> {
            sendable(Plugbay::connected_providers(this)).await
        }

        async fn provider_info(
            this: &Plugbay,
            id: &str,
        ) -> plugbay_types::Result<plugbay_core::ProviderInfo> {
            sendable(Plugbay::provider_info(this, id)).await
        }

        async fn models(
            this: &Plugbay,
            provider: &str,
        ) -> plugbay_types::Result<Vec<plugbay_core::ModelInfo>> {
            sendable(Plugbay::models(this, provider)).await
        }

        async fn model(
            this: &Plugbay,
            name: Option<&str>,
        ) -> plugbay_types::Result<plugbay_core::ModelInfo> {
            sendable(Plugbay::model(this, name)).await
        }

        async fn small_model(this: &Plugbay, provider: &str) -> Option<String> {
            sendable(Plugbay::small_model(this, provider)).await
        }

        async fn refresh_catalog(this: &Plugbay) -> plugbay_types::Result<bool> {
            sendable(Plugbay::refresh_catalog(this)).await
        }

        async fn load() -> plugbay_types::Result<Plugbay> {
            sendable(Plugbay::load()).await
        }

        fn builder() -> plugbay_core::Builder {
            Plugbay::builder()
        }

        fn config(this: &Plugbay) -> &plugbay_core::config::Config {
            Plugbay::config(this)
        }

        fn layers(this: &Plugbay) -> &plugbay_core::config::Layers {
            Plugbay::layers(this)
        }

        fn environment(this: &Plugbay) -> &plugbay_core::Environment {
            Plugbay::environment(this)
        }

        fn plugins(this: &Plugbay) -> Vec<plugbay_core::PluginInfo> {
            Plugbay::plugins(this)
        }

        fn warnings(this: &Plugbay) -> &[String] {
            Plugbay::warnings(this)
        }

        async fn trust(this: &Plugbay) -> plugbay_types::Result<()> {
            sendable(Plugbay::trust(this)).await
        }

        async fn flush(this: &Plugbay) {
            sendable(Plugbay::flush(this)).await
        }

        fn traits(value: Plugbay) -> impl Send + Sync + Unpin + Clone + std::fmt::Debug {
            value
        }
    }
}

mod agent_signatures {
    use crate::sendable;

    mod session {
        use plugbay_agent::session::Session;

        fn fields(value: &mut Session) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.project_id;
            let _: &mut String = &mut value.directory;
            let _: &mut Option<String> = &mut value.parent_id;
            let _: &mut String = &mut value.title;
            let _: &mut String = &mut value.version;
            let _: &mut plugbay_agent::session::SessionTime = &mut value.time;
        }

        fn traits(
            value: Session,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod session_time {
        use plugbay_agent::session::SessionTime;

        fn fields(value: &mut SessionTime) {
            let _: &mut i64 = &mut value.created;
            let _: &mut i64 = &mut value.updated;
        }

        fn traits(
            value: SessionTime,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod message {
        use plugbay_agent::session::Message;

        fn fields(value: &mut Message) {
            let _: &mut plugbay_agent::session::Info = &mut value.info;
            let _: &mut Vec<plugbay_agent::session::Part> = &mut value.parts;
        }

        fn step(this: &Message) -> Option<&plugbay_agent::session::Step> {
            Message::step(this)
        }

        fn text(this: &Message) -> String {
            Message::text(this)
        }

        fn traits(
            value: Message,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod info {
        use plugbay_agent::session::Info;

        fn fields(value: &mut Info) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.session_id;
            let _: &mut String = &mut value.agent;
            let _: &mut plugbay_agent::session::MessageTime = &mut value.time;
            let _: &mut plugbay_agent::session::Author = &mut value.author;
        }

        fn traits(
            value: Info,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod message_time {
        use plugbay_agent::session::MessageTime;

        fn fields(value: &mut MessageTime) {
            let _: &mut i64 = &mut value.created;
            let _: &mut Option<i64> = &mut value.completed;
        }

        fn traits(
            value: MessageTime,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod author {
        use plugbay_agent::session::Author;

        fn variants(value: Author) {
            match value {
                Author::User { model, .. } => {
                    let _: plugbay_agent::session::ModelName = model;
                }
                Author::Assistant(field0) => {
                    let _: Box<plugbay_agent::session::Step> = field0;
                }
                _ => {}
            }
        }

        fn traits(
            value: Author,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod model_name {
        use plugbay_agent::session::ModelName;

        fn fields(value: &mut ModelName) {
            let _: &mut String = &mut value.provider_id;
            let _: &mut String = &mut value.model_id;
        }

        fn parse(name: &str) -> ModelName {
            ModelName::parse(name)
        }

        fn traits(
            value: ModelName,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema
        + std::fmt::Display {
            value
        }
    }

    mod step {
        use plugbay_agent::session::Step;

        fn fields(value: &mut Step) {
            let _: &mut String = &mut value.parent_id;
            let _: &mut plugbay_agent::session::ModelName = &mut value.model;
            let _: &mut f64 = &mut value.cost;
            let _: &mut plugbay_agent::session::Tokens = &mut value.tokens;
            let _: &mut Option<String> = &mut value.finish;
            let _: &mut Option<plugbay_agent::session::Failure> = &mut value.error;
            let _: &mut bool = &mut value.summary;
        }

        fn traits(
            value: Step,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod tokens {
        use plugbay_agent::session::Tokens;

        fn fields(value: &mut Tokens) {
            let _: &mut u64 = &mut value.input;
            let _: &mut u64 = &mut value.output;
            let _: &mut u64 = &mut value.reasoning;
            let _: &mut plugbay_agent::session::CacheTokens = &mut value.cache;
        }

        fn traits(
            value: Tokens,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema
        + From<plugbay_types::Usage> {
            value
        }
    }

    mod cache_tokens {
        use plugbay_agent::session::CacheTokens;

        fn fields(value: &mut CacheTokens) {
            let _: &mut u64 = &mut value.read;
            let _: &mut u64 = &mut value.write;
        }

        fn traits(
            value: CacheTokens,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod failure {
        use plugbay_agent::session::Failure;

        fn fields(value: &mut Failure) {
            let _: &mut String = &mut value.name;
            let _: &mut plugbay_types::Object = &mut value.data;
        }

        fn conversion_1(value: &plugbay_types::Error) -> Failure {
            value.into()
        }

        fn traits(
            value: Failure,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod part {
        use plugbay_agent::session::Part;

        fn fields(value: &mut Part) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.session_id;
            let _: &mut String = &mut value.message_id;
            let _: &mut plugbay_agent::session::Content = &mut value.content;
        }

        fn traits(
            value: Part,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod content {
        use plugbay_agent::session::Content;

        fn variants(value: Content) {
            match value {
                Content::Text { text, .. } => {
                    let _: String = text;
                }
                Content::Reasoning {
                    text, signature, ..
                } => {
                    let _: String = text;
                    let _: Option<plugbay_types::Signature> = signature;
                }
                Content::File(field0) => {
                    let _: plugbay_agent::session::File = field0;
                }
                Content::Tool(field0) => {
                    let _: Box<plugbay_agent::session::ToolUse> = field0;
                }
                _ => {}
            }
        }

        fn traits(
            value: Content,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod file {
        use plugbay_agent::session::File;

        fn fields(value: &mut File) {
            let _: &mut String = &mut value.mime;
            let _: &mut String = &mut value.url;
            let _: &mut Option<String> = &mut value.filename;
        }

        fn conversion_1(value: &File) -> plugbay_types::Attachment {
            value.into()
        }

        fn traits(
            value: File,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema
        + From<plugbay_types::Attachment> {
            value
        }
    }

    mod tool_use {
        use plugbay_agent::session::ToolUse;

        fn fields(value: &mut ToolUse) {
            let _: &mut String = &mut value.call_id;
            let _: &mut String = &mut value.tool;
            let _: &mut plugbay_agent::session::ToolState = &mut value.state;
        }

        fn traits(
            value: ToolUse,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod tool_state {
        use plugbay_agent::session::ToolState;

        fn fields(value: &mut ToolState) {
            let _: &mut plugbay_agent::session::ToolStatus = &mut value.status;
            let _: &mut serde_json::Value = &mut value.input;
            let _: &mut String = &mut value.title;
            let _: &mut Option<String> = &mut value.output;
            let _: &mut Option<String> = &mut value.error;
            let _: &mut Vec<plugbay_agent::session::File> = &mut value.attachments;
            let _: &mut plugbay_agent::session::ToolTime = &mut value.time;
        }

        fn traits(
            value: ToolState,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod tool_time {
        use plugbay_agent::session::ToolTime;

        fn fields(value: &mut ToolTime) {
            let _: &mut i64 = &mut value.start;
            let _: &mut i64 = &mut value.end;
        }

        fn traits(
            value: ToolTime,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod tool_status {
        use plugbay_agent::session::ToolStatus;

        fn variants(value: ToolStatus) {
            match value {
                ToolStatus::Pending => {}
                ToolStatus::Running => {}
                ToolStatus::Completed => {}
                ToolStatus::Error => {}
                _ => {}
            }
        }

        fn traits(
            value: ToolStatus,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + Default
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod todo {
        use plugbay_agent::session::Todo;

        fn fields(value: &mut Todo) {
            let _: &mut String = &mut value.content;
            let _: &mut String = &mut value.status;
            let _: &mut String = &mut value.priority;
        }

        fn traits(
            value: Todo,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    fn project_id(environment: &plugbay_core::Environment) -> String {
        plugbay_agent::session::project_id(environment)
    }

    mod agent {
        use plugbay_agent::Agent;

        fn fields(value: &mut Agent) {
            let _: &mut String = &mut value.name;
            let _: &mut bool = &mut value.built_in;
            let _: &mut plugbay_core::config::AgentConfig = &mut value.config;
        }

        fn mode(this: &Agent) -> plugbay_core::config::AgentMode {
            Agent::mode(this)
        }

        fn is_hidden(this: &Agent) -> bool {
            Agent::is_hidden(this)
        }

        fn permissions(
            this: &Agent,
            core: &plugbay_core::Plugbay,
        ) -> Vec<(String, String, plugbay_types::plugin::Decision)> {
            Agent::permissions(this, core)
        }

        fn traits(value: Agent) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone {
            value
        }
    }

    fn agents(core: &plugbay_core::Plugbay) -> Vec<plugbay_agent::Agent> {
        plugbay_agent::agents(core)
    }

    fn attachment(path: &std::path::Path) -> plugbay_types::Result<plugbay_types::Part> {
        plugbay_agent::attachment(path)
    }

    mod event {
        use plugbay_agent::Event;

        fn variants(value: Event) {
            match value {
                Event::SessionCreated {
                    session_id, info, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Session = info;
                }
                Event::SessionUpdated {
                    session_id, info, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Session = info;
                }
                Event::SessionDeleted {
                    session_id, info, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Session = info;
                }
                Event::SessionStatus {
                    session_id, status, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::Status = status;
                }
                Event::SessionIdle { session_id, .. } => {
                    let _: String = session_id;
                }
                Event::SessionError {
                    session_id, error, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Failure = error;
                }
                Event::SessionCompacted { session_id, .. } => {
                    let _: String = session_id;
                }
                Event::SessionAbort { session_id, .. } => {
                    let _: String = session_id;
                }
                Event::MessageUpdated {
                    session_id, info, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Info = info;
                }
                Event::PartUpdated {
                    session_id, part, ..
                } => {
                    let _: String = session_id;
                    let _: plugbay_agent::session::Part = part;
                }
                Event::PartDelta {
                    session_id,
                    message_id,
                    part_id,
                    field,
                    delta,
                    ..
                } => {
                    let _: String = session_id;
                    let _: String = message_id;
                    let _: String = part_id;
                    let _: String = field;
                    let _: String = delta;
                }
                Event::TodoUpdated {
                    session_id, todos, ..
                } => {
                    let _: String = session_id;
                    let _: Vec<plugbay_agent::session::Todo> = todos;
                }
                Event::PermissionAsked(field0) => {
                    let _: plugbay_agent::PermissionRequest = field0;
                }
                Event::PermissionReplied {
                    session_id,
                    request_id,
                    reply,
                    message,
                    ..
                } => {
                    let _: String = session_id;
                    let _: String = request_id;
                    let _: plugbay_agent::Reply = reply;
                    let _: Option<String> = message;
                }
                Event::QuestionAsked(field0) => {
                    let _: plugbay_agent::QuestionRequest = field0;
                }
                Event::QuestionReplied {
                    session_id,
                    request_id,
                    answers,
                    ..
                } => {
                    let _: String = session_id;
                    let _: String = request_id;
                    let _: Vec<Vec<String>> = answers;
                }
                Event::QuestionRejected {
                    session_id,
                    request_id,
                    ..
                } => {
                    let _: String = session_id;
                    let _: String = request_id;
                }
                _ => {}
            }
        }

        fn kind(this: &Event) -> &'static str {
            Event::kind(this)
        }

        fn traits(
            value: Event,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod permission_request {
        use plugbay_agent::PermissionRequest;

        fn fields(value: &mut PermissionRequest) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.session_id;
            let _: &mut String = &mut value.permission;
            let _: &mut Vec<String> = &mut value.patterns;
            let _: &mut Vec<String> = &mut value.always;
            let _: &mut plugbay_types::Object = &mut value.metadata;
        }

        fn traits(
            value: PermissionRequest,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod question {
        use plugbay_agent::Question;

        fn fields(value: &mut Question) {
            let _: &mut String = &mut value.question;
            let _: &mut String = &mut value.header;
            let _: &mut Vec<plugbay_agent::QuestionOption> = &mut value.options;
            let _: &mut bool = &mut value.multiple;
        }

        fn traits(
            value: Question,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod question_option {
        use plugbay_agent::QuestionOption;

        fn fields(value: &mut QuestionOption) {
            let _: &mut String = &mut value.label;
            let _: &mut String = &mut value.description;
        }

        fn traits(
            value: QuestionOption,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod question_request {
        use plugbay_agent::QuestionRequest;

        fn fields(value: &mut QuestionRequest) {
            let _: &mut String = &mut value.id;
            let _: &mut String = &mut value.session_id;
            let _: &mut Vec<plugbay_agent::Question> = &mut value.questions;
        }

        fn traits(
            value: QuestionRequest,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod reply {
        use plugbay_agent::Reply;

        fn variants(value: Reply) {
            match value {
                Reply::Once => {}
                Reply::Always => {}
                Reply::Reject => {}
                _ => {}
            }
        }

        fn traits(
            value: Reply,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod status {
        use plugbay_agent::Status;

        fn variants(value: Status) {
            match value {
                Status::Idle => {}
                Status::Busy => {}
                _ => {}
            }
        }

        fn traits(
            value: Status,
        ) -> impl Send
        + Sync
        + Unpin
        + std::fmt::Debug
        + Clone
        + Copy
        + PartialEq
        + Eq
        + serde::Serialize
        + serde::de::DeserializeOwned
        + schemars::JsonSchema {
            value
        }
    }

    mod mcp_status {
        use plugbay_agent::McpStatus;

        fn variants(value: McpStatus) {
            match value {
                McpStatus::Connected { tools, .. } => {
                    let _: Vec<String> = tools;
                }
                McpStatus::Disabled => {}
                McpStatus::Failed { error, .. } => {
                    let _: String = error;
                }
                _ => {}
            }
        }

        fn traits(
            value: McpStatus,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + serde::Serialize + schemars::JsonSchema
        {
            value
        }
    }

    mod store {
        use crate::sendable;
        use plugbay_agent::Store;

        async fn open(location: &str) -> plugbay_types::Result<Store> {
            sendable(Store::open(location)).await
        }

        async fn in_memory() -> plugbay_types::Result<Store> {
            sendable(Store::in_memory()).await
        }

        async fn session(
            this: &Store,
            id: &str,
        ) -> plugbay_types::Result<plugbay_agent::session::Session> {
            sendable(Store::session(this, id)).await
        }

        async fn messages(
            this: &Store,
            id: &str,
        ) -> plugbay_types::Result<Vec<plugbay_agent::session::Message>> {
            sendable(Store::messages(this, id)).await
        }

        async fn todos(
            this: &Store,
            id: &str,
        ) -> plugbay_types::Result<Vec<plugbay_agent::session::Todo>> {
            sendable(Store::todos(this, id)).await
        }

        fn traits(value: Store) -> impl Send + Sync + Unpin + Clone + std::fmt::Debug {
            value
        }
    }

    mod approval {
        use plugbay_agent::Approval;

        fn variants(value: Approval) {
            match value {
                Approval::Refuse => {}
                Approval::Ask => {}
                Approval::Yes => {}
                _ => {}
            }
        }

        fn traits(
            value: Approval,
        ) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Copy + Default + PartialEq + Eq
        {
            value
        }
    }

    mod outcome {
        use plugbay_agent::Outcome;

        fn fields(value: &mut Outcome) {
            let _: &mut plugbay_agent::session::Message = &mut value.message;
            let _: &mut plugbay_types::Result<plugbay_types::Answer> = &mut value.answer;
        }

        fn traits(value: Outcome) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }

    mod prompt {
        use plugbay_agent::Prompt;

        fn fields(value: &mut Prompt) {
            let _: &mut Vec<plugbay_types::Part> = &mut value.parts;
            let _: &mut Option<String> = &mut value.session;
            let _: &mut Option<String> = &mut value.agent;
            let _: &mut Option<String> = &mut value.model;
            let _: &mut Option<String> = &mut value.variant;
            let _: &mut Option<String> = &mut value.system;
            let _: &mut bool = &mut value.no_tools;
            let _: &mut Vec<String> = &mut value.denied_tools;
            let _: &mut bool = &mut value.no_reply;
            let _: &mut plugbay_agent::Approval = &mut value.approval;
            let _: &mut bool = &mut value.interactive;
            let _: &mut Option<std::sync::Arc<dyn Fn(&plugbay_agent::Event) + Send + Sync>> =
                &mut value.observer;
        }

        fn new(text: impl Into<String>) -> Prompt {
            Prompt::new(text)
        }

        fn traits(value: Prompt) -> impl Send + Sync + Unpin + Clone + Default + std::fmt::Debug {
            value
        }
    }

    async fn dry_run(
        live: &plugbay_core::Live,
        store: Option<&plugbay_agent::Store>,
        prompt: plugbay_agent::Prompt,
    ) -> plugbay_types::Result<plugbay_core::DryRun> {
        sendable(plugbay_agent::dry_run(live, store, prompt)).await
    }

    mod runtime {
        use crate::sendable;
        use plugbay_agent::Runtime;

        fn busy_sessions(this: &Runtime) -> Vec<String> {
            Runtime::busy_sessions(this)
        }

        fn abort(this: &Runtime, session: &str) {
            Runtime::abort(this, session)
        }

        fn abort_all(this: &Runtime) {
            Runtime::abort_all(this)
        }

        fn permissions(this: &Runtime) -> Vec<plugbay_agent::PermissionRequest> {
            Runtime::permissions(this)
        }

        fn reply_permission(
            this: &Runtime,
            id: &str,
            reply: plugbay_agent::Reply,
            message: Option<String>,
        ) -> plugbay_types::Result<()> {
            Runtime::reply_permission(this, id, reply, message)
        }

        fn questions(this: &Runtime) -> Vec<plugbay_agent::QuestionRequest> {
            Runtime::questions(this)
        }

        fn reply_question(
            this: &Runtime,
            id: &str,
            answers: Option<Vec<Vec<String>>>,
        ) -> plugbay_types::Result<()> {
            Runtime::reply_question(this, id, answers)
        }

        async fn mcp_servers(this: &Runtime) -> Vec<(String, plugbay_agent::McpStatus)> {
            sendable(Runtime::mcp_servers(this)).await
        }

        async fn compact(this: &Runtime, session: &str) -> plugbay_types::Result<()> {
            sendable(Runtime::compact(this, session)).await
        }

        async fn summarize(this: &Runtime, session: &str) -> plugbay_types::Result<String> {
            sendable(Runtime::summarize(this, session)).await
        }

        async fn prompt(
            this: &Runtime,
            prompt: plugbay_agent::Prompt,
        ) -> plugbay_types::Result<plugbay_agent::Outcome> {
            sendable(Runtime::prompt(this, prompt)).await
        }

        async fn open(live: std::sync::Arc<plugbay_core::Live>) -> plugbay_types::Result<Runtime> {
            sendable(Runtime::open(live)).await
        }

        async fn with_store(
            live: std::sync::Arc<plugbay_core::Live>,
            store: plugbay_agent::Store,
        ) -> plugbay_types::Result<Runtime> {
            sendable(Runtime::with_store(live, store)).await
        }

        fn store(this: &Runtime) -> &plugbay_agent::Store {
            Runtime::store(this)
        }

        fn subscribe(
            this: &Runtime,
        ) -> tokio::sync::broadcast::Receiver<std::sync::Arc<plugbay_agent::Event>> {
            Runtime::subscribe(this)
        }

        async fn sessions(
            this: &Runtime,
        ) -> plugbay_types::Result<Vec<plugbay_agent::session::Session>> {
            sendable(Runtime::sessions(this)).await
        }

        async fn latest_session(
            this: &Runtime,
        ) -> plugbay_types::Result<Option<plugbay_agent::session::Session>> {
            sendable(Runtime::latest_session(this)).await
        }

        async fn create_session(
            this: &Runtime,
            title: Option<String>,
            parent: Option<String>,
        ) -> plugbay_types::Result<plugbay_agent::session::Session> {
            sendable(Runtime::create_session(this, title, parent)).await
        }

        async fn rename_session(
            this: &Runtime,
            id: &str,
            title: &str,
        ) -> plugbay_types::Result<plugbay_agent::session::Session> {
            sendable(Runtime::rename_session(this, id, title)).await
        }

        async fn fork_session(
            this: &Runtime,
            id: &str,
            before: Option<&str>,
        ) -> plugbay_types::Result<plugbay_agent::session::Session> {
            sendable(Runtime::fork_session(this, id, before)).await
        }

        async fn delete_session(this: &Runtime, id: &str) -> plugbay_types::Result<()> {
            sendable(Runtime::delete_session(this, id)).await
        }

        async fn shut_down(this: &Runtime) {
            sendable(Runtime::shut_down(this)).await
        }

        fn traits(value: Runtime) -> impl Send + Sync + Unpin + Clone + std::fmt::Debug {
            value
        }
    }
}

mod server_signatures {
    mod options {
        use plugbay_server::Options;

        fn fields(value: &mut Options) {
            let _: &mut Option<String> = &mut value.hostname;
            let _: &mut Option<u16> = &mut value.port;
            let _: &mut Vec<String> = &mut value.cors;
            let _: &mut bool = &mut value.gateway_only;
        }

        fn traits(value: Options) -> impl Send + Sync + Unpin + std::fmt::Debug + Clone + Default {
            value
        }
    }

    mod server {
        use crate::sendable;
        use plugbay_server::Server;

        async fn bind(
            builder: plugbay_core::Builder,
            options: plugbay_server::Options,
        ) -> plugbay_types::Result<Server> {
            sendable(Server::bind(builder, options)).await
        }

        fn address(this: &Server) -> std::net::SocketAddr {
            Server::address(this)
        }

        async fn run(this: Server, stop: impl Future<Output = ()>) -> plugbay_types::Result<()> {
            Server::run(this, stop).await
        }

        fn traits(value: Server) -> impl Send + Sync + Unpin + std::fmt::Debug {
            value
        }
    }
}

mod sdk_signatures {
    use plugbay_sdk::{
        Chat, Command, Compaction, Exchange, Login, Notice, Permission, Result, Route, Settings,
        Shell, ToolCall, ToolSpec, Value, host, http, json, serde_json,
    };

    plugbay_sdk::plugin!(
        manifest: json!({"name": "frozen"}),
        config: takes::<Settings>,
        auth: takes::<Login>,
        loader: takes::<Route>,
        protocol: takes::<Exchange>,
        chat_message: takes::<Chat>,
        chat_system_transform: takes::<Chat>,
        chat_messages_transform: takes::<Chat>,
        chat_params: takes::<Chat>,
        chat_headers: takes::<Chat>,
        tool: takes::<ToolCall>,
        tool_definition: takes::<ToolSpec>,
        tool_execute_before: takes::<ToolCall>,
        tool_execute_after: takes::<ToolCall>,
        permission_ask: takes::<Permission>,
        command_execute_before: takes::<Command>,
        session_compacting: takes::<Compaction>,
        shell_env: takes::<Shell>,
        event: takes::<Notice>,
    );

    fn takes<Handle>(_: Handle) -> std::result::Result<(), String> {
        Ok(())
    }

    fn functions(text: &str, pairs: &[(&str, &str)], json: impl Into<Option<String>> + Clone) {
        let _: Value = plugbay_sdk::parse(json.clone());
        let _: Option<String> = plugbay_sdk::string(json);
        let _: Option<String> = plugbay_sdk::variable(text);
        let _: Result<http::Reply> = http::send(text, text, pairs, text.as_bytes());
        let _: Result<http::Reply> = http::post_form(text, pairs);
        let _: String = http::query(pairs);
        let _: String = http::escape(text);
    }

    fn reply(reply: http::Reply) {
        let _: Value = reply.json();
        let _: Result<Value> = reply.success("it");
        let _: (u16, Vec<u8>) = (reply.status, reply.body);
    }
}
