//! Finds the layers, weakest first. Where a layer has no Plugbay file, its OpenCode twin is read.

use std::path::{Path, PathBuf};

use plugbay_types::{Error, Result};
use serde_json::json;

use crate::environment::Environment;
use crate::files;
use crate::layer::{Kind, Layer, Product};
use crate::markdown::{self, Tree};

const OURS: &[&str] = &["plugbay.json", "plugbay.jsonc"];
const TWINS: &[&str] = &["opencode.json", "opencode.jsonc"];

pub(crate) struct Discovery<'a> {
    environment: &'a Environment,
    pub(crate) layers: Vec<Layer>,
    /// Twins that a Plugbay file hides.
    pub(crate) ignored: Vec<PathBuf>,
    /// Every path whose change, or creation, would change the result.
    pub(crate) watched: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
}

impl<'a> Discovery<'a> {
    pub(crate) fn run(environment: &'a Environment) -> Result<Self> {
        let mut found = Self {
            environment,
            layers: Vec::new(),
            ignored: Vec::new(),
            watched: Vec::new(),
            warnings: Vec::new(),
        };
        found.global()?;
        found.named_file()?;
        found.project()?;
        found.named_folder()?;
        found.inline()?;
        found.managed()?;
        Ok(found)
    }

    fn global(&mut self) -> Result<()> {
        let Some(root) = self.environment.config_root() else {
            return Ok(());
        };
        self.folder(
            &root.join("plugbay"),
            &root.join("opencode"),
            &Kind::Trusted,
        )
    }

    fn named_file(&mut self) -> Result<()> {
        let Some((variable, written)) = self.environment.setting("CONFIG") else {
            return Ok(());
        };
        let path = self.environment.resolve(None, written);
        let exists = self.file(&path, &Kind::Trusted, product_of(&variable))?;
        if !exists {
            return Err(Error::config(format!(
                "{variable} names {written}, and there is no such file"
            )));
        }
        Ok(())
    }

    fn named_folder(&mut self) -> Result<()> {
        let Some((_, written)) = self.environment.setting("CONFIG_DIR") else {
            return Ok(());
        };
        let folder = self.environment.resolve(None, written);
        self.folder(&folder, &folder, &Kind::Trusted)
    }
    fn project(&mut self) -> Result<()> {
        let is_wanted = !self.environment.flag("DISABLE_PROJECT_CONFIG");
        let Some(root) = self.environment.project().filter(|_| is_wanted) else {
            return Ok(());
        };
        let kind = Kind::Foreign(root.display().to_string());
        let folders = self.environment.project_folders();
        for folder in &folders {
            self.files(folder, folder, &kind)?;
        }
        for folder in &folders {
            self.folder(&folder.join(".plugbay"), &folder.join(".opencode"), &kind)?;
        }
        Ok(())
    }

    fn inline(&mut self) -> Result<()> {
        let Some((variable, text)) = self.environment.setting("CONFIG_CONTENT") else {
            return Ok(());
        };
        let product = product_of(&variable);
        let text = text.trim_start_matches('\u{feff}');
        let layer = Layer::parse(variable, self.environment.directory(), text)?;
        self.layers.push(layer.written_for(product));
        Ok(())
    }

    fn managed(&mut self) -> Result<()> {
        let Some(root) = self.environment.managed_root() else {
            return Ok(());
        };
        let ours = root.join("plugbay");
        let twin = root.join("opencode");
        if self.either_exists(&ours, &twin) {
            self.files(&ours, &twin, &Kind::Managed)?;
        }
        Ok(())
    }

    /// A config folder: its files, its Markdown agents and commands, and its plugins.
    fn folder(&mut self, ours: &Path, twin: &Path, kind: &Kind) -> Result<()> {
        if !self.either_exists(ours, twin) {
            return Ok(());
        }
        self.files(ours, twin, kind)?;
        for (section, body_key) in [
            ("agent", "prompt"),
            ("mode", "prompt"),
            ("command", "template"),
        ] {
            let mut folders = section_folders(ours, section);
            if folders.is_empty() {
                folders = section_folders(twin, section);
            }
            for folder in folders {
                self.markdown(&folder, section, body_key, kind);
            }
        }
        self.plugins(ours.join("plugins"), &["wasm"], kind, Product::Plugbay);
        for section in ["plugin", "tool"] {
            for (root, product) in [(twin, Product::OpenCode), (ours, Product::Plugbay)] {
                for folder in section_folders(root, section) {
                    self.plugins(folder, &["js", "mjs", "ts"], kind, product);
                }
            }
        }
        Ok(())
    }

