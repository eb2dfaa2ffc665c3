//! From bytes to something that can be instantiated: check, compile, link, and read the manifest.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use plugbay_types::internal::text;
use plugbay_types::plugin::{Hook, Manifest, Plugin};
use plugbay_types::{Error, Result};
use sha2::{Digest, Sha256};
use tokio::sync::OnceCell;
use wasmtime::component::InstancePre;

use crate::bindings::{PACKAGE, VERSION};
use crate::cache::Cache;
use crate::plugin::{Instance, Sandboxed};
use crate::state::State;
use crate::{Sandbox, engine};

const MAX_MANIFEST: usize = 256 << 10;
/// A compile that takes longer than this is announced.
const PATIENCE: Duration = Duration::from_millis(700);

/// A checked plugin that has no powers yet.
pub struct Component {
    manifest: Manifest,
    code: Arc<Code>,
}

plugbay_types::opaque_debug!(Component);

/// A component's bytes, compiled when they are first needed.
pub(crate) struct Code {
    label: String,
    bytes: Cow<'static, [u8]>,
    digest: OnceLock<String>,
    cache: Arc<Cache>,
    cached: OnceLock<Option<wasmtime::component::Component>>,
    linked: OnceCell<InstancePre<State>>,
}

impl Component {
    pub(crate) async fn read(cache: Arc<Cache>, label: &str, bytes: Cow<'static, [u8]>) -> Result<Self> {
        match bytes.get(..8) {
            Some([0, b'a', b's', b'm', _, _, 1, 0]) => {}
            Some([0, b'a', b's', b'm', ..]) => {
                return Err(Error::plugin("it is a core WebAssembly module, not a component")
                    .hint("build it for wasm32-wasip2, or wrap it with `wasm-tools component new`"));
            }
            _ => {
                return Err(
                    Error::plugin("it is not a WebAssembly component").hint("check the path, or build it again")
                );
            }
        }
        let code = Code::new(cache, label, bytes);
        let manifest = match code.cache.manifest(code.digest()) {
            Some(manifest) => manifest,
            None => code.probe().await.inspect(|manifest| code.cache.keep_manifest(code.digest(), manifest))?,
        };
        // Every request will need this code, so another core loads it while start-up goes on.
        if manifest.only.providers.is_empty() && manifest.hooks.iter().any(|hook| hook.name().starts_with("chat.")) {
            let code = code.clone();
            let _ = std::thread::Builder::new().spawn(move || code.cached().is_some());
        }
        Ok(Self { manifest, code })
    }

    pub(crate) fn known(cache: Arc<Cache>, bytes: &'static [u8], manifest: Manifest) -> Self {
        Self { code: Code::new(cache, &manifest.name, bytes.into()), manifest }
    }

    /// What it says of itself, with the hooks that it exports.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The SHA-256 of its bytes, in hex.
    pub fn digest(&self) -> &str {
        self.code.digest()
    }

    /// The plugin. It is instantiated when one of its hooks first fires.
    pub fn sandboxed(self, sandbox: Sandbox) -> Arc<dyn Plugin> {
        Arc::new(Sandboxed::new(self.manifest, self.code, sandbox))
    }
}

impl Code {
    fn new(cache: Arc<Cache>, label: &str, bytes: Cow<'static, [u8]>) -> Arc<Self> {
        Arc::new(Self {
            label: label.into(),
            bytes,
            digest: OnceLock::new(),
            cache,
            cached: OnceLock::new(),
            linked: OnceCell::new(),
        })
    }

    fn digest(&self) -> &str {
        self.digest.get_or_init(|| hex::encode(Sha256::digest(&self.bytes)))
    }

    fn cached(&self) -> Option<&wasmtime::component::Component> {
        self.cached.get_or_init(|| self.cache.code(engine::runtime().ok()?, self.digest())).as_ref()
    }

