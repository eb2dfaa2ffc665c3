//! The real binary, in a home and a project of its own.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir};

use crate::Mock;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(240);

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .unwrap()
        .join(path)
}

/// Something that `scripts/test` installs.
pub fn tool(path: &str) -> PathBuf {
    let tool = repository(".tools").join(path);
    assert!(
        tool.exists(),
        "{} is missing; run scripts/test, which installs it",
        tool.display()
    );
    tool
}

/// Waits until `ready` gives something.
#[track_caller]
pub fn eventually<T>(mut ready: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match ready() {
            Some(value) => return value,
            None => assert!(start.elapsed() < PATIENCE, "it never happened"),
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn build_folder() -> PathBuf {
    std::env::current_exe()
        .unwrap()
        .ancestors()
        .nth(2)
        .unwrap()
        .into()
}

pub struct World {
    root: TempDir,
    pub variables: BTreeMap<String, String>,
}

impl Default for World {
    fn default() -> Self {
        let root = tempfile::Builder::new()
            .prefix("plugbay é ")
            .tempdir()
            .unwrap();
        fs::create_dir_all(root.path().join("project/.git")).unwrap();
        let variables = [
            ("HOME", root.path().join("home").display().to_string()),
            ("PATH", std::env::var("PATH").unwrap()),
            // Shared, so that each component is compiled once for all tests.
            (
                "XDG_CACHE_HOME",
                build_folder().join("test-cache").display().to_string(),
            ),
            ("PLUGBAY_DISABLE_MODELS_FETCH", "1".into()),
            ("AWS_EC2_METADATA_DISABLED", "true".into()),
            ("NO_GCE_CHECK", "true".into()),
            ("npm_config_offline", "true".into()),
        ];
        Self {
            variables: variables
                .into_iter()
                .map(|(name, value)| (name.into(), value))
                .collect(),
            root,
        }
    }
}

impl World {
    /// A world with this global config.
    pub fn with(config: Value) -> Self {
        let world = Self::default();
        world.configure(config);
        world
    }

    /// A world whose model is `mock/m`, with more config merged in.
    pub fn with_model(mock: &Mock, protocol: &str, more: Value) -> Self {
        let provider = json!({"protocol": protocol, "options": {"baseURL": mock.url, "apiKey": crate::model::KEY, "maxRetries": 0}});
        let mut config = json!({"model": "mock/m", "provider": {"mock": provider}});
        plugbay_types::json::merge(&mut config, &more);
        Self::with(config)
    }

    pub fn configure(&self, config: Value) {
        self.write("~/.config/plugbay/plugbay.json", format!("{config:#}"));
    }

    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        self.variables.insert(name.into(), value.to_string());
        self
    }

    /// A path in the project, or from `~`.
    pub fn path(&self, path: &str) -> PathBuf {
        path.strip_prefix("~/").map_or_else(
            || self.root.path().join("project").join(path),
            |rest| self.root.path().join("home").join(rest),
        )
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    pub fn binary() -> PathBuf {
        build_folder().join("plugbay")
    }

    /// Starts any program in this world.
    pub fn launch(&self, program: impl AsRef<Path>, arguments: &[&str], input: &str) -> Running {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let file = |file: &NamedTempFile| File::options().append(true).open(file.path()).unwrap();
        let mut command = Command::new(program.as_ref());
        command
            .args(arguments)
            .env_clear()
            .envs(&self.variables)
            .current_dir(self.path(""));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(file(&stdout))
            .stderr(file(&stderr))
            .spawn()
            .unwrap();
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        Running {
            child,
            stdout,
            stderr,
        }
    }

    pub fn start(&self, arguments: &[&str]) -> Running {
        self.launch(Self::binary(), arguments, "")
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        self.start(arguments).wait()
    }

    /// Runs the same command in several processes at once. Each must succeed.
    pub fn race(&self, count: usize, arguments: &[&str]) {
        let racers: Vec<_> = (0..count).map(|_| self.start(arguments)).collect();
        for racer in racers {
            racer.wait().ok();
        }
    }

    pub fn pipe(&self, input: &str, arguments: &[&str]) -> Ran {
        self.launch(Self::binary(), arguments, input).wait()
    }

    /// The request that a model would be sent.
    #[track_caller]
    pub fn dry_run(&self, arguments: &[&str]) -> Value {
        self.run(&[&["run", "--dry-run", "--no-tools", "hi"], arguments].concat())
            .ok()
            .json()
    }

    /// Starts a server, and gives its `host:port`.
    pub fn serve(&self, arguments: &[&str]) -> (Running, String) {
        let server = self.start(&[&["serve", "--port", "0"], arguments].concat());
        let host = server.said("listening on http://");
        (server, host)
    }
}

pub struct Running {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    fn output(&self) -> [String; 2] {
        [&self.stdout, &self.stderr]
            .map(|file| String::from_utf8_lossy(&fs::read(file).unwrap()).into())
    }

    /// Waits until it has printed `marker`, and gives the rest of that line.
    #[track_caller]
    pub fn said(&self, marker: &str) -> String {
        eventually(|| {
            self.output()
                .concat()
                .split_once(marker)
                .map(|(_, rest)| rest.lines().next().unwrap_or_default().into())
        })
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(mut self) -> Ran {
        let status = eventually(|| self.child.try_wait().unwrap());
        let [stdout, stderr] = self.output();
        Ran {
            code: status.code().unwrap_or(-1),
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{}\n{}", self.stdout, self.stderr);
        self
    }

    /// It exited with 1, and said each of `words`.
    #[track_caller]
    pub fn fails(self, words: &[&str]) -> Self {
        assert_eq!(self.code, 1, "{}\n{}", self.stdout, self.stderr);
        self.says(words)
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        let all = format!("{}\n{}", self.stdout, self.stderr);
        for word in words.iter() {
            assert!(all.contains(word), "{word:?} is not in:\n{all}");
        }
        self
    }

    #[track_caller]
    pub fn never_says(self, word: &str) -> Self {
        assert!(
            !self.stdout.contains(word) && !self.stderr.contains(word),
            "{word:?} is in:\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// All of stdout as JSON, or else its last line.
    #[track_caller]
    pub fn json(&self) -> Value {
        let last = || serde_json::from_str(self.stdout.lines().last().unwrap_or_default());
        serde_json::from_str(&self.stdout)
            .or_else(|_| last())
            .unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