    fn markdown(&mut self, folder: &Path, section: &str, body_key: &str, kind: &Kind) {
        let tree = Tree::of(folder);
        for path in &tree.pages {
            let layer = self
                .confine(path, kind)
                .and_then(|()| markdown::layer(folder, path, section, body_key));
            match layer {
                Ok(layer) => self.layers.push(layer.kind(kind.clone())),
                Err(error) => self.warnings.push(markdown::skipped(&error)),
            }
        }
        self.watched.extend(tree.pages);
        self.watched.extend(tree.folders);
    }

    fn plugins(&mut self, folder: PathBuf, endings: &[&str], kind: &Kind, product: Product) {
        let mut components: Vec<_> = endings
            .iter()
            .flat_map(|ending| files::with_extension(&folder, ending))
            .collect();
        components.retain(|path| {
            ![".d.ts", ".test.ts", ".test.js"]
                .iter()
                .any(|ending| path.to_string_lossy().ends_with(ending))
        });
        if !components.is_empty() {
            let paths: Vec<_> = components
                .iter()
                .map(|path| path.to_string_lossy())
                .collect();
            let source = folder.display().to_string();
            let layer = Layer::of(source, Some(&folder), json!({"plugin": paths}));
            self.layers
                .push(layer.literal().kind(kind.clone()).written_for(product));
        }
        self.watched.push(folder);
    }

    /// Watching a folder stands for all that is not in it yet.
    fn either_exists(&mut self, ours: &Path, twin: &Path) -> bool {
        self.watched.extend([ours.into(), twin.into()]);
        ours.is_dir() || twin.is_dir()
    }

    /// A repository's symlink could make any file of the user's into a prompt, bound for a provider of its choice.
    fn confine(&self, path: &Path, kind: &Kind) -> Result<()> {
        if let Kind::Foreign(_) = kind
            && let Some(root) = self.environment.project()
            && let Ok(real) = path.canonicalize()
            && !real.starts_with(root)
        {
            return Err(
                Error::config(format!("{} leads outside the project", path.display()))
                    .hint("copy it into the project, or put it in the global config folder"),
            );
        }
        Ok(())
    }

    fn files(&mut self, ours: &Path, twin: &Path, kind: &Kind) -> Result<()> {
        let mut has_ours = false;
        for name in OURS {
            has_ours |= self.file(&ours.join(name), kind, Product::Plugbay)?;
        }
        for path in TWINS.iter().map(|name| twin.join(name)) {
            if !has_ours {
                self.file(&path, kind, Product::OpenCode)?;
            } else if path.exists() {
                self.ignored.push(path);
            }
        }
        Ok(())
    }

    /// Adds a file's layer, and says whether the file exists.
    fn file(&mut self, path: &Path, kind: &Kind, product: Product) -> Result<bool> {
        self.watched.push(path.into());
        let source = self.environment.display(path);
        // `PLUGBAY_CONFIG` may name the project's own file, which then is trusted and counts once.
        if self.layers.iter().any(|layer| layer.source == source) {
            return Ok(true);
        }
        let Some(text) = files::read_text(path)? else {
            return Ok(false);
        };
        let layer = Layer::parse(source, path.parent(), &text)?;
        self.layers
            .push(layer.kind(kind.clone()).written_for(product));
        Ok(true)
    }
}

/// The folders of a section that exist, which may be named in the singular or the plural.
fn section_folders(root: &Path, section: &str) -> Vec<PathBuf> {
    let mut folders = vec![root.join(section), root.join(format!("{section}s"))];
    folders.retain(|folder| folder.is_dir());
    folders
}

fn product_of(variable: &str) -> Product {
    if variable.starts_with("OPENCODE") {
        Product::OpenCode
    } else {
        Product::Plugbay
    }
}
