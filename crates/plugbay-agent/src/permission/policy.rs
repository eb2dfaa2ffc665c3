//! The user's rules, and what they decide.

use std::path::Path;

use plugbay_core::config::{self, Rules};
use plugbay_core::plugin::Decision;
use plugbay_types::wildcard;

use super::need::{Need, OUTSIDE};

const ASKED_BY_DEFAULT: [&str; 3] = ["bash", "edit", OUTSIDE];

/// Files that usually hold keys, and the sample that does not.
const KEY_FILES: [(&str, Decision); 3] = [
    ("*.env", Decision::Ask),
    ("*.env.*", Decision::Ask),
    ("*.env.example", Decision::Allow),
];

/// Sets of rules, of which the strictest decides.
#[derive(Clone)]
pub(crate) struct Policy {
    main: Ruleset,
    restrictions: Vec<Ruleset>,
}

/// The last rule that matches wins.
#[derive(Clone)]
struct Ruleset(Vec<Rule>);

#[derive(Clone)]
struct Rule {
    permission: String,
    pattern: String,
    decision: Decision,
}

impl Policy {
    /// `asking` are the plugins' tools that ask unless a rule says otherwise.
    pub(crate) fn new<'a>(
        asking: impl Iterator<Item = &'a str>,
        weakest_first: impl IntoIterator<Item = &'a Rules>,
        home: &str,
    ) -> Self {
        let mut main = Ruleset::blanket(ASKED_BY_DEFAULT.into_iter().chain(asking), Decision::Ask);
        main.0
            .extend(KEY_FILES.map(|(pattern, decision)| Rule::new("read", pattern, decision)));
        for rules in weakest_first {
            main.0.extend(Ruleset::of(rules, home).0);
        }
        Self {
            main,
            restrictions: Vec::new(),
        }
    }

    pub(crate) fn restrict(&mut self, rules: &Rules, home: &str) {
        self.restrictions.push(Ruleset::of(rules, home));
    }

    pub(crate) fn deny_tools(&mut self, tools: &[String]) {
        let permissions = tools.iter().map(|tool| permission_of(tool));
        self.restrictions
            .push(Ruleset::blanket(permissions, Decision::Deny));
    }

    /// Makes it no looser than `other`: an agent cannot get through a subagent what it is denied itself.
    pub(crate) fn confine_to(&mut self, other: &Self) {
        self.restrictions.extend(other.rulesets().cloned());
    }

    pub(crate) fn decide(&self, need: &Need) -> Decision {
        self.rulesets()
            .map(|rules| rules.decide(need))
            .fold(Decision::Allow, Decision::max)
    }

    /// Whether every use is denied, so that the model need not be shown the tool.
    pub(crate) fn forbids(&self, permission: &str) -> bool {
        self.rulesets().any(|rules| rules.forbids(permission))
    }

    /// Whether it forbids every tool whose name starts with `prefix`, so that their server need not start.
    pub(crate) fn forbids_all(&self, prefix: &str) -> bool {
        let mut rules = self.rulesets().flat_map(|rules| &rules.0);
        let is_reopened = rules
            .any(|rule| rule.decision != Decision::Deny && rule.permission.starts_with(prefix));
        // No tool has this name, so only a pattern for the whole prefix can match it.
        !is_reopened && self.forbids(&format!("{prefix}\0"))
    }

    /// Each rule as permission, pattern and decision. A restriction that allows says nothing, and is left out.
    pub(crate) fn listing(&self) -> Vec<(String, String, Decision)> {
        let restrictions = self
            .restrictions
            .iter()
            .flat_map(|rules| &rules.0)
            .filter(|rule| rule.decision != Decision::Allow);
        let rules = self.main.0.iter().chain(restrictions).cloned();
        rules
            .map(|rule| (rule.permission, rule.pattern, rule.decision))
            .collect()
    }

    fn rulesets(&self) -> impl Iterator<Item = &Ruleset> {
        std::iter::once(&self.main).chain(&self.restrictions)
    }
}

impl Ruleset {
    fn blanket<'a>(permissions: impl Iterator<Item = &'a str>, decision: Decision) -> Self {
        Self(
            permissions
                .map(|permission| Rule::new(permission, "*", decision))
                .collect(),
        )
    }

    fn of(rules: &Rules, home: &str) -> Self {
        let mut flat = Vec::new();
        for (permission, rule) in rules {
            match rule {
                config::Rule::All(decision) => flat.push(Rule::new(permission, "*", *decision)),
                config::Rule::Patterns(patterns) => {
                    for (pattern, decision) in patterns {
                        flat.push(Rule::new(permission, &from_home(pattern, home), *decision));
                    }
                }
                _ => flat.push(Rule::new(permission, "*", Decision::Deny)),
            }
        }
        Self(flat)
    }

    fn strongest_first(&self, permission: &str) -> impl Iterator<Item = &Rule> {
        self.0
            .iter()
            .rev()
            .filter(move |rule| rule.governs(permission))
    }

    fn decide(&self, need: &Need) -> Decision {
        let found = self
            .strongest_first(&need.permission)
            .find(|rule| rule.applies_to(need));
        let decision = found.map_or(Decision::Allow, |rule| rule.decision);
        // A rule for everything allows it only if no later rule makes an exception that it could be hiding.
        if need.opaque && self.has_exceptions(&need.permission) {
            return decision.max(Decision::Ask);
        }
        decision
    }

    fn has_exceptions(&self, permission: &str) -> bool {
        let mut later = self
            .strongest_first(permission)
            .take_while(|rule| !rule.is_blanket());
        later.any(|rule| rule.decision != Decision::Allow)
    }

    fn forbids(&self, permission: &str) -> bool {
        let telling = self
            .strongest_first(permission)
            .find(|rule| rule.is_blanket() || rule.decision != Decision::Deny);
        telling.is_some_and(|rule| rule.decision == Decision::Deny)
    }
}

