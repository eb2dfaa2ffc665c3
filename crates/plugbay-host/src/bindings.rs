//! The imports of `wit/`. Exports all have one shape, so `instance.rs` calls them without bindings.

#![allow(unreachable_pub, missing_docs)]

wasmtime::component::bindgen!({
    path: "wit",
    world: "imports",
    imports: {
        "plugbay:plugin/types.[method]exchange.text": async | trappable,
        "plugbay:plugin/types.[method]exchange.reasoning": async | trappable,
        "plugbay:plugin/types.[method]exchange.call-tool": async | trappable,
        "plugbay:plugin/types.[method]tool-call.subagent": async | trappable,
        "plugbay:plugin/types.[method]transfer.respond": async | trappable,
        "plugbay:plugin/types.[method]transfer.write": async | trappable,
        "plugbay:plugin/host.load": async | trappable,
        "plugbay:plugin/host.save": async | trappable,
        "plugbay:plugin/host.save-for": async | trappable,
        "plugbay:plugin/host.add": async | trappable,
        "plugbay:plugin/host.read-text": async | trappable,
        "plugbay:plugin/host.exec": async | trappable,
        "plugbay:plugin/host.complete": async | trappable,
        "plugbay:plugin/host.fetch": async | trappable,
        "plugbay:plugin/host.[method]response.read": async | trappable,
                "plugbay:plugin/tasks.perform": async | trappable,
        "plugbay:plugin/tasks.wait": async | trappable,
default: trappable,
    },
    with: {
        "plugbay:plugin/types.chat": plugbay_types::plugin::Chat,
        "plugbay:plugin/types.answer": plugbay_types::plugin::Answering,
        "plugbay:plugin/types.transfer": plugbay_types::plugin::Transfer,
        "plugbay:plugin/types.visit": plugbay_types::plugin::Visit,
        "plugbay:plugin/types.settings": plugbay_types::plugin::Settings,
        "plugbay:plugin/types.route": plugbay_types::plugin::Route,
        "plugbay:plugin/types.login": plugbay_types::plugin::Login,
        "plugbay:plugin/types.exchange": plugbay_types::plugin::Exchange,
        "plugbay:plugin/types.tool-call": plugbay_types::plugin::ToolRun,
        "plugbay:plugin/types.tool-spec": plugbay_types::Tool,
        "plugbay:plugin/types.permission": plugbay_types::plugin::Permission,
        "plugbay:plugin/types.command": plugbay_types::plugin::Command,
        "plugbay:plugin/types.compaction": plugbay_types::plugin::Compaction,
        "plugbay:plugin/types.shell": plugbay_types::plugin::Shell,
        "plugbay:plugin/types.notice": plugbay_types::plugin::Notice,
        "plugbay:plugin/host.response": crate::capability::net::Response,
    },
});

pub use plugbay::plugin::{host, tasks, types};

/// The version of `wit/`.
pub const VERSION: semver::Version = semver::Version::new(0, 1, 1);
pub const PACKAGE: &str = "plugbay:plugin/";

/// The full name of one of our interfaces. Wasmtime also finds older compatible versions by it.
pub fn interface(name: &str) -> String {
    format!("{PACKAGE}{name}@{VERSION}")
}

#[test]
fn the_version_is_the_packages() {
    assert!(
        include_str!("../wit/plugin.wit").contains(&format!("package plugbay:plugin@{VERSION};"))
    );
}
