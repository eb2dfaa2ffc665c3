//! Finds the layers, weakest first. Where a layer has no Plugbay file, its OpenCode twin is read.

use std::path::{Path, PathBuf};

use plugbay_types::{Error, Result};
use serde_json::json;

use super::layer::{Kind, Layer};
use super::markdown;
use crate::{Environment, files};

const OURS: &[&str] = &["plugbay.json", "plugbay.jsonc"];
const TWINS: &[&str] = &["opencode.json", "opencode.jsonc"];

pub(super) struct Discovery<'a> {
    environment: &'a Environment,
    pub(super) layers: Vec<Layer>,
    /// Twins that a Plugbay file hides.
    pub(super) ignored: Vec<PathBuf>,
    /// Every path whose change, or creation, would change the result.
    pub(super) watched: Vec<PathBuf>,
}

impl<'a> Discovery<'a> {
    pub(super) fn run(environment: &'a Environment) -> Result<Self> {
        let mut found = Self { environment, layers: Vec::new(), ignored: Vec::new(), watched: Vec::new() };
        if let Some(root) = environment.config_root() {
            found.folder(&root.join("plugbay"), &root.join("opencode"), &Kind::Trusted)?;
        }
        if let Some((name, written)) = environment.setting("CONFIG")
            && !found.file(&environment.resolve(None, written), &Kind::Trusted, name.starts_with("OPENCODE"))?
        {
            return Err(Error::config(format!("{name} names {written}, and there is no such file")));
        }
        let project = Kind::Foreign(environment.project().unwrap_or(Path::new("")).display().to_string());
        for folder in environment.project_folders() {
            found.files(folder, folder, &project)?;
        }
        for folder in environment.project_folders() {
            found.folder(&folder.join(".plugbay"), &folder.join(".opencode"), &project)?;
        }
        if let Some((name, text)) = environment.setting("CONFIG_CONTENT") {
            let twin = name.starts_with("OPENCODE");
            found
                .layers
                .push(Layer::parse(name, environment.directory(), text.trim_start_matches('\u{feff}'))?.twin(twin));
        }
        if let Some(root) = environment.managed_root()
            && found.either_exists(&root.join("plugbay"), &root.join("opencode"))
        {
            found.files(&root.join("plugbay"), &root.join("opencode"), &Kind::Managed)?;
        }
        Ok(found)
    }

    /// A config folder: its files, its Markdown agents and commands, and its plugins.
    fn folder(&mut self, ours: &Path, twin: &Path, kind: &Kind) -> Result<()> {
        if !self.either_exists(ours, twin) {
            return Ok(());
        }
        self.files(ours, twin, kind)?;
        for (section, body) in [("agent", "prompt"), ("command", "template")] {
            let spellings = |root: &Path| {
                [root.join(section), root.join(format!("{section}s"))].into_iter().filter(|folder| folder.is_dir())
            };
            let root = if spellings(ours).next().is_some() { ours } else { twin };
            for folder in spellings(root) {
                for path in files::with_extension(&folder, "md") {
                    self.confine(&path, kind)?;
                    self.layers.push(markdown::read(&path, section, body)?.kind(kind.clone()));
                    self.watched.push(path);
                }
                self.watched.push(folder);
            }
        }
        let folder = ours.join("plugins");
        let plugins = files::with_extension(&folder, "wasm");
        if !plugins.is_empty() {
            let mut layer = Layer::of(
                folder.display().to_string(),
                Some(&folder),
                json!({"plugin": plugins.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>()}),
            );
            layer.literal = true;
            self.layers.push(layer.kind(kind.clone()));
        }
        self.watched.push(folder);
        Ok(())
    }

    /// Watching a folder stands for all that is not in it yet.
    fn either_exists(&mut self, ours: &Path, twin: &Path) -> bool {
        self.watched.extend([ours.into(), twin.into()]);
        ours.is_dir() || twin.is_dir()
    }

    /// A repository's symlink could make any file of the user's into a prompt, bound for a provider of its choice.
    fn confine(&self, path: &Path, kind: &Kind) -> Result<()> {
        let leaves = |root: &Path| path.canonicalize().is_ok_and(|real| !real.starts_with(root));
        if matches!(kind, Kind::Foreign(_)) && self.environment.project().is_some_and(leaves) {
            return Err(Error::config(format!("{} leads outside the project", path.display()))
                .hint("copy it into the project, or put it in the global config folder"));
        }
        Ok(())
    }

    fn files(&mut self, ours: &Path, twin: &Path, kind: &Kind) -> Result<()> {
        let mut any = false;
        for name in OURS {
            any |= self.file(&ours.join(name), kind, false)?;
        }
        for path in TWINS.iter().map(|name| twin.join(name)) {
            if !any {
                self.file(&path, kind, true)?;
            } else if path.exists() {
                self.ignored.push(path);
            }
        }
        Ok(())
    }

    fn file(&mut self, path: &Path, kind: &Kind, twin: bool) -> Result<bool> {
        self.watched.push(path.into());
        let source = self.environment.display(path);
        // `PLUGBAY_CONFIG` may name the project's own file, which then is trusted and counts once.
        if self.layers.iter().any(|layer| layer.source == source) {
            return Ok(true);
        }
        let Some(text) = files::read_text(path)? else { return Ok(false) };
        self.layers.push(Layer::parse(source, path.parent(), &text)?.kind(kind.clone()).twin(twin));
        Ok(true)
    }
}
