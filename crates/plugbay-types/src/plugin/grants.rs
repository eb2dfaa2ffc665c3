use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::{json, wildcard};

/// Powers beyond the sandbox. A plugin has one when its manifest asks and the user's config gives it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Grants {
    /// Hosts, as `host` (ports 80 and 443), `host:port`, `host:*` or `*.domain`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub net: Vec<String>,
    /// Patterns of environment variables.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub env: Vec<String>,
    /// Folders and files to read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub read: Vec<String>,
    /// Folders to read and write.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub write: Vec<String>,
    /// Programs to run.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exec: Vec<String>,
    /// Providers to define, to see the credential of, or to move.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub providers: Vec<String>,
    /// Patterns of `provider/model`s to send calls to, besides those that config sets up.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<String>,
    /// Loosening the user's permissions.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub permissions: bool,
    /// Asking a model, at the user's cost.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub model: bool,
    /// Running subagents from its tools.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub subagent: bool,
    /// Seeing the keys of a gateway's callers, and deciding who they are.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub callers: bool,
    /// Reading and adding to the sessions that its hooks are called for.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub session: bool,
    /// The same for every session of the project.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub sessions: bool,
}

impl Grants {
    /// Whether nothing is granted.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// What both allow: of each overlapping pair, the narrower.
    #[must_use]
    pub fn intersect(&self, other: &Self) -> Self {
        let narrower = |a: &[String], b: &[String]| {
            let mut both: Vec<String> = a.iter().filter(|item| covered(b, item)).cloned().collect();
            both.extend(
                b.iter()
                    .filter(|item| covered(a, item) && !a.contains(item))
                    .cloned(),
            );
            both
        };
        self.combine(other, narrower, |a, b| a && b)
    }

    /// The entries of which `other` allows no part.
    #[must_use]
    pub fn unmet_by(&self, other: &Self) -> Self {
        let unmet = |a: &[String], b: &[String]| {
            let overlaps =
                |item: &String| covered(b, item) || b.iter().any(|given| covers(item, given));
            a.iter().filter(|item| !overlaps(item)).cloned().collect()
        };
        self.combine(other, unmet, |a, b| a && !b)
    }

    /// The entries that go further than `other`.
    #[must_use]
    pub fn beyond(&self, other: &Self) -> Self {
        self.combine(
            other,
            |a, b| a.iter().filter(|item| !covered(b, item)).cloned().collect(),
            |a, b| a && !b,
        )
    }

    /// What either allows.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let both = |a: &[String], b: &[String]| {
            a.iter()
                .chain(b.iter().filter(|item| !a.contains(item)))
                .cloned()
                .collect()
        };
        self.combine(other, both, |a, b| a || b)
    }

    fn combine(
        &self,
        other: &Self,
        lists: fn(&[String], &[String]) -> Vec<String>,
        flags: fn(bool, bool) -> bool,
    ) -> Self {
        Self {
            net: lists(&self.net, &other.net),
            env: lists(&self.env, &other.env),
            read: lists(&self.read, &other.read),
            write: lists(&self.write, &other.write),
            exec: lists(&self.exec, &other.exec),
            providers: lists(&self.providers, &other.providers),
            routes: lists(&self.routes, &other.routes),
            permissions: flags(self.permissions, other.permissions),
            model: flags(self.model, other.model),
            subagent: flags(self.subagent, other.subagent),
            callers: flags(self.callers, other.callers),
            session: flags(self.session, other.session),
            sessions: flags(self.sessions, other.sessions),
        }
    }

    /// Refuses a host and port that `net` does not name.
    pub fn check_net(&self, host: &str, port: u16) -> Result<()> {
        if self.net.iter().any(|pattern| reaches(pattern, host, port)) {
            return Ok(());
        }
        let place = if is_standard(port) {
            host.to_owned()
        } else {
            format!("{host}:{port}")
        };
        Err(Self::refusal(
            &format!("connect to {place}"),
            "net",
            &[place.as_str()],
        ))
    }

    /// Refuses a variable that `env` does not name.
    pub fn check_env(&self, name: &str) -> Result<()> {
        check(&self.env, name, "use the variable", "env")
    }

    /// Refuses a program that `exec` does not name.
    pub fn check_exec(&self, program: &str) -> Result<()> {
        check(&self.exec, program, "run", "exec")
    }

    /// Refuses a `provider/model` that `routes` does not name.
    pub fn check_route(&self, model: &str) -> Result<()> {
        check(&self.routes, model, "send the call to", "routes")
    }
    /// Refuses a provider that `providers` does not name.
    pub fn check_provider(&self, provider: &str) -> Result<()> {
        check(
            &self.providers,
            provider,
            "change or see the key of provider",
            "providers",
        )
    }

    /// The error for a missing grant, with the line of config that gives it.
    pub fn refusal(action: &str, grant: &str, value: &impl Serialize) -> Error {
        let value = json::to_string(value);
        Error::plugin(format!("may not {action}")).hint(format!(
            "to allow it, add \"allow\": {{ \"{grant}\": {value} }} to that entry; its manifest must ask for it too"
        ))
    }
}