    pub(crate) async fn linked(self: &Arc<Self>) -> Result<&InstancePre<State>> {
        let link = async || {
            let runtime = engine::runtime()?;
            let component = match self.cached() {
                Some(component) => component.clone(),
                None => self.compile().await?,
            };
            check_versions(&component)?;
            runtime.linker.instantiate_pre(&component).map_err(|error| {
                Error::plugin(format!("it imports something that Plugbay does not offer: {error:#}"))
                    .hint("build it against Plugbay's WIT and WASI 0.2, or upgrade Plugbay")
            })
        };
        self.linked.get_or_try_init(link).await
    }

    async fn compile(self: &Arc<Self>) -> Result<wasmtime::component::Component> {
        let (runtime, code) = (engine::runtime()?, self.clone());
        let mut compiling = tokio::task::spawn_blocking(move || {
            let component = wasmtime::component::Component::from_binary(&runtime.engine, &code.bytes)?;
            code.cache.keep_code(runtime, code.digest(), &component);
            wasmtime::Result::<_>::Ok(component)
        });
        let compiled = match tokio::time::timeout(PATIENCE, &mut compiling).await {
            Ok(compiled) => compiled,
            Err(_) => {
                let megabytes = self.bytes.len() as f64 / 1e6;
                tracing::info!("compiling {} ({megabytes:.1} MB); this is done once", self.label);
                compiling.await
            }
        };
        compiled.map_err(Error::plugin)?.map_err(|error| {
            Error::plugin(format!("it is truncated or not valid WebAssembly: {}", error.root_cause()))
                .hint("download or build it again")
        })
    }

    /// Runs `manifest.get` with no grants, and finds the hooks among the exports.
    async fn probe(self: &Arc<Self>) -> Result<Manifest> {
        let linked = self.linked().await?;
        let hooks = interfaces(linked.component(), true).into_iter().filter_map(|(name, _)| name.parse::<Hook>().ok());
        let mut hooks: Vec<_> = hooks.collect();
        hooks.sort();
        let json = Instance::manifest(linked, &self.label).await.map_err(|error| error.context("its manifest"))?;
        if json.len() > MAX_MANIFEST {
            return Err(Error::plugin("its manifest is larger than 256 KiB"));
        }
        let mut manifest: Manifest = serde_json::from_str(&json)
            .map_err(|error| Error::plugin(format!("its manifest is not valid: {error}")))?;
        let legal = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        if !(1..=64).contains(&manifest.name.len())
            || !manifest.name.chars().all(legal)
            || manifest.name.starts_with('.')
        {
            return Err(Error::plugin("its manifest needs a \"name\" of up to 64 letters, digits, '-', '_' and '.'"));
        }
        // These are shown to a user who has not chosen to trust the author yet.
        for line in [&mut manifest.description, &mut manifest.version] {
            *line = text::clip(&text::printable(line).replace('\n', " "), 300);
        }
        manifest.hooks = hooks;
        Ok(manifest)
    }
}

/// Those of our interfaces that a component exports, or else imports, each with its version.
fn interfaces(component: &wasmtime::component::Component, exported: bool) -> Vec<(String, String)> {
    let (shape, engine) = (component.component_type(), component.engine());
    let names: Vec<_> = if exported {
        shape.exports(engine).map(|item| item.0).collect()
    } else {
        shape.imports(engine).map(|item| item.0).collect()
    };
    let ours = names.into_iter().filter_map(|name| name.strip_prefix(PACKAGE)?.split_once('@'));
    ours.map(|(name, version)| (name.into(), version.into())).collect()
}

fn check_versions(component: &wasmtime::component::Component) -> Result<()> {
    let mut all = [true, false].into_iter().flat_map(|exported| interfaces(component, exported));
    match all.find(|(_, version)| version.parse::<semver::Version>().is_ok_and(|version| version > VERSION)) {
        None => Ok(()),
        Some((_, newer)) => {
            Err(Error::plugin(format!("it was built for plugin interface {newer}, and this Plugbay has {VERSION}"))
                .hint("upgrade Plugbay, or use an older build of the plugin"))
        }
    }
}
