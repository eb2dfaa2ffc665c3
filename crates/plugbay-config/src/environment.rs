use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

/// Everything that Plugbay learns from outside: variables, and the folders that follow from them.
///
/// With no `HOME` or XDG variable, nothing of the user's is read and nothing is written.
#[derive(Clone, Default)]
pub struct Environment {
    variables: Arc<Vec<(String, String)>>,
    directory: Option<PathBuf>,
    managed: Option<PathBuf>,
}

plugbay_types::opaque_debug!(Environment);

impl Environment {
    /// The process's variables and working directory, and managed config under `/etc`.
    pub fn from_process() -> Self {
        let text = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self {
            variables: Arc::new(text.collect()),
            directory: std::env::current_dir().ok(),
            managed: Some("/etc".into()),
        }
    }

    /// No variables, no project and no managed config.
    pub fn empty() -> Self {
        Self::default()
    }

    /// Sets a variable.
    #[must_use]
    pub fn with_variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        let name = name.into();
        let variables = Arc::make_mut(&mut self.variables);
        variables.retain(|(other, _)| *other != name);
        variables.push((name, value.into()));
        self
    }

    /// Sets the directory from which the project's config is looked for.
    #[must_use]
    pub fn with_directory(mut self, directory: impl Into<PathBuf>) -> Self {
        let directory = directory.into();
        self.directory = Some(directory.canonicalize().unwrap_or(directory));
        self
    }

    /// Sets the folder whose `plugbay/` holds the administrator's config.
    #[must_use]
    pub fn with_managed_root(mut self, root: impl Into<PathBuf>) -> Self {
        self.managed = Some(root.into());
        self
    }

    /// A variable without the white space around it, unless it is blank.
    pub fn variable(&self, name: &str) -> Option<&str> {
        let (_, value) = self.variables.iter().find(|(other, _)| other == name)?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// Every variable.
    pub fn variables(&self) -> &Arc<Vec<(String, String)>> {
        &self.variables
    }

    /// The working directory.
    pub fn directory(&self) -> Option<&Path> {
        self.directory.as_deref()
    }

    /// The git root above the working directory, or else that directory.
    pub fn project(&self) -> Option<&Path> {
        let directory = self.directory()?;
        Some(
            directory
                .ancestors()
                .find(|folder| folder.join(".git").exists())
                .unwrap_or(directory),
        )
    }

    /// Where global config is.
    pub fn config_folder(&self) -> Option<PathBuf> {
        Some(self.config_root()?.join("plugbay"))
    }

    /// Where credentials, sessions and plugin state are.
    pub fn data_folder(&self) -> Option<PathBuf> {
        Some(self.data_root()?.join("plugbay"))
    }

    /// Where whatever can be made again is.
    pub fn cache_folder(&self) -> Option<PathBuf> {
        Some(self.xdg("XDG_CACHE_HOME", ".cache")?.join("plugbay"))
    }

    /// The folders from the project's root down to the working directory.
    pub fn project_folders(&self) -> Vec<&Path> {
        let (Some(directory), Some(root)) = (self.directory(), self.project()) else {
            return Vec::new();
        };
        let mut folders: Vec<_> = directory
            .ancestors()
            .take_while(|folder| folder.starts_with(root))
            .collect();
        folders.reverse();
        folders
    }

    /// The folders for agents, commands, skills and plugins, weakest first. Ours follows its OpenCode twin.
    pub fn config_folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        if let Some(root) = self.config_root() {
            folders.extend([root.join("opencode"), root.join("plugbay")]);
        }
        folders.extend(self.home().map(|home| home.join(".opencode")));
        for folder in self.project_folders() {
            folders.extend([folder.join(".opencode"), folder.join(".plugbay")]);
        }
        folders.extend(
            self.setting("CONFIG_DIR")
                .map(|(_, written)| self.resolve(None, written)),
        );
        folders
    }

    /// Where a program is on the `PATH`. Its relative entries do not count, since they lead into the project.
    pub fn which(&self, program: &str) -> Option<PathBuf> {
        let folders =
            std::env::split_paths(self.variable("PATH")?).filter(|folder| folder.is_absolute());
        folders
            .map(|folder| folder.join(program))
            .find(|path| path.is_file())
    }
    /// A path as a user wrote it: from `~`, from `$XDG_CONFIG_HOME`, or relative to `base`.
    pub fn resolve(&self, base: Option<&Path>, written: &str) -> PathBuf {
        let path = Path::new(written);
        let under =
            |prefix: &str, root: Option<PathBuf>| Some(root?.join(path.strip_prefix(prefix).ok()?));
        let base = base.or(self.directory()).unwrap_or(Path::new(""));
        let whole = under("~", self.home())
            .or_else(|| under("$XDG_CONFIG_HOME", self.config_root()))
            .unwrap_or_else(|| base.join(path));
        whole
            .components()
            .filter(|step| *step != Component::CurDir)
            .collect()
    }

    /// A path as it is best shown: relative, if it is below the working directory.
    pub(crate) fn display(&self, path: &Path) -> String {
        self.directory()
            .and_then(|directory| path.strip_prefix(directory).ok())
            .unwrap_or(path)
            .display()
            .to_string()
    }

    /// The file of stored credentials.
    pub fn credentials_file(&self) -> Option<PathBuf> {
        Some(self.data_folder()?.join("auth.json"))
    }

    /// The user's home folder.
    pub fn home(&self) -> Option<PathBuf> {
        self.variable("HOME").map(PathBuf::from)
    }

    /// Where all programs keep their config: `$XDG_CONFIG_HOME`, or `~/.config`.
    pub fn config_root(&self) -> Option<PathBuf> {
        self.xdg("XDG_CONFIG_HOME", ".config")
    }

    /// Where all programs keep their data: `$XDG_DATA_HOME`, or `~/.local/share`.
    pub fn data_root(&self) -> Option<PathBuf> {
        self.xdg("XDG_DATA_HOME", ".local/share")
    }

    pub(crate) fn managed_root(&self) -> Option<&Path> {
        self.managed.as_deref()
    }

    /// `PLUGBAY_name`, or else its `OPENCODE_` twin, with the full name that was found.
    pub fn setting(&self, name: &str) -> Option<(String, &str)> {
        let names = ["PLUGBAY", "OPENCODE"].map(|prefix| format!("{prefix}_{name}"));
        names
            .into_iter()
            .find_map(|name| self.variable(&name).map(|value| (name, value)))
    }

    /// Whether a [`setting`](Self::setting) is on: it is set, and not to `0`, `false`, `no` or `off`.
    pub fn flag(&self, name: &str) -> bool {
        let Some((_, value)) = self.setting(name) else {
            return false;
        };
        !matches!(value.to_lowercase().as_str(), "0" | "false" | "no" | "off")
    }

    fn xdg(&self, name: &str, default: &str) -> Option<PathBuf> {
        self.variable(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
            .or_else(|| Some(self.home()?.join(default)))
    }
}
