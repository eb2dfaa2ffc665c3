//! What touching a path, or running a command, needs.

use std::path::{Component, Path, PathBuf};

use plugbay_core::Environment;

use super::always;
use super::need::{Need, OUTSIDE};
use super::shell::{self, Command};

const MAX_LINKS: usize = 40;
const HARMLESS: &[&str] = &[
    "/dev/null",
    "/dev/stdin",
    "/dev/stdout",
    "/dev/stderr",
    "/dev/zero",
    "/dev/urandom",
];

/// Where tools work.
#[derive(Clone)]
pub(crate) struct Place {
    pub(crate) environment: Environment,
    pub(crate) directory: PathBuf,
    pub(crate) root: PathBuf,
}

impl Place {
    pub(crate) fn new(environment: &Environment) -> Self {
        // An embedder that names no directory has no project, so every path is outside it.
        let root = environment
            .project()
            .map_or_else(|| "/nonexistent".into(), real_path);
        Self {
            directory: environment
                .directory()
                .map_or_else(|| root.clone(), real_path),
            environment: environment.clone(),
            root,
        }
    }

    pub(crate) fn path(&self, written: &str) -> PathBuf {
        self.environment.resolve(Some(&self.directory), written)
    }

    /// A path as the model and the user are shown it.
    pub(crate) fn show(&self, path: &Path) -> String {
        let shown = path
            .strip_prefix(&self.directory)
            .unwrap_or(path)
            .display()
            .to_string();
        if shown.is_empty() { ".".into() } else { shown }
    }

    /// `permission` for where the path leads and for the link that it may be, and leave to go outside the project.
    pub(crate) fn needs(&self, permission: &str, path: &Path) -> Vec<Need> {
        let mut paths = vec![real_path(path)];
        if let Some(folder) = path.parent()
            && let Some(name) = path.file_name()
        {
            paths.push(real_path(folder).join(name));
            paths.dedup();
        }

        let mut needs = Vec::new();
        for path in paths {
            let mut need = Need::new(permission, path.display().to_string());
            if let Ok(inside) = path.strip_prefix(&self.root) {
                need.spellings.insert(0, inside.display().to_string());
            }
            needs.extend(self.outside(&path));
            needs.push(need);
        }
        needs
    }

    pub(crate) fn outside(&self, real: &Path) -> Option<Need> {
        if real.starts_with(&self.root) || HARMLESS.iter().any(|device| real == Path::new(device)) {
            return None;
        }
        let folder = if real.is_dir() {
            real
        } else {
            real.parent().unwrap_or(real)
        };
        let spellings = vec![
            real.display().to_string(),
            real.join("").display().to_string(),
        ];
        Some(Need {
            spellings,
            always: folder.join("*").display().to_string(),
            ..Need::new(OUTSIDE, "")
        })
    }

    /// Each command of a compound one, each file that it redirects to, and each path outside the project that it names.
    pub(crate) fn shell_needs(&self, script: &str, start: &Path) -> Vec<Need> {
        let parsed = shell::split(script);
        let mut needs = Vec::from_iter(self.outside(&real_path(start)));
        if parsed.opaque {
            needs.push(Need {
                opaque: true,
                always: String::new(),
                ..Need::new("bash", script)
            });
        }

        let mut directory = start.to_owned();
        for command in &parsed.commands {
            needs.extend(needs_to_run(command));
            needs.extend(self.needs_of_paths(command, &directory));
            if let Some(destination) = command.changes_directory_to() {
                directory = real_path(&self.path_in_shell(destination, &directory));
                needs.extend(self.outside(&directory));
            }
        }

        if needs.iter().all(|need| need.permission != "bash") {
            needs.push(Need::new("bash", script));
        }
        needs
    }

    fn needs_of_paths(&self, command: &Command, directory: &Path) -> Vec<Need> {
        let is_file = |word: &&String| !HARMLESS.contains(&word.as_str());
        let mut needs = Vec::new();
        for target in command.writes.iter().filter(is_file) {
            needs.extend(self.needs("edit", &self.path_in_shell(target, directory)));
        }
        for word in command
            .words
            .iter()
            .skip(1)
            .chain(&command.reads)
            .filter(is_file)
        {
            let written = match word.split_once('=') {
                Some((flag, value)) if flag.starts_with('-') => value,
                _ => word,
            };
            let real = real_path(&self.path_in_shell(written, directory));
            // `/api/users` as a pattern for grep is no path, since there is no `/api`.
            let top: PathBuf = real.iter().take(2).collect();
            if top.exists() {
                needs.extend(self.outside(&real));
            }
        }
        needs
    }

    fn path_in_shell(&self, word: &str, directory: &Path) -> PathBuf {
        let word = word.replacen("${HOME}", "~", 1).replacen("$HOME", "~", 1);
        self.environment.resolve(Some(directory), &word)
    }
}

/// Where a path leads, also if it, or what a link in it points at, does not exist yet.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    fn follow(mut real: PathBuf, path: &Path, links: &mut usize) -> PathBuf {
        for step in path.components() {
            match step {
                Component::CurDir => {}
                Component::ParentDir => {
                    real.pop();
                }
                _ => match real.join(step).read_link() {
                    Ok(target) if *links < MAX_LINKS => {
                        *links += 1;
                        real = follow(real, &target, links);
                    }
                    _ => real.push(step),
                },
            }
        }
        real
    }
    follow(PathBuf::new(), path, &mut 0)
}

fn needs_to_run(command: &Command) -> Vec<Need> {
    if command.words.is_empty() {
        return Vec::new();
    }
    let mut needs = vec![Need {
        always: always::pattern(&command.words),
        ..Need::new("bash", command.words.join(" "))
    }];
    for reading in command.unwrapped() {
        needs.push(Need {
            only_if_denied: true,
            ..Need::new("bash", reading)
        });
    }
    needs
}
