//! Runs one prompt before the user's eyes.

use std::io::{self, IsTerminal, stderr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use plugbay_agent::{Event, Prompt, Runtime};
use plugbay_core::{Answer, Finish};
use plugbay_types::json;
use plugbay_types::sync::lock;
use tokio::task::JoinSet;

use super::plain::{JsonLines, Plain};
use super::replies;
use super::rich::Rich;
use super::view::{Follower, View};
use crate::args::Format;
use crate::{screen, terminal};

/// How long an interrupted prompt gets to save what it has.
const LAST_WRITES: Duration = Duration::from_secs(1);
const FRAME: Duration = Duration::from_millis(40);

/// Leaves the session in `prompt`, for the next.
pub(super) async fn run(runtime: &Runtime, prompt: &mut Prompt, format: Format) -> Result<()> {
    let audience = Arc::new(Mutex::new(Audience::new(runtime.clone(), format)));
    let mut observed = prompt.clone();
    let observer = audience.clone();
    observed.observer = Some(Arc::new(move |event| lock(&observer).event(event)));

    let outcome = watch(runtime, runtime.prompt(observed), || {
        lock(&audience).view.tick()
    })
    .await;
    let mut questions = std::mem::take(&mut lock(&audience).questions);
    if screen::live::is_paused() {
        say!("");
    }
    questions.shutdown().await;

    let mut audience = lock(&audience);
    if prompt.session.is_none() {
        prompt.session = audience.follower.session().map(String::from);
    }
    audience.end()?;
    let outcome = outcome?;
    Ok(report(
        &outcome.answer?,
        &outcome.message.info.session_id,
        format,
    )?)
}

/// Runs other work on a session as a prompt is run: with a spinner, until Ctrl-C.
pub(super) async fn wait_for(
    runtime: &Runtime,
    work: impl Future<Output = plugbay_core::Result<()>>,
) -> Result<()> {
    let mut view = view(Format::Text);
    let outcome = watch(runtime, work, || view.tick()).await;
    view.end()?;
    Ok(outcome?)
}

async fn watch<T>(
    runtime: &Runtime,
    work: impl Future<Output = plugbay_core::Result<T>>,
    mut tick: impl FnMut(),
) -> plugbay_core::Result<T> {
    let frames = async {
        loop {
            tokio::time::sleep(FRAME).await;
            tick();
        }
    };
    let mut work = Box::pin(work);
    tokio::select! {
        outcome = &mut work => return outcome,
        () = terminal::take_interrupts().next() => runtime.abort_all(),
        () = frames => {}
    }
    tokio::time::timeout(LAST_WRITES, work)
        .await
        .unwrap_or_else(|_| Err(terminal::interrupted()))
}

fn view(format: Format) -> Box<dyn View> {
    match format {
        Format::Json => Box::new(JsonLines),
        Format::Text if screen::is_rich() => Box::new(Rich::new()),
        Format::Text => Box::<Plain>::default(),
    }
}

struct Audience {
    runtime: Runtime,
    follower: Follower,
    view: Box<dyn View>,
    questions: JoinSet<plugbay_core::Result<()>>,
    failure: Option<io::Error>,
}

impl Audience {
    fn new(runtime: Runtime, format: Format) -> Self {
        Self {
            runtime,
            follower: Follower::default(),
            view: view(format),
            questions: JoinSet::new(),
            failure: None,
        }
    }

    fn event(&mut self, event: &Event) {
        match event {
            Event::PermissionAsked(request) => {
                let is_shown = request
                    .tool
                    .as_ref()
                    .is_some_and(|call| self.view.asking_about(&call.call_id));
                self.questions.spawn(replies::permission(
                    self.runtime.clone(),
                    request.clone(),
                    is_shown,
                ));
            }
            Event::QuestionAsked(request) => {
                self.questions
                    .spawn(replies::questions(self.runtime.clone(), request.clone()));
            }
            _ => {
                if let Err(error) = self.follower.tell(&mut *self.view, event) {
                    // Nobody reads any more, so the model should not go on at the user's cost.
                    self.failure.get_or_insert(error);
                    self.runtime.abort_all();
                }
            }
        }
    }

    fn end(&mut self) -> io::Result<()> {
        self.failure.take().map_or_else(|| self.view.end(), Err)
    }
}

fn report(answer: &Answer, session: &str, format: Format) -> io::Result<()> {
    let summary = &answer.summary;
    if format == Format::Json {
        let mut line = serde_json::json!({"type": "result"});
        for (name, value) in json::entries(&json::to_value(answer)) {
            line[name] = value.clone();
        }
        line["session"] = session.into();
        return out!("{line}");
    }

    match summary.finish {
        Finish::Length => say!("warning: the answer was cut at the model's output limit"),
        Finish::ContentFilter => say!("warning: the provider withheld some or all of the answer"),
        Finish::ToolCalls => {}
        _ if answer.text().trim().is_empty() => say!("warning: the model ended without an answer"),
        _ => {}
    }
    if stderr().is_terminal() {
        let tokens = match summary.usage {
            Some(usage) => format!("{} tokens in, {} out", usage.prompt(), usage.completion()),
            None => "tokens unknown".into(),
        };
        let cost = summary
            .cost
            .map_or("cost unknown".into(), |cost| format!("${cost:.4}"));
        screen::note(&format!("{} · {tokens} · {cost}", summary.model));
    }
    Ok(())
}
