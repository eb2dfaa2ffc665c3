//! Where a chat stands: its session, agent and model.

use plugbay_agent::session::Message;
use plugbay_agent::{Agent, Prompt, Responder, Runtime};
use plugbay_core::config::AgentMode;
use plugbay_core::{Error, ErrorKind, Live, Plugbay, Result};

use crate::screen::{self, Line, Markdown, Style, columns};
use crate::session::age;

const RECAP_ROWS: usize = 12;

pub(super) struct Chat<'a> {
    pub(super) runtime: &'a Runtime,
    pub(super) live: &'a Live,
    /// What the next prompt is sent with.
    pub(super) prompt: Prompt,
    pub(super) is_over: bool,
}

/// The agents that a user can talk to.
pub(super) fn primary_agents(core: &Plugbay) -> Vec<Agent> {
    let mut agents = plugbay_agent::agents(core);
    agents.retain(|agent| agent.mode() != AgentMode::Subagent && !agent.is_hidden());
    agents
}

impl Chat<'_> {
    pub(super) fn session(&self) -> Result<&str> {
        self.prompt
            .session
            .as_deref()
            .ok_or_else(|| Error::new(ErrorKind::NotFound, "this session has no prompt yet"))
    }

    pub(super) async fn responder(&self) -> Result<Responder> {
        self.runtime.responder(&self.prompt).await
    }

    /// Names the project, agent and model, and recalls where the session left off.
    pub(super) async fn introduce(&self) -> Result<()> {
        let Responder { agent, model, .. } = self.responder().await?;
        let core = self.live.latest();
        let project = core
            .environment()
            .project()
            .and_then(|root| root.file_name())
            .unwrap_or_default();
        let facts = format!(" · {} · agent {agent} · {model}", project.display());
        screen::print(&[
            Line::new(Style::BOLD.and(Style::MAGENTA), "Plugbay").with(Style::PLAIN, &facts)
        ]);

        if let Some(id) = &self.prompt.session {
            let session = self.runtime.store().session(id).await?;
            screen::note(&format!(
                "Continuing \"{}\", from {}.",
                session.title,
                age(session.time.updated)
            ));
            screen::print(&recap(&self.runtime.store().messages(id).await?));
        }
        Ok(())
    }
}

/// The last prompt, and the end of the answer to it.
fn recap(messages: &[Message]) -> Vec<Line> {
    let Some(at) = messages.iter().rposition(Message::is_prompt) else {
        return Vec::new();
    };
    let answers = messages[at..]
        .iter()
        .filter(|message| message.step().is_some());
    let answer = answers
        .map(Message::text)
        .rfind(|text| !text.is_empty())
        .unwrap_or_default();
    let rows = Markdown::whole(&answer, columns());
    let earlier = rows.len().saturating_sub(RECAP_ROWS);

    let mut lines = vec![
        Line::new(Style::DIM, "You: ")
            .with(Style::PLAIN, &messages[at].text())
            .clipped(columns()),
    ];
    lines.extend((earlier > 0).then(|| Line::new(Style::DIM, "…")));
    lines.extend(rows.into_iter().skip(earlier));
    lines
}
