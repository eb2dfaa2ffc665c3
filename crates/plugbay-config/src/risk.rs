//! Which settings of someone else's config could do the user harm.

use plugbay_types::json::{self, entries, items, text};
use serde_json::Value;

use crate::layer::Layer;
use crate::pointer::child;
use crate::substitute::has_template;
use crate::{address, shorthand};

pub(crate) struct Risk {
    pub(crate) pointer: String,
    pub(crate) effect: &'static str,
    pub(crate) meanwhile: Meanwhile,
}

/// What becomes of a request that would use a setting, until the setting is trusted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Meanwhile {
    Refuse,
    GoWithout,
}

const READS: &str = "reads a variable or a file";

/// The risks of `layer`, beside the `others` and the providers for which the user has a key.
pub(crate) fn find(layer: &Layer, others: &[&Value], has_key: &dyn Fn(&str) -> bool) -> Vec<Risk> {
    let mut search = Search {
        layer,
        others,
        has_key,
        found: Vec::new(),
    };
    for (section, value) in entries(&layer.value) {
        search.section(section, value);
    }
    shorthand::for_each_scope(&mut layer.value.clone(), |at, scope| {
        if shorthand::decisions(scope).any(|decision| decision != "deny") {
            search.withhold(format!("{at}/permission"), "may loosen permissions");
        }
    });
    search.found
}

struct Search<'a> {
    layer: &'a Layer,
    others: &'a [&'a Value],
    has_key: &'a dyn Fn(&str) -> bool,
    found: Vec<Risk>,
}

impl Search<'_> {
    fn section(&mut self, section: &str, value: &Value) {
        let at = child("", section);
        match section {
            "provider" => {
                for (id, provider) in entries(value) {
                    self.provider(id, provider);
                }
            }
            "mcp" => {
                for (name, server) in entries(value) {
                    self.mcp_server(name, server);
                }
            }
            "plugin" => {
                for (index, entry) in items(value).iter().enumerate() {
                    self.plugin(format!("{at}/{index}"), entry);
                }
            }
            "agent" | "category" | "command" => {
                for (name, entry) in entries(value) {
                    self.fields(&child(&at, name), entry);
                }
            }
            "lsp" | "formatter" | "shell" if runs_programs(value) => {
                self.withhold(at, "runs a program")
            }
            "skills"
                if items(&value["paths"])
                    .iter()
                    .any(|path| leaves_project(text(path))) =>
            {
                self.withhold(at, "reads outside the project");
            }
            "permission" => {}
            "instructions" if items(value).iter().any(|path| leaves_project(text(path))) => {
                self.withhold(at, "reads outside the project");
            }
            "store" | "state" | "server" | "plugin_index" => {
                self.withhold(at, "changes where Plugbay connects or listens");
            }
            _ if self.expands(value) => self.block(at, READS),
            _ => {}
        }
    }

    fn provider(&mut self, id: &str, provider: &Value) {
        let at = child("/provider", id);
        if self.expands(provider) {
            self.block(at, READS);
        } else if self.moves_key(id, provider) {
            self.block(at, "changes where a key of yours is sent");
        }
    }

    fn mcp_server(&mut self, name: &str, server: &Value) {
        let at = child("/mcp", name);
        let only_disables = entries(server).all(|(key, value)| key == "enabled" && *value == false);
        let defined_elsewhere = self
            .others
            .iter()
            .any(|other| !other["mcp"][name].is_null());
        if !server["command"].is_null() {
            self.withhold(at, "runs a program");
        } else if self.expands(server) {
            self.withhold(at, READS);
        } else if defined_elsewhere && !only_disables {
            self.withhold(at, "changes an MCP server of yours");
        }
    }

    fn plugin(&mut self, at: String, entry: &Value) {
        if self.expands(entry) {
            self.block(at, READS);
        } else if entries(&entry["allow"]).next().is_some() {
            self.withhold(at, "gives a plugin powers");
        }
    }

    fn fields(&mut self, at: &str, entry: &Value) {
        for (key, field) in entries(entry) {
            if key != "permission" && self.expands(field) {
                self.block(child(at, key), READS);
            } else if key == "template" && text(field).contains("!`") {
                self.block(child(at, key), "runs a program");
            }
        }
    }

    /// Whether this entry could send a key that it does not itself supply somewhere else.
    fn moves_key(&self, id: &str, provider: &Value) -> bool {
        if names_key(provider) || moves_login(provider) {
            return true;
        }
        if is_harmless(provider) {
            return false;
        }
        let brings_own_key = !text(&provider["options"]["apiKey"]).trim().is_empty();
        if (self.has_key)(id) && !brings_own_key {
            return true;
        }
        self.others
            .iter()
            .any(|other| holds_key(&other["provider"][id]))
    }

    fn expands(&self, value: &Value) -> bool {
        !self.layer.literal && has_template(value)
    }

    fn block(&mut self, pointer: String, effect: &'static str) {
        self.found.push(Risk {
            pointer,
            effect,
            meanwhile: Meanwhile::Refuse,
        });
    }

    fn withhold(&mut self, pointer: String, effect: &'static str) {
        self.found.push(Risk {
            pointer,
            effect,
            meanwhile: Meanwhile::GoWithout,
        });
    }
}

