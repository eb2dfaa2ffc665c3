//! Checks that bytes are a plugin, and reads its manifest.

use std::borrow::Cow;
use std::sync::Arc;

use plugbay_types::plugin::{Hook, Manifest, Plugin};
use plugbay_types::{Error, Result, text};

use crate::cache::Cache;
use crate::code::{self, Code};
use crate::instance::Instance;
use crate::plugin::Sandboxed;
use crate::resident::Resident;
use crate::sandbox::Sandbox;

const MAX_MANIFEST: usize = 256 << 10;

/// A checked plugin that has no powers yet.
pub struct Component {
    manifest: Manifest,
    code: Arc<Code>,
}

plugbay_types::opaque_debug!(Component);

impl Component {
    pub(crate) async fn read(
        cache: Arc<Cache>,
        label: &str,
        bytes: Cow<'static, [u8]>,
    ) -> Result<Self> {
        check_preamble(&bytes)?;
        let code = Code::new(cache.clone(), label, bytes);
        let manifest = match cache.manifest(code.digest()) {
            Some(manifest) => manifest,
            None => {
                let manifest = probe(&code).await?;
                cache.keep_manifest(code.digest(), &manifest);
                manifest
            }
        };

        // Every request will need this code, so another core loads it while start-up goes on.
        let has_chat_hook = manifest
            .hooks
            .iter()
            .any(|hook| hook.name().starts_with("chat.") && *hook != Hook::ChatError);
        if has_chat_hook && manifest.only.providers.is_empty() {
            let code = code.clone();
            let _ = std::thread::Builder::new().spawn(move || code.cached().is_some());
        }
        Ok(Self { manifest, code })
    }

    pub(crate) fn known(cache: Arc<Cache>, bytes: &'static [u8], manifest: Manifest) -> Self {
        Self {
            code: Code::new(cache, &manifest.name, bytes.into()),
            manifest,
        }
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

    /// The same, but a resident plugin is started, so that its manifest has the hooks that it decides on.
    pub async fn started(self, sandbox: Sandbox) -> Result<Arc<dyn Plugin>> {
        if !self.manifest.resident {
            return Ok(self.sandboxed(sandbox));
        }
        Ok(Arc::new(
            Resident::start(self.manifest, self.code, sandbox).await?,
        ))
    }
}

fn check_preamble(bytes: &[u8]) -> Result<()> {
    match bytes.get(..8) {
        Some([0, b'a', b's', b'm', _, _, 1, 0]) => Ok(()),
        Some([0, b'a', b's', b'm', ..]) => Err(Error::plugin(
            "it is a core WebAssembly module, not a component",
        )
        .hint("build it for wasm32-wasip2, or wrap it with `wasm-tools component new`")),
        _ => Err(Error::plugin("it is not a WebAssembly component")
            .hint("check the path, or build it again")),
    }
}

/// Runs `manifest.get` with no grants, and finds the hooks among the exports.
async fn probe(code: &Arc<Code>) -> Result<Manifest> {
    let linked = code.linked().await?;
    let json = Instance::manifest(linked, code.label())
        .await
        .map_err(|error| error.context("its manifest"))?;
    if json.len() > MAX_MANIFEST {
        return Err(Error::plugin("its manifest is larger than 256 KiB"));
    }
    let mut manifest: Manifest = serde_json::from_str(&json)
        .map_err(|error| Error::plugin(format!("its manifest is not valid: {error}")))?;
    if !is_legal_name(&manifest.name) {
        return Err(Error::plugin(
            "its manifest needs a \"name\" of up to 64 letters, digits, '-', '_' and '.'",
        ));
    }

    // These are shown to a user who has not chosen to trust the author yet.
    for line in [&mut manifest.description, &mut manifest.version] {
        *line = text::clip(&text::printable(line).replace('\n', " "), 300);
    }
    manifest.hooks = code::exported_hooks(linked.component());
    manifest.resident = code::is_resident(linked.component());
    Ok(manifest)
}

fn is_legal_name(name: &str) -> bool {
    let is_legal = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    (1..=64).contains(&name.len()) && name.chars().all(is_legal) && !name.starts_with('.')
}
