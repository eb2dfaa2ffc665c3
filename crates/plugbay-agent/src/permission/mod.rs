//! Which tool calls run, which ask, and which are refused.

mod paths;
mod shell;

use std::path::Path;

pub(crate) use paths::{Place, real_path};
use plugbay_core::Plugbay;
use plugbay_core::config::{Rule, Rules};
use plugbay_core::internal::wildcard;
use plugbay_core::plugin::Decision;
#[doc(hidden)]
pub use shell::split as split_shell;

use crate::Agent;

pub(crate) const OUTSIDE: &str = "external_directory";
const ASKED_BY_DEFAULT: &[&str] = &["bash", "edit", OUTSIDE];

/// One thing that a call must be allowed.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Need {
    pub(crate) permission: String,
    /// The command, path or URL, first as the user is shown it. A rule applies if it matches any spelling.
    pub(crate) spellings: Vec<String>,
    /// What "always" would allow.
    pub(crate) always: String,
    /// It could hide something that no pattern sees, so only a rule for everything allows it.
    pub(crate) opaque: bool,
    /// It is another reading of a command, and counts only where a rule denies it.
    pub(crate) only_if_denied: bool,
}

impl Need {
    pub(crate) fn new(permission: &str, subject: impl Into<String>) -> Self {
        Self {
            permission: permission.into(),
            spellings: vec![subject.into()],
            always: "*".into(),
            opaque: false,
            only_if_denied: false,
        }
    }
}

/// Permission, pattern and decision. The last that matches wins.
type Ruleset = Vec<(String, String, Decision)>;

/// Sets of rules, of which the strictest decides.
#[derive(Clone, Default)]
pub(crate) struct Policy(Vec<Ruleset>);

impl Policy {
    pub(crate) fn of(core: &Plugbay, agent: &Agent) -> Self {
        let home = core.environment().variable("HOME").unwrap_or("~");
        let flatten = |rules: &Rules| -> Ruleset {
            let one = |(name, rule): (&String, &Rule)| match rule {
                Rule::All(decision) => vec![(name.clone(), "*".into(), *decision)],
                Rule::Patterns(patterns) => patterns
                    .iter()
                    .map(|(pattern, decision)| (name.clone(), from_home(pattern, home), *decision))
                    .collect(),
                _ => vec![(name.clone(), "*".into(), Decision::Deny)],
            };
            rules.iter().flat_map(one).collect()
        };
        let asking = core.hooks().tools().filter(|defined| defined.ask).map(|defined| defined.tool.name.as_str());
        let mut main: Ruleset = ASKED_BY_DEFAULT
            .iter()
            .copied()
            .chain(asking)
            .map(|name| (name.into(), "*".into(), Decision::Ask))
            .collect();
        main.extend(
            [&core.config().permission, &agent.own_rules, &agent.config.permission].into_iter().flat_map(flatten),
        );
        Self(
            std::iter::once(main)
                .chain(core.config().restrict.iter().chain(&agent.config.restrict).map(flatten))
                .collect(),
        )
    }

    /// This policy, never looser than `other`: an agent cannot get through a subagent what it is denied itself.
    pub(crate) fn within(mut self, other: &Self) -> Self {
        self.0.extend(other.0.iter().cloned());
        self
    }

    pub(crate) fn denying<'a>(mut self, permissions: impl Iterator<Item = &'a str>) -> Self {
        self.0.push(permissions.map(|name| (name.into(), "*".into(), Decision::Deny)).collect());
        self
    }

    pub(crate) fn decide(&self, need: &Need) -> Decision {
        let decide = |rules: &Ruleset| {
            let own = || rules.iter().rev().filter(|(name, ..)| names(name, &need.permission));
            let applies = |(_, pattern, decision): &&(String, String, Decision)| match () {
                () if pattern == "*" => !need.only_if_denied,
                () => {
                    !(need.opaque && *decision == Decision::Allow)
                        && need.spellings.iter().any(|subject| fits(pattern, subject))
                }
            };
            let decision = own().find(applies).map_or(Decision::Allow, |rule| rule.2);
            // A rule for everything allows it only if no later rule makes an exception that it could be hiding.
            let exceptions = || own().take_while(|rule| rule.1 != "*").any(|rule| rule.2 != Decision::Allow);
            if need.opaque && exceptions() { decision.max(Decision::Ask) } else { decision }
        };
        self.0.iter().map(decide).max().unwrap_or(Decision::Allow)
    }

    /// Whether every use is denied, so that the model need not be shown the tool.
    pub(crate) fn forbids(&self, permission: &str) -> bool {
        self.0.iter().any(|rules| {
            let mut own = rules.iter().rev().filter(|(name, ..)| names(name, permission));
            own.find(|(_, pattern, decision)| pattern == "*" || *decision != Decision::Deny)
                .is_some_and(|rule| rule.2 == Decision::Deny)
        })
    }

    /// Whether it forbids every tool whose name starts with `prefix`, so that their server need not start.
    pub(crate) fn forbids_all(&self, prefix: &str) -> bool {
        let reopened =
            self.0.iter().flatten().any(|(name, _, decision)| *decision != Decision::Deny && name.starts_with(prefix));
        !reopened && self.forbids(&format!("{prefix}\0"))
    }

    pub(crate) fn rules(&self) -> impl Iterator<Item = &(String, String, Decision)> {
        let restrictions = self.0.iter().skip(1).flatten().filter(|rule| rule.2 != Decision::Allow);
        self.0.first().into_iter().flatten().chain(restrictions)
    }
}

/// `edit` governs every tool that changes files, and users also write those tools' own names.
fn names(rule: &str, permission: &str) -> bool {
    wildcard::matches(rule, permission) || (permission == "edit" && matches!(rule, "write" | "patch"))
}

/// `git *` also covers a bare `git`, and `**/x` an `x` at the top.
pub(crate) fn fits(pattern: &str, subject: &str) -> bool {
    [Some(pattern), pattern.strip_suffix(" *"), pattern.strip_prefix("**/")]
        .into_iter()
        .flatten()
        .any(|pattern| wildcard::matches(pattern, subject))
}

fn from_home(pattern: &str, home: &str) -> String {
    let rest = pattern.strip_prefix("~/").or(pattern.strip_prefix("$HOME/"));
    rest.map_or_else(|| pattern.into(), |rest| Path::new(home).join(rest).display().to_string())
}

impl Agent {
    /// Its rules as permission, pattern and decision: config's in order, and then its restrictions.
    pub fn permissions(&self, core: &Plugbay) -> Vec<(String, String, Decision)> {
        Policy::of(core, self).rules().cloned().collect()
    }
}
