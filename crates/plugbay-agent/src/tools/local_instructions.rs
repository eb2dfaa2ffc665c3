//! The instructions of a subfolder, which the model gets when it first reads a file there.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use plugbay_config::files;
use plugbay_core::Environment;
use plugbay_types::sync::lock;

use crate::permission::{Place, real_path};

/// The files that may hold a project's instructions, in order of preference.
pub(crate) fn file_names(environment: &Environment) -> Vec<&'static str> {
    let mut names = vec!["AGENTS.md", "CLAUDE.md", "CONTEXT.md"];
    if environment.flag("DISABLE_CLAUDE_CODE") || environment.flag("DISABLE_CLAUDE_CODE_PROMPT") {
        names.retain(|name| *name != "CLAUDE.md");
    }
    names
}

/// The files that this prompt has been given.
#[derive(Default)]
pub(crate) struct LocalInstructions(Mutex<HashSet<PathBuf>>);

impl LocalInstructions {
    pub(super) fn for_file(&self, place: &Place, file: &Path) -> Vec<String> {
        let names = file_names(&place.environment);
        let file = real_path(file);
        let folders = file.ancestors().skip(1).take_while(|folder| {
            folder.starts_with(&place.directory) && *folder != place.directory
        });
        let found = folders.filter_map(|folder| {
            names
                .iter()
                .map(|name| real_path(&folder.join(name)))
                .find(|path| path.is_file())
        });

        let mut blocks = Vec::new();
        for path in found.filter(|path| path.starts_with(&place.root) && *path != file) {
            if lock(&self.0).insert(path.clone())
                && let Ok(Some(text)) = files::read_text(&path)
            {
                blocks.push(format!(
                    "Instructions from {}:\n{}",
                    place.show(&path),
                    text.trim()
                ));
            }
        }
        blocks
    }
}
