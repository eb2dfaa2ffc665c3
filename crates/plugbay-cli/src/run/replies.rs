//! Puts permissions and questions to the user at the terminal.

use plugbay_agent::{Event, PermissionRequest, QuestionRequest, Reply, Runtime};
use plugbay_core::Result;
use plugbay_types::text;
use tokio::sync::Mutex;

use crate::terminal;

/// Subagents run side by side, and the terminal takes one question at a time.
static ASKING: Mutex<()> = Mutex::const_new(());

pub(super) fn ask(runtime: Runtime, event: Event) {
    tokio::spawn(async move {
        let _one_at_a_time = ASKING.lock().await;
        match event {
            Event::PermissionAsked(request) => runtime.reply_permission(
                &request.id,
                permission(&request).await.unwrap_or(Reply::Reject),
                None,
            ),
            Event::QuestionAsked(request) => {
                runtime.reply_question(&request.id, answers(&request).await.ok())
            }
            _ => Ok(()),
        }
    });
}

async fn permission(request: &PermissionRequest) -> Result<Reply> {
    let marks = [
        ("command", "$"),
        ("oldString", "-"),
        ("newString", "+"),
        ("content", "+"),
        ("patchText", " "),
        ("agentId", " "),
    ];
    for (words, mark) in marks
        .iter()
        .filter_map(|(name, mark)| Some((request.metadata.get(*name)?.as_str()?, mark)))
    {
        // A command is shown whole, since its end may be what matters.
        let limit = if *mark == "$" { usize::MAX } else { 4000 };
        for line in text::clip(words, limit).lines() {
            say!("  {mark} {line}");
        }
    }
    let what = request.patterns.join(", ");
    let always = request.always.join(", ");
    let question = format!(
        "Allow {} {what}? [y]es, [a]lways ({always}), [N]o:",
        request.permission
    );
    Ok(
        match terminal::ask(&question).await?.to_lowercase().as_str() {
            "y" | "yes" => Reply::Once,
            "a" | "always" => Reply::Always,
            _ => Reply::Reject,
        },
    )
}

async fn answers(request: &QuestionRequest) -> Result<Vec<Vec<String>>> {
    let mut answers = Vec::new();
    for question in &request.questions {
        say!("{}", question.question);
        let labels: Vec<_> = question
            .options
            .iter()
            .map(|option| option.label.clone())
            .collect();
        answers.push(vec![terminal::choose("Your answer:", &labels).await?]);
    }
    Ok(answers)
}