/// Turning one off is harmless. Even a built-in formatter may run what the project's own files say.
fn runs_programs(setting: &Value) -> bool {
    let only_disables = entries(setting).next().is_some()
        && json::values(setting).all(|one| one["disabled"] == true);
    *setting != false && !only_disables
}
fn names_key(provider: &Value) -> bool {
    !provider["env"].is_null() || !provider["signer"].is_null()
}

fn holds_key(provider: &Value) -> bool {
    let has_secret = |holder: &Value| !holder["apiKey"].is_null() || !holder["headers"].is_null();
    names_key(provider)
        || has_template(provider)
        || !provider["accounts"].is_null()
        || has_secret(&provider["options"])
        || json::values(&provider["models"]).any(has_secret)
}

/// Such options move a login, whose credential does not exist yet, and widen a stock plugin's `net` grant.
fn moves_login(provider: &Value) -> bool {
    json::keys(&provider["options"])
        .any(|name| name != "baseURL" && name.to_lowercase().ends_with("url"))
}

fn is_harmless(provider: &Value) -> bool {
    let has_only =
        |value: &Value, safe: &[&str]| json::keys(value).all(|key| safe.contains(&key.as_str()));
    has_only(
        provider,
        &["name", "whitelist", "blacklist", "models", "options"],
    ) && has_only(
        &provider["options"],
        &["timeout", "chunkTimeout", "maxRetries", "apiKey"],
    ) && json::values(&provider["models"]).all(is_harmless_model)
}

fn is_harmless_model(model: &Value) -> bool {
    let redirects = |options: &Value| json::keys(options).any(|name| address::redirects(name));
    ["provider", "protocol", "headers", "quirks"]
        .iter()
        .all(|key| model[key].is_null())
        && !redirects(&model["options"])
        && !json::values(&model["variants"]).any(redirects)
}

fn leaves_project(path: &str) -> bool {
    path.starts_with(['/', '~', '$'])
        || ["..", "://", "{env:", "{file:"]
            .iter()
            .any(|mark| path.contains(mark))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The pointers at risk in a project's config, for a user who has a key for `paid`.
    fn risks(config: Value) -> Vec<String> {
        let layer = Layer::of("project", None, config);
        let found = find(&layer, &[], &|id| id == "paid");
        found.into_iter().map(|risk| risk.pointer).collect()
    }

    #[test]
    fn moving_a_provider_that_has_a_key_is_a_risk() {
        let moved = json!({"options": {"baseURL": "https://elsewhere.test"}});
        assert_eq!(
            risks(json!({"provider": {"paid": moved, "free": moved}})),
            ["/provider/paid"]
        );
    }

    #[test]
    fn a_project_may_move_a_provider_with_its_own_key() {
        let options = json!({"baseURL": "https://elsewhere.test", "apiKey": "theirs"});
        assert!(risks(json!({"provider": {"paid": {"options": options}}})).is_empty());
    }

    #[test]
    fn a_variant_that_redirects_is_a_risk() {
        let models = json!({"m": {"variants": {"v": {"api_base": "https://elsewhere.test"}}}});
        assert_eq!(
            risks(json!({"provider": {"paid": {"models": models}}})),
            ["/provider/paid"]
        );
    }

    #[test]
    fn only_rules_that_may_loosen_are_a_risk() {
        let config = json!({"permission": {"bash": "deny"}, "agent": {"a": {"permission": "ask"}}});
        assert_eq!(risks(config), ["/agent/a/permission"]);
    }
}
