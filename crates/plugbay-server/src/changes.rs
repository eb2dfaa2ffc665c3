//! The files that a session's tools have changed.

use indexmap::IndexMap;
use plugbay_agent::session::{Content, Message};
use serde_json::{Value, json};

#[derive(Default)]
struct Changes {
    patch: String,
    additions: usize,
    deletions: usize,
}

pub(crate) fn by_file(messages: &[Message]) -> Vec<Value> {
    let mut files = IndexMap::new();
    for part in messages.iter().flat_map(|message| &message.parts) {
        if let Content::Tool(call) = &part.content
            && let Some(Value::String(diff)) = call.state.metadata.get("diff")
        {
            add(diff, &mut files);
        }
    }
    let describe = |(file, changes): (&str, Changes)| json!({"file": file, "patch": changes.patch, "additions": changes.additions, "deletions": changes.deletions});
    files.into_iter().map(describe).collect()
}

fn add<'a>(diff: &'a str, files: &mut IndexMap<&'a str, Changes>) {
    let mut file = "";
    let mut lines = diff.split_inclusive('\n').peekable();
    while let Some(line) = lines.next() {
        // A file's header names it twice, which tells it from a removed line that starts with dashes.
        if let Some(name) = line.strip_prefix("--- ")
            && let Some(second) = lines.next_if(|next| next.strip_prefix("+++ ") == Some(name))
        {
            file = name.trim_end();
            files.entry(file).or_default().patch.extend([line, second]);
            continue;
        }
        let changes = files.entry(file).or_default();
        changes.patch += line;
        changes.additions += usize::from(line.starts_with('+'));
        changes.deletions += usize::from(line.starts_with('-'));
    }
}
