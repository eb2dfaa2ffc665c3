//! Swaps secrets for placeholders before a model sees them, and puts them back in its answer.

mod find;
mod placeholders;

use plugbay_sdk::{Answer, Chat, Result};

use crate::find::Finder;
use crate::placeholders::Placeholders;

plugbay_sdk::plugin!(
    manifest: include_str!("../manifest.json"),
    chat_messages_transform: hide,
    chat_answer: restore,
);

thread_local!(static FINDER: Result<Finder> = Finder::from_options());

fn hide(chat: Chat) -> Result {
    let mut placeholders = Placeholders::read(&chat.scratch());
    let mut changes = Vec::new();
    for (index, text) in (0..).zip(chat.texts()) {
        let secrets = FINDER.with(|finder| {
            finder
                .as_ref()
                .map(|finder| finder.find(&text))
                .map_err(String::clone)
        })?;
        if !secrets.is_empty() {
            changes.push((index, placeholders.hide(&text, &secrets)));
        }
    }

    if !changes.is_empty() {
        chat.set_texts(&changes);
        chat.set_scratch(&placeholders.write());
    }
    Ok(())
}

/// Reasoning keeps its placeholders: a provider refuses its own reasoning back if that has changed.
fn restore(answer: Answer) -> Result {
    let placeholders = || Placeholders::read(&answer.scratch());
    match answer.step().as_str() {
        "start" if answer.scratch().is_empty() => answer.skip_pieces(),
        "text" => {
            let text = answer.text();
            let (ready, unfinished) = placeholders::split_unfinished(&text);
            answer.set_text(&placeholders().restore(ready));
            if !unfinished.is_empty() {
                answer.hold(unfinished);
            }
        }
        "tool_call" => answer.set_text(&placeholders().escaped().restore(&answer.text())),
        _ => {}
    }
    Ok(())
}
