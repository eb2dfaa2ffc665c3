//! The files that a prompt names as `@path`.

use std::path::PathBuf;

use indexmap::IndexSet;
use plugbay_core::plugin::Decision;
use plugbay_core::{Object, Part};

use super::setup::Setup;
use crate::attachment::attachment;
use crate::permission::Gate;

/// Each is attached if `read` could open it. With no gate, nobody is asked.
pub(super) async fn attach(setup: &Setup, gate: Option<&Gate>, text: &str) -> Vec<Part> {
    let mut parts = Vec::new();
    for path in paths(setup, text) {
        let needs = setup.place.needs("read", &path);
        let is_allowed = match gate {
            Some(gate) => gate.permit(needs, Object::new(), None).await.is_ok(),
            None => needs
                .iter()
                .all(|need| setup.policy.decide(need) == Decision::Allow),
        };
        let shown = setup.place.show(&path);
        match is_allowed.then(|| attachment(&path)) {
            Some(Ok(part)) => parts.push(part),
            Some(Err(error)) => tracing::warn!("@{shown} is not attached: {error}"),
            None => tracing::warn!("@{shown} is not attached, since reading it is not allowed"),
        }
    }
    parts
}

/// A mention of what is no file, such as an agent or a package, stays mere text.
fn paths(setup: &Setup, text: &str) -> IndexSet<PathBuf> {
    let written = text
        .split(|c: char| c.is_whitespace() || "(\"',".contains(c))
        .filter_map(|word| word.strip_prefix('@'));
    let find = |word: &str| {
        let spellings = [
            word,
            word.trim_end_matches(['.', ':', ';', '!', '?', ')', '`']),
        ];
        let mut places = spellings
            .into_iter()
            .flat_map(|path| [setup.place.path(path), setup.place.root.join(path)]);
        places.find(|path| path.is_file())
    };
    written.filter_map(find).collect()
}