impl Rule {
    fn new(permission: &str, pattern: &str, decision: Decision) -> Self {
        Self {
            permission: permission.into(),
            pattern: pattern.into(),
            decision,
        }
    }

    fn is_blanket(&self) -> bool {
        self.pattern == "*"
    }

    fn governs(&self, permission: &str) -> bool {
        wildcard::matches(&self.permission, permission)
            || (permission == "edit" && permission_of(&self.permission) == permission)
    }

    fn applies_to(&self, need: &Need) -> bool {
        if self.is_blanket() {
            return !need.only_if_denied;
        }
        if need.opaque && self.decision == Decision::Allow {
            return false;
        }
        covers(&self.pattern, need)
    }
}

/// `edit` governs every tool that changes files, and users also write those tools' own names.
pub(crate) fn permission_of(tool: &str) -> &str {
    match tool {
        "write" | "patch" => "edit",
        "bash_job" => "bash",
        "list_mcp_resources" | "read_mcp_resource" => "read",
        other => other,
    }
}

/// `git *` also covers a bare `git`, and `**/x` an `x` at the top.
pub(super) fn covers(pattern: &str, need: &Need) -> bool {
    let readings = [
        Some(pattern),
        pattern.strip_suffix(" *"),
        pattern.strip_prefix("**/"),
    ];
    readings.into_iter().flatten().any(|pattern| {
        need.spellings
            .iter()
            .any(|subject| wildcard::matches(pattern, subject))
    })
}

fn from_home(pattern: &str, home: &str) -> String {
    match pattern
        .strip_prefix("~/")
        .or(pattern.strip_prefix("$HOME/"))
    {
        Some(rest) => Path::new(home).join(rest).display().to_string(),
        None => pattern.into(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn rules(rules: Value) -> Rules {
        serde_json::from_value(rules).unwrap()
    }

    fn policy(main: Value) -> Policy {
        Policy::new(std::iter::empty(), [&rules(main)], "/home/me")
    }

    fn opaque(script: &str) -> Need {
        Need {
            opaque: true,
            ..Need::new("bash", script)
        }
    }

    #[test]
    fn with_no_rules_reading_is_allowed_and_running_asks() {
        let policy = policy(json!({}));
        assert_eq!(policy.decide(&Need::new("read", "a.txt")), Decision::Allow);
        assert_eq!(policy.decide(&Need::new("bash", "ls")), Decision::Ask);
    }

    #[test]
    fn the_last_matching_rule_wins() {
        let policy = policy(json!({"bash": {"git *": "allow", "git push *": "deny"}}));
        assert_eq!(policy.decide(&Need::new("bash", "git")), Decision::Allow);
        assert_eq!(
            policy.decide(&Need::new("bash", "git push origin")),
            Decision::Deny
        );
    }

    #[test]
    fn a_rule_for_write_governs_every_edit() {
        assert_eq!(
            policy(json!({"write": "deny"})).decide(&Need::new("edit", "a")),
            Decision::Deny
        );
    }

    #[test]
    fn a_tilde_in_a_pattern_is_the_home_folder() {
        let policy = policy(json!({"read": {"~/.ssh/*": "deny"}}));
        assert_eq!(
            policy.decide(&Need::new("read", "/home/me/.ssh/id")),
            Decision::Deny
        );
    }

    #[test]
    fn a_restriction_cannot_loosen() {
        let mut policy = policy(json!({"bash": "deny"}));
        policy.restrict(&rules(json!({"bash": "allow"})), "~");
        assert_eq!(policy.decide(&Need::new("bash", "ls")), Decision::Deny);
    }

    #[test]
    fn a_subagent_is_no_freer_than_its_parent() {
        let mut child = policy(json!({"edit": "allow"}));
        child.confine_to(&policy(json!({"edit": "deny"})));
        assert!(child.forbids("edit"));
    }

    #[test]
    fn a_narrow_rule_never_allows_an_opaque_script() {
        assert_eq!(
            policy(json!({"bash": {"echo *": "allow"}})).decide(&opaque("echo ${x:-y}")),
            Decision::Ask
        );
    }

    #[test]
    fn an_opaque_script_asks_if_it_could_hide_a_denied_command() {
        assert_eq!(
            policy(json!({"bash": "allow"})).decide(&opaque("$X")),
            Decision::Allow
        );
        assert_eq!(
            policy(json!({"bash": {"*": "allow", "rm *": "deny"}})).decide(&opaque("$X")),
            Decision::Ask
        );
    }

    #[test]
    fn a_tool_with_one_allowed_use_is_still_offered() {
        assert!(!policy(json!({"bash": {"*": "deny", "ls": "allow"}})).forbids("bash"));
    }

    #[test]
    fn a_server_starts_if_one_of_its_tools_is_allowed() {
        assert!(policy(json!({"db_*": "deny"})).forbids_all("db_"));
        assert!(!policy(json!({"db_*": "deny", "db_query": "allow"})).forbids_all("db_"));
    }
}
