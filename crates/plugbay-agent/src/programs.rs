//! The language servers and formatters of a project: `data/programs.json`, with the user's config over it.

use std::path::Path;
use std::sync::LazyLock;

use indexmap::IndexMap;
use plugbay_core::Plugbay;
use plugbay_core::config::{Program, Switch};
use serde::Deserialize;
use tokio::process::Command;

use crate::process;

static KNOWN: LazyLock<Known> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../data/programs.json"))
        .expect("every test reads this table")
});

#[derive(Deserialize)]
struct Known {
    lsp: IndexMap<String, Row>,
    formatter: IndexMap<String, Row>,
    /// The protocol's name for a language, where that is not the files' ending.
    languages: IndexMap<String, String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    #[serde(flatten)]
    program: Program,
    /// It runs the project's own code, such as a build script.
    #[serde(default)]
    runs_project: bool,
    /// It is used only in a project that has one of these files.
    #[serde(default)]
    markers: Vec<String>,
    /// It is the project's own copy, in `node_modules`.
    #[serde(default)]
    from_npm: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Found {
    pub(crate) name: String,
    pub(crate) program: Program,
    /// Config names it, so the user expects it to work.
    pub(crate) is_listed: bool,
    /// Starting it amounts to running a command of the project's, and the user has not asked for it.
    pub(crate) is_risky: bool,
}

/// Those that config lists come first.
pub(crate) fn language_servers(core: &Plugbay) -> Vec<Found> {
    find(
        core,
        core.config().lsp.as_ref().unwrap_or(&Switch::Flag(true)),
        &KNOWN.lsp,
    )
}

pub(crate) fn formatters(core: &Plugbay) -> Vec<Found> {
    core.config()
        .formatter
        .as_ref()
        .map_or_else(Vec::new, |setting| find(core, setting, &KNOWN.formatter))
}

pub(crate) fn language_of(path: &Path) -> String {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    KNOWN
        .languages
        .get(&*ending)
        .cloned()
        .unwrap_or_else(|| ending.into())
}

fn find(
    core: &Plugbay,
    setting: &Switch<IndexMap<String, Program>>,
    known: &IndexMap<String, Row>,
) -> Vec<Found> {
    if setting.is_off() {
        return Vec::new();
    }
    let none = IndexMap::new();
    let listed = setting.settings().unwrap_or(&none);
    let names = listed
        .keys()
        .chain(known.keys().filter(|name| !listed.contains_key(*name)));

    let mut found = Vec::new();
    for name in names {
        let mut program = listed.get(name).cloned().unwrap_or_default();
        let row = known.get(name);
        if let Some(row) = row.filter(|_| program.command.is_empty()) {
            program.command = row.installed(core).unwrap_or_default();
        }
        if let Some(row) = row.filter(|_| program.extensions.is_empty()) {
            program.extensions.clone_from(&row.program.extensions);
        }
        if !program.disabled && !program.command.is_empty() {
            let is_listed = listed.contains_key(name);
            let is_risky = !is_listed && row.is_some_and(|row| row.runs_project);
            found.push(Found {
                name: name.clone(),
                program,
                is_listed,
                is_risky,
            });
        }
    }
    found
}

impl Row {
    /// Its command, if the program is there and the project is one for it.
    fn installed(&self, core: &Plugbay) -> Option<Vec<String>> {
        let environment = core.environment();
        let in_project = |file: &str| {
            let mut paths = environment
                .project_folders()
                .into_iter()
                .rev()
                .map(|folder| folder.join(file));
            paths.find(|path| path.exists())
        };
        if !self.markers.is_empty() && !self.markers.iter().any(|file| in_project(file).is_some()) {
            return None;
        }
        let mut command = self.program.command.clone();
        let path = if self.from_npm {
            in_project(&format!("node_modules/.bin/{}", command[0]))?
        } else {
            environment.which(&command[0])?
        };
        command[0] = path.display().to_string();
        Some(command)
    }
}

impl Found {
    pub(crate) fn handles(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        self.program
            .extensions
            .iter()
            .any(|ending| name.ends_with(ending))
    }

    /// Its command, with `file` for each `$FILE`.
    pub(crate) fn command(&self, core: &Plugbay, file: &Path) -> Command {
        let mut command = process::command(&self.program.command[0], core.environment());
        let arguments = self.program.command[1..]
            .iter()
            .map(|word| word.replace("$FILE", &file.to_string_lossy()));
        command.args(arguments).envs(&self.program.environment);
        command
    }
}
