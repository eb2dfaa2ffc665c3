use plugbay_types::Tool;
use plugbay_types::json;
use plugbay_types::plugin::{Command, Compaction, Grants, Notice, Permission, Shell, ToolRun};
use wasmtime::component::Resource;

use super::{parse, word};
use crate::bindings::types::{
    HostCommand, HostCompaction, HostNotice, HostPermission, HostShell, HostToolCall, HostToolSpec,
};
use crate::capability::log::Reply;
use crate::state::State;

impl HostToolCall for State {
    methods! { ToolRun;
        get name() -> String = |run| run.name.clone();
        get id() -> String = |run| run.id.clone();
        get session() -> String = |run| run.session.clone();
        get agent() -> String = |run| run.agent.clone();
        get arguments() -> String = |run| run.arguments.to_string();
        set [ToolExecuteBefore] set_arguments(arguments: String) = |run| run.arguments = parse(&arguments)?;
        get output() -> String = |run| run.output.clone();
        set [ToolExecuteAfter, Tool] set_output(text: String) = |run| run.output = text;
        get title() -> String = |run| run.title.clone();
        set [ToolExecuteAfter, Tool] set_title(text: String) = |run| run.title = text;
        get failed() -> bool = |run| run.failed;
        set [Tool] reload_config() = |run| run.reload_config = true;
    }

    async fn subagent(&mut self, handle: Resource<ToolRun>, task: String) -> Reply<String> {
        let outcome = match self
            .subject(&handle)?
            .subagents
            .clone()
            .filter(|_| self.grants().subagent)
        {
            Some(subagents) => subagents.run(parse(&task)?).await,
            None => Err(Grants::refusal("run a subagent here", "subagent", &true)),
        };
        self.log.reply(outcome)
    }
}

impl HostToolSpec for State {
    methods! { Tool;
        get name() -> String = |tool| tool.name.clone();
        get description() -> String = |tool| tool.description.clone();
        set set_description(text: String) = |tool| tool.description = text;
        get parameters() -> String = |tool| tool.parameters.to_string();
        set set_parameters(schema: String) = |tool| tool.parameters = parse(&schema)?;
    }
}

impl HostPermission for State {
    methods! { Permission;
        get name() -> String = |permission| permission.name.clone();
        get patterns() -> Vec<String> = |permission| permission.patterns.clone();
        get session() -> String = |permission| permission.session.clone();
        get decision() -> String = |permission| json::to_word(&permission.decision);
        set decide(decision: String) = |permission| permission.decision = word(decision)?;
    }
}

impl HostCommand for State {
    methods! { Command;
        get name() -> String = |command| command.name.clone();
        get arguments() -> String = |command| command.arguments.clone();
        get session() -> String = |command| command.session.clone();
        get prompt() -> String = |command| command.prompt.clone();
        set set_prompt(text: String) = |command| command.prompt = text;
    }
}

impl HostCompaction for State {
    methods! { Compaction;
        get session() -> String = |compaction| compaction.session.clone();
        get prompt() -> String = |compaction| compaction.prompt.clone();
        set set_prompt(text: String) = |compaction| compaction.prompt = text;
        set add_context(text: String) = |compaction| compaction.context.push(text);
    }
}

impl HostShell for State {
    methods! { Shell;
        get directory() -> String = |shell| shell.directory.clone();
        get session() -> String = |shell| shell.session.clone();
        set set_variable(name: String, value: String) = |shell| shell.variables.insert(name, value);
    }
}

impl HostNotice for State {
    methods! { Notice;
        get kind() -> String = |notice| notice.kind.clone();
        get properties() -> String = |notice| notice.properties.to_string();
    }

    fn advance(&mut self, handle: Resource<Notice>) -> wasmtime::Result<bool> {
        Ok(self.subject(&handle)?.advance())
    }
}
