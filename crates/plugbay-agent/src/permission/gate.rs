//! Checks a call's needs against the rules, the `permission.ask` hooks and the user, in that order.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use indexmap::{IndexMap, IndexSet};
use plugbay_core::plugin::{Decision, Hook, Permission};
use plugbay_core::{Error, Object, Plugbay, Result};
use plugbay_types::sync::lock;

use super::need::{Need, OUTSIDE};
use super::place::real_path;
use super::policy::{Policy, covers};
use crate::bus::Channel;
use crate::event::{CallPlace, Event, PermissionRequest, Reply};
use crate::prompt::Approval;
use crate::session::new_id;

/// The patterns that the user has allowed "always", by the session at the top and the permission.
#[derive(Default)]
pub(crate) struct Approvals(Mutex<HashMap<(String, String), Vec<String>>>);

#[derive(Clone)]
pub(crate) struct Gate {
    pub(crate) core: Plugbay,
    pub(crate) policy: Arc<Policy>,
    pub(crate) channel: Channel,
    pub(crate) approval: Approval,
    pub(crate) approvals: Arc<Approvals>,
    /// The session at the top, which subagents share their approvals with.
    pub(crate) root: String,
}

impl Gate {
    /// `metadata` and `tool` are for the user to see what is asked about.
    pub(crate) async fn permit(
        &self,
        needs: Vec<Need>,
        metadata: Object,
        tool: Option<CallPlace>,
    ) -> Result<()> {
        for (name, needs) in self.undecided(needs)? {
            let mut permission = Permission::default();
            permission.name = name;
            permission.session.clone_from(&self.channel.session);
            permission.patterns = distinct(needs.iter().map(Need::subject));
            self.core
                .hooks()
                .run(Hook::PermissionAsk, &mut permission)
                .await?;

            match (permission.decision, self.approval) {
                (Decision::Deny, _) => {
                    return Err(denied(
                        &permission.name,
                        &permission.patterns,
                        "a plugin refused it",
                    ));
                }
                (Decision::Allow, _) | (_, Approval::Yes) => {}
                (_, Approval::Ask) => self.ask_user(permission, &needs, &metadata, &tool).await?,
                (_, Approval::Refuse) => return Err(nobody_to_ask(&permission)),
            }
        }
        Ok(())
    }

    /// Whether they would be met with no question to anyone.
    pub(crate) fn allows(&self, needs: &[Need]) -> bool {
        self.undecided(needs.to_vec())
            .is_ok_and(|open| open.is_empty() || self.approval == Approval::Yes)
    }

    /// For the rest of the session, a folder counts as if it were in the project.
    pub(crate) fn open_folder(&self, folder: &Path) {
        let key = (self.root.clone(), OUTSIDE.into());
        let pattern = real_path(folder).join("*").display().to_string();
        lock(&self.approvals.0)
            .entry(key)
            .or_default()
            .push(pattern);
    }
    /// The needs that ask, by permission. All denials come first, so that nobody is asked about a call that cannot run anyway.
    fn undecided(&self, needs: Vec<Need>) -> Result<IndexMap<String, Vec<Need>>> {
        let mut open: IndexMap<String, Vec<Need>> = IndexMap::new();
        for need in needs {
            match self.policy.decide(&need) {
                Decision::Deny => {
                    return Err(denied(
                        &need.permission,
                        &[need.subject().into()],
                        "the user's rules forbid it",
                    ));
                }
                Decision::Ask if !self.was_approved(&need) => {
                    open.entry(need.permission.clone()).or_default().push(need)
                }
                _ => {}
            }
        }
        Ok(open)
    }

    fn was_approved(&self, need: &Need) -> bool {
        let key = (self.root.clone(), need.permission.clone());
        let approvals = lock(&self.approvals.0);
        let Some(patterns) = approvals.get(&key) else {
            return false;
        };
        !need.opaque && patterns.iter().any(|pattern| covers(pattern, need))
    }

    async fn ask_user(
        &self,
        permission: Permission,
        needs: &[Need],
        metadata: &Object,
        tool: &Option<CallPlace>,
    ) -> Result<()> {
        let request = PermissionRequest {
            id: new_id("per"),
            session_id: permission.session,
            permission: permission.name,
            patterns: permission.patterns,
            always: distinct(
                needs
                    .iter()
                    .map(|need| need.always.as_str())
                    .filter(|pattern| !pattern.is_empty()),
            ),
            metadata: metadata.clone(),
            tool: tool.clone(),
        };
        let reply = self
            .channel
            .ask(&request.id, Event::PermissionAsked(request.clone()))
            .await?;
        let why = match &*reply {
            Event::PermissionReplied {
                reply: Reply::Once, ..
            } => return Ok(()),
            Event::PermissionReplied {
                reply: Reply::Always,
                ..
            } => {
                let key = (self.root.clone(), request.permission);
                lock(&self.approvals.0)
                    .entry(key)
                    .or_default()
                    .extend(request.always);
                return Ok(());
            }
            Event::PermissionReplied {
                message: Some(words),
                ..
            } => format!("the user said: {words}"),
            _ => "the user refused it".into(),
        };
        Err(denied(&request.permission, &request.patterns, &why))
    }
}

fn nobody_to_ask(Permission { name, patterns, .. }: &Permission) -> Error {
    let error = denied(
        name,
        patterns,
        "it needs approval, and there is no terminal to ask on",
    );
    tracing::warn!("{error}\n  to allow it, pass --yes or set permission.{name} in config");
    error
}

fn distinct<'a>(items: impl Iterator<Item = &'a str>) -> Vec<String> {
    let items: IndexSet<_> = items.collect();
    items.into_iter().map(String::from).collect()
}

fn denied(permission: &str, subjects: &[String], why: &str) -> Error {
    Error::bad_request(format!(
        "permission denied for {permission} ({}): {why}",
        subjects.join(", ")
    ))
}