fn reaches(pattern: &str, host: &str, port: u16) -> bool {
    if pattern == "*" {
        return true;
    }
    let pattern = pattern.to_ascii_lowercase();
    match pattern.rsplit_once(':') {
        // The colons inside an IPv6 address's brackets do not start a port.
        Some((name, ports)) if !ports.ends_with(']') => {
            wildcard::matches(name, host) && wildcard::matches(ports, &port.to_string())
        }
        _ => is_standard(port) && wildcard::matches(&pattern, host),
    }
}

fn is_standard(port: u16) -> bool {
    matches!(port, 80 | 443)
}

fn check(patterns: &[String], name: &str, action: &str, grant: &str) -> Result<()> {
    if wildcard::any(patterns, name) {
        Ok(())
    } else {
        Err(Grants::refusal(&format!("{action} {name}"), grant, &[name]))
    }
}

fn covered(patterns: &[String], item: &str) -> bool {
    patterns.iter().any(|pattern| covers(pattern, item))
}

/// Whether all that `item` allows, `pattern` allows too.
fn covers(pattern: &str, item: &str) -> bool {
    // `?` would match a `*`, and `*` would match a `..`: either would widen what was given.
    let widens =
        (pattern.contains('?') && item.contains('*')) || (pattern != "*" && item.contains(".."));
    pattern == item || (!widens && wildcard::matches(pattern, item))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn net(hosts: &[&str]) -> Grants {
        Grants {
            net: hosts.iter().map(|host| host.to_string()).collect(),
            ..Grants::default()
        }
    }

    #[test]
    fn a_power_needs_both_keys() {
        assert_eq!(net(&["*"]).intersect(&net(&["a.test"])), net(&["a.test"]));
        assert_eq!(
            net(&["a.test"]).intersect(&net(&["*.test"])),
            net(&["a.test"])
        );
        assert!(net(&["a.test"]).intersect(&net(&[])).is_empty());
        assert!(net(&[]).intersect(&net(&["a.test"])).is_empty());
    }

    #[test]
    fn what_was_asked_for_and_not_given_is_unmet() {
        assert_eq!(
            net(&["a.test", "b.test"]).unmet_by(&net(&["a.test"])),
            net(&["b.test"])
        );
    }

    #[test]
    fn a_wider_pattern_goes_beyond_a_narrower_one() {
        assert_eq!(net(&["*"]).beyond(&net(&["a.test"])), net(&["*"]));
    }

    #[test]
    fn a_manifest_cannot_widen_a_pattern() {
        assert!(
            net(&["docs/../secret"])
                .intersect(&net(&["docs/*"]))
                .is_empty()
        );
        assert_eq!(net(&["a*"]).intersect(&net(&["a?"])), net(&["a?"]));
    }

    #[test]
    fn a_host_is_granted_with_its_port() {
        let grants = net(&["api.test", "127.0.0.1:8080", "*.wild.test", "[::1]:*"]);
        for (host, port) in [
            ("api.test", 443),
            ("127.0.0.1", 8080),
            ("a.wild.test", 80),
            ("[::1]", 9),
        ] {
            assert_eq!(grants.check_net(host, port), Ok(()));
        }
        for (host, port) in [
            ("api.test", 22),
            ("127.0.0.1", 8081),
            ("wild.test", 443),
            ("api.test.evil", 443),
        ] {
            assert!(grants.check_net(host, port).is_err(), "{host}:{port}");
        }
    }
}
