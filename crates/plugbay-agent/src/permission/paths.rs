//! What touching a path, or running a command, needs.

use std::path::{Component, Path, PathBuf};

use plugbay_core::Environment;

use super::{Need, OUTSIDE, shell};

const MAX_LINKS: usize = 40;
const HARMLESS: &[&str] = &["/dev/null", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/zero", "/dev/urandom"];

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
        let root = environment.project().map_or_else(|| "/nonexistent".into(), real_path);
        Self {
            directory: environment.directory().map_or_else(|| root.clone(), real_path),
            environment: environment.clone(),
            root,
        }
    }

    pub(crate) fn path(&self, written: &str) -> PathBuf {
        self.environment.resolve(Some(&self.directory), written)
    }

    /// A path as the model and the user are shown it.
    pub(crate) fn show(&self, path: &Path) -> String {
        let shown = path.strip_prefix(&self.directory).unwrap_or(path).display().to_string();
        if shown.is_empty() { ".".into() } else { shown }
    }

    /// `permission` for where the path leads and for the link that it may be, and leave to go outside the project.
    pub(crate) fn needs(&self, permission: &str, path: &Path) -> Vec<Need> {
        let real = real_path(path);
        let link = path
            .parent()
            .zip(path.file_name())
            .map(|(folder, name)| real_path(folder).join(name))
            .filter(|link| *link != real);
        let mut needs = Vec::new();
        for path in [real].iter().chain(&link) {
            let absolute = path.display().to_string();
            let spellings = path
                .strip_prefix(&self.root)
                .map(|inside| inside.display().to_string())
                .into_iter()
                .chain([absolute])
                .collect();
            needs.extend(self.outside(path).into_iter().chain([Need { spellings, ..Need::new(permission, "") }]));
        }
        needs
    }

    pub(crate) fn outside(&self, real: &Path) -> Option<Need> {
        if real.starts_with(&self.root) || HARMLESS.iter().any(|device| real == Path::new(device)) {
            return None;
        }
        let folder = if real.is_dir() { real } else { real.parent().unwrap_or(real) };
        let spellings = vec![real.display().to_string(), real.join("").display().to_string()];
        Some(Need { spellings, always: folder.join("*").display().to_string(), ..Need::new(OUTSIDE, "") })
    }

    /// Each command of a compound one, each file that it redirects to, and each path outside the project that it names.
    pub(crate) fn shell_needs(&self, script: &str, start: &Path) -> Vec<Need> {
        let parsed = shell::split(script);
        let mut needs = Vec::from_iter(self.outside(&real_path(start)));
        if parsed.opaque {
            needs.push(Need { opaque: true, always: String::new(), ..Need::new("bash", script) });
        }
        let mut directory = start.to_owned();
        for command in &parsed.commands {
            let path = |word: &str| {
                self.environment.resolve(Some(&directory), &word.replacen("${HOME}", "~", 1).replacen("$HOME", "~", 1))
            };
            if let Some(program) = command.words.first() {
                let subcommand = command.words.get(1).filter(|word| word.bytes().all(|c| c.is_ascii_lowercase()));
                let always =
                    subcommand.map_or_else(|| format!("{program} *"), |subcommand| format!("{program} {subcommand} *"));
                needs.push(Need { always, ..Need::new("bash", command.words.join(" ")) });
                needs
                    .extend(command.unwrapped().map(|inner| Need { only_if_denied: true, ..Need::new("bash", inner) }));
            }
            let is_device = |word: &&String| HARMLESS.contains(&word.as_str());
            for target in command.writes.iter().filter(|word| !is_device(word)) {
                needs.extend(self.needs("edit", &path(target)));
            }
            let arguments = command.words.iter().skip(1).chain(&command.reads).filter(|word| !is_device(word));
            for word in arguments
                .map(|word| word.split_once('=').filter(|_| word.starts_with('-')).map_or(&**word, |(_, value)| value))
            {
                // `/api/users` as a pattern for grep is no path, since there is no `/api`.
                let real = real_path(&path(word));
                needs.extend(self.outside(&real).filter(|_| real.iter().take(2).collect::<PathBuf>().exists()));
            }
            if command.words.first().is_some_and(|program| program == "cd" || program == "pushd") {
                directory = real_path(&path(
                    command.words.iter().skip(1).find(|word| !word.starts_with('-')).map_or("~", String::as_str),
                ));
                needs.extend(self.outside(&directory));
            }
        }
        if needs.iter().all(|need| need.permission != "bash") {
            needs.push(Need::new("bash", script));
        }
        needs
    }
}

/// Where a path leads, also if it, or what a link in it points at, does not exist yet.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    fn follow(mut real: PathBuf, path: &Path, links: &mut usize) -> PathBuf {
        for step in path.components() {
            match step {
                Component::CurDir => {}
                Component::ParentDir => drop(real.pop()),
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
