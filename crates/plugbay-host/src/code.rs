//! From bytes to something that can be instantiated: compile, link and check versions.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use plugbay_types::plugin::Hook;
use plugbay_types::{Error, Result};
use sha2::{Digest, Sha256};
use tokio::sync::OnceCell;
use wasmtime::component::{Component, InstancePre};

use crate::bindings::{PACKAGE, VERSION};
use crate::cache::Cache;
use crate::engine;
use crate::state::State;

/// A compile that takes longer than this is announced.
const PATIENCE: Duration = Duration::from_millis(700);

/// A component's bytes, compiled when they are first needed.
pub(crate) struct Code {
    label: String,
    bytes: Cow<'static, [u8]>,
    digest: OnceLock<String>,
    cache: Arc<Cache>,
    cached: OnceLock<Option<Component>>,
    linked: OnceCell<InstancePre<State>>,
}

impl Code {
    pub(crate) fn new(cache: Arc<Cache>, label: &str, bytes: Cow<'static, [u8]>) -> Arc<Self> {
        Arc::new(Self {
            label: label.into(),
            bytes,
            digest: OnceLock::new(),
            cache,
            cached: OnceLock::new(),
            linked: OnceCell::new(),
        })
    }

    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    pub(crate) fn digest(&self) -> &str {
        self.digest
            .get_or_init(|| hex::encode(Sha256::digest(&self.bytes)))
    }

    pub(crate) fn cached(&self) -> Option<&Component> {
        self.cached
            .get_or_init(|| self.cache.code(engine::runtime().ok()?, self.digest()))
            .as_ref()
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
                Error::plugin(format!(
                    "it imports something that Plugbay does not offer: {error:#}"
                ))
                .hint("build it against Plugbay's WIT and WASI 0.2, or upgrade Plugbay")
            })
        };
        self.linked.get_or_try_init(link).await
    }

    async fn compile(self: &Arc<Self>) -> Result<Component> {
        let runtime = engine::runtime()?;
        let code = self.clone();
        let mut compiling = tokio::task::spawn_blocking(move || {
            let component = Component::from_binary(&runtime.engine, &code.bytes)?;
            code.cache.keep_code(runtime, code.digest(), &component);
            wasmtime::Result::<_>::Ok(component)
        });
        let compiled = match tokio::time::timeout(PATIENCE, &mut compiling).await {
            Ok(compiled) => compiled,
            Err(_) => {
                let megabytes = self.bytes.len() as f64 / 1e6;
                tracing::info!(
                    "compiling {} ({megabytes:.1} MB); this is done once",
                    self.label
                );
                compiling.await
            }
        };
        compiled.map_err(Error::plugin)?.map_err(|error| {
            Error::plugin(format!(
                "it is truncated or not valid WebAssembly: {}",
                error.root_cause()
            ))
            .hint("download or build it again")
        })
    }
}

pub(crate) fn exported_hooks(component: &Component) -> Vec<Hook> {
    let shape = component.component_type();
    let interfaces = shape
        .exports(component.engine())
        .filter_map(|(name, _)| our_interface(name));
    let mut hooks: Vec<Hook> = interfaces
        .filter_map(|(name, _)| name.parse().ok())
        .collect();
    hooks.sort();
    hooks
}

pub(crate) fn is_resident(component: &Component) -> bool {
    let shape = component.component_type();
    let mut interfaces = shape
        .exports(component.engine())
        .filter_map(|(name, _)| our_interface(name));
    interfaces.any(|(name, _)| name == "resident")
}
fn check_versions(component: &Component) -> Result<()> {
    let shape = component.component_type();
    let exports = shape.exports(component.engine()).map(|(name, _)| name);
    let imports = shape.imports(component.engine()).map(|(name, _)| name);
    for (_, version) in exports.chain(imports).filter_map(our_interface) {
        if version
            .parse::<semver::Version>()
            .is_ok_and(|version| version > VERSION)
        {
            return Err(Error::plugin(format!(
                "it was built for plugin interface {version}, and this Plugbay has {VERSION}"
            ))
            .hint("upgrade Plugbay, or use an older build of the plugin"));
        }
    }
    Ok(())
}

/// The name and version of an import or export, if it is from our package.
fn our_interface(full_name: &str) -> Option<(&str, &str)> {
    full_name.strip_prefix(PACKAGE)?.split_once('@')
}
