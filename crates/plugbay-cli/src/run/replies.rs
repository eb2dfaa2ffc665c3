//! Puts permissions and questions to the user at the terminal.

use plugbay_agent::{PermissionRequest, QuestionRequest, Reply, Runtime};
use plugbay_core::Result;
use plugbay_types::{json, text};

use crate::screen::{self, Line, Style, diff, live};
use crate::terminal;

/// `is_shown` says that the action is on the screen already.
pub(super) async fn permission(
    runtime: Runtime,
    request: PermissionRequest,
    is_shown: bool,
) -> Result<()> {
    let _keyboard = terminal::take_keyboard().await;
    live::clear();
    if !is_shown {
        screen::print(&action(&request));
    }
    let typed = terminal::interject(&question(&request))
        .await
        .unwrap_or_default();
    let (reply, reason) = match typed.to_lowercase().as_str() {
        "y" | "yes" => (Reply::Once, None),
        "a" | "always" => (Reply::Always, None),
        "" | "n" | "no" => (Reply::Reject, None),
        _ => (Reply::Reject, Some(typed)),
    };
    runtime.reply_permission(&request.id, reply, reason)
}

/// What would be done, where the question's own words do not say it.
fn action(request: &PermissionRequest) -> Vec<Line> {
    let argument = |name: &str| request.metadata.get(name).and_then(|value| value.as_str());
    let marked = |mark: &str, style: Style, words: &str| -> Vec<Line> {
        words
            .lines()
            .map(|row| Line::new(Style::YELLOW, mark).with(style, row))
            .collect()
    };

    if request.patterns == ["*"] && !request.metadata.is_empty() {
        return marked("  ", Style::PLAIN, &json::to_string(&request.metadata));
    }
    // A command is shown whole, since its end may be what matters.
    let mut lines = marked("$ ", Style::BOLD, argument("command").unwrap_or_default());
    if let Some(change) = argument("diff") {
        lines.push(Line::new(Style::YELLOW, "?").with(Style::BOLD, " edit"));
        lines.extend(diff::render(change));
        return lines;
    }
    let others = [
        ("oldString", "  - ", Style::RED),
        ("newString", "  + ", Style::GREEN),
        ("content", "  + ", Style::GREEN),
        ("patchText", "    ", Style::PLAIN),
        ("agentId", "    ", Style::PLAIN),
    ];
    for (name, mark, style) in others {
        lines.extend(marked(
            mark,
            style,
            &text::clip(argument(name).unwrap_or_default(), 4000),
        ));
    }
    lines
}

fn question(request: &PermissionRequest) -> String {
    let what = match request.permission.as_str() {
        "bash" if request.metadata.contains_key("command") => "this command".into(),
        name if request.patterns == ["*"] => name.into(),
        name => format!("{name} {}", request.patterns.join(", ")),
    };
    let always = match &request.always[..] {
        [] => String::new(),
        [all] if all == "*" => format!(" [a]lways (any {}),", request.permission),
        same if same == request.patterns => " [a]lways,".into(),
        patterns => format!(" [a]lways ({}),", patterns.join(", ")),
    };
    format!("Allow {what}?\n  [y]es,{always} say why not, or [N]o:")
}

pub(super) async fn questions(runtime: Runtime, request: QuestionRequest) -> Result<()> {
    let _keyboard = terminal::take_keyboard().await;
    screen::keyboard::discard_input();
    runtime.reply_question(&request.id, answers(&request).await.ok())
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
