//! `skill`.

use async_trait::async_trait;
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::action::{Action, Call, ToolContext};
use crate::permission::{Need, Place};
use crate::skills;

const MAX_FILES: usize = 20;

#[derive(Deserialize)]
pub(super) struct LoadSkill {
    name: String,
}

#[async_trait]
impl Action for LoadSkill {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need {
            always: self.name.clone(),
            ..Need::new("skill", &self.name)
        }])
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let skill = skills::all(&context.core)
            .into_iter()
            .find(|skill| skill.name == self.name);
        let skill = skill.ok_or_else(|| {
            Error::bad_request(format!(
                "there is no skill {:?}; the tool's description lists them",
                self.name
            ))
        })?;
        context.gate.open_folder(&skill.folder);

        call.run.output = skill.text();
        let entries = ignore::WalkBuilder::new(&skill.folder)
            .git_global(false)
            .sort_by_file_name(Ord::cmp)
            .build()
            .flatten();
        let files = entries
            .map(ignore::DirEntry::into_path)
            .filter(|path| path.is_file() && !path.ends_with("SKILL.md"));
        for file in files.take(MAX_FILES) {
            call.run.output += &format!(
                "\n- {}",
                file.strip_prefix(&skill.folder).unwrap_or(&file).display()
            );
        }
        Ok(())
    }
}
