//! Checks a call's needs against the rules, the `permission.ask` hooks and the user, in that order.

use std::sync::Arc;

use indexmap::IndexMap;
use plugbay_core::internal::lock;
use plugbay_core::plugin::{Decision, Hook, Permission, ToolRun};
use plugbay_core::{Error, ErrorKind, Result};

use super::{Approval, Turn};
use crate::permission::{Need, fits};
use crate::session::new_id;
use crate::{Event, PermissionRequest, Reply};

impl Turn {
    pub(crate) async fn permit(&self, needs: Vec<Need>, run: &ToolRun) -> Result<()> {
        // All denials first, so that nobody is asked about a call that cannot run anyway.
        let mut open: IndexMap<String, Vec<Need>> = IndexMap::new();
        for need in needs {
            match self.setup.policy.decide(&need) {
                Decision::Deny => {
                    return Err(denied(&need.permission, &need.spellings[..1], "the user's rules forbid it"));
                }
                Decision::Ask if !self.was_approved(&need) => {
                    open.entry(need.permission.clone()).or_default().push(need)
                }
                _ => {}
            }
        }
        for (name, needs) in open {
            let mut permission = Permission::default();
            (permission.name, permission.session) = (name, self.session.clone());
            permission.patterns = distinct(needs.iter().map(|need| &need.spellings[0]));
            self.setup.core.hooks().run(Hook::PermissionAsk, &mut permission).await?;
            match (permission.decision, self.approval) {
                (Decision::Deny, _) => {
                    return Err(denied(&permission.name, &permission.patterns, "a plugin refused it"));
                }
                (Decision::Allow, _) | (_, Approval::Yes) => {}
                (_, Approval::Ask) => self.ask_user(permission, &needs, run).await?,
                (_, Approval::Refuse) => {
                    let error = denied(
                        &permission.name,
                        &permission.patterns,
                        "it needs approval, and there is no terminal to ask on",
                    );
                    tracing::warn!(
                        "{error}\n  to allow it, pass --yes or set permission.{} in config",
                        permission.name
                    );
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    fn was_approved(&self, need: &Need) -> bool {
        let approved = lock(&self.runtime.0.approved);
        let mut own =
            approved.get(&self.root).into_iter().flatten().filter(|(permission, _)| *permission == need.permission);
        !need.opaque && own.any(|(_, pattern)| need.spellings.iter().any(|subject| fits(pattern, subject)))
    }

    async fn ask_user(&self, permission: Permission, needs: &[Need], run: &ToolRun) -> Result<()> {
        let request = PermissionRequest {
            id: new_id("per"),
            session_id: permission.session,
            permission: permission.name,
            patterns: permission.patterns,
            always: distinct(needs.iter().map(|need| &need.always).filter(|pattern| !pattern.is_empty())),
            metadata: run.arguments.as_object().cloned().unwrap_or_default(),
        };
        match &*self.ask(&request.id, Event::PermissionAsked(request.clone())).await? {
            Event::PermissionReplied { reply: Reply::Once, .. } => Ok(()),
            Event::PermissionReplied { reply: Reply::Always, .. } => {
                let patterns = request.always.into_iter().map(|pattern| (request.permission.clone(), pattern));
                lock(&self.runtime.0.approved).entry(self.root.clone()).or_default().extend(patterns);
                Ok(())
            }
            Event::PermissionReplied { message: Some(words), .. } => {
                Err(denied(&request.permission, &request.patterns, &format!("the user said: {words}")))
            }
            _ => Err(denied(&request.permission, &request.patterns, "the user refused it")),
        }
    }

    /// Publishes a request and waits for the event that answers it.
    pub(crate) async fn ask(&self, id: &str, request: Event) -> Result<Arc<Event>> {
        let reply = self.runtime.0.bus.expect_reply(id);
        self.publish(request);
        reply.await.map_err(|_| Error::new(ErrorKind::Aborted, "nobody answered"))
    }
}

fn distinct<'a>(items: impl Iterator<Item = &'a String>) -> Vec<String> {
    items.collect::<indexmap::IndexSet<_>>().into_iter().cloned().collect()
}

fn denied(permission: &str, subjects: &[String], why: &str) -> Error {
    Error::bad_request(format!("permission denied for {permission} ({}): {why}", subjects.join(", ")))
}
