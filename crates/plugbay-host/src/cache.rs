//! Compiled code and manifests on disk, under the component's SHA-256.
//!
//! The cache is only ever a shortcut: whatever is missing, damaged or cannot be written is made again.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use plugbay_types::json;
use plugbay_types::plugin::Manifest;
use wasmtime::component::Component;

use crate::checksummed::{checksum_holds, keep, make_private, recall};
use crate::engine::Runtime;

pub(crate) struct Cache {
    folder: Option<PathBuf>,
    private: OnceLock<bool>,
}

impl Cache {
    pub(crate) fn new(folder: Option<PathBuf>) -> Self {
        Self {
            folder,
            private: OnceLock::new(),
        }
    }

    pub(crate) fn manifest(&self, digest: &str) -> Option<Manifest> {
        serde_json::from_slice(&recall(&self.manifest_path(digest)?)?).ok()
    }

    pub(crate) fn keep_manifest(&self, digest: &str, manifest: &Manifest) {
        if let Some(path) = self.manifest_path(digest) {
            keep(&path, json::to_string(manifest).as_bytes());
        }
    }

    pub(crate) fn code(&self, runtime: &Runtime, digest: &str) -> Option<Component> {
        let path = self.code_path(runtime, digest)?;
        if !checksum_holds(&path).unwrap_or(false) {
            return None;
        }
        // SAFETY: an engine like this one wrote the file, into a folder that only this user can write;
        // its checksum holds; and entries are replaced by rename, never changed in place.
        #[allow(unsafe_code)]
        unsafe { Component::deserialize_file(&runtime.engine, path) }.ok()
    }

    pub(crate) fn keep_code(&self, runtime: &Runtime, digest: &str, component: &Component) {
        if let (Some(path), Ok(code)) = (self.code_path(runtime, digest), component.serialize()) {
            keep(&path, &code);
        }
    }

    fn manifest_path(&self, digest: &str) -> Option<PathBuf> {
        Some(
            self.folder()?
                .join(format!("{digest}-{}.manifest", env!("CARGO_PKG_VERSION"))),
        )
    }

    fn code_path(&self, runtime: &Runtime, digest: &str) -> Option<PathBuf> {
        Some(
            self.folder()?
                .join(format!("{digest}-{:016x}.cwasm", runtime.fingerprint)),
        )
    }

    fn folder(&self) -> Option<&Path> {
        self.folder
            .as_deref()
            .filter(|folder| *self.private.get_or_init(|| make_private(folder)))
    }
}
