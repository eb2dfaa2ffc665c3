//! The slash commands of a project.

use indexmap::IndexMap;
use plugbay_core::Plugbay;
use plugbay_core::config::CommandConfig;

use crate::skills;

/// Each command by its name: the built-in ones, the skills, and over those the ones in config.
pub fn commands(core: &Plugbay) -> IndexMap<String, CommandConfig> {
    let mut all: IndexMap<String, CommandConfig> =
        serde_json::from_str(include_str!("../data/commands.json"))
            .expect("every test reads this table");
    for skill in skills::all(core) {
        let mut command = CommandConfig::default();
        command.template = skill.text();
        command.description = Some(skill.description);
        all.insert(skill.name, command);
    }
    all.extend(core.config().command.clone());
    all
}
