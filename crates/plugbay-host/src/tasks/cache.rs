//! The `cache.*` tasks: bytes that a plugin can make again, in a folder of its own.

use std::sync::atomic::{AtomicUsize, Ordering};

use plugbay_types::{Error, Result};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::{outcome, unknown, with_bytes};
use crate::bindings::tasks::Outcome;
use crate::sandbox::Sandbox;
use crate::{checksummed, limits};

/// What even a small entry counts as.
const LEAST: usize = 32 << 10;

#[derive(Default)]
pub(super) struct Cache {
    written: AtomicUsize,
}

#[derive(Deserialize)]
pub(super) struct Entry {
    key: String,
    /// An entry that was written with another stamp counts as absent.
    stamp: String,
}

impl Cache {
    pub(super) fn perform(
        &self,
        sandbox: &Sandbox,
        verb: &str,
        entry: Entry,
        bytes: &[u8],
    ) -> Result<Outcome> {
        let folder = sandbox
            .cache
            .as_ref()
            .ok_or_else(|| Error::config("there is no cache folder"))?;
        let path = folder.join(hex::encode(Sha256::digest(&entry.key)));
        let stamp = Sha256::digest(&entry.stamp);
        match verb {
            "read" => {
                let kept = checksummed::recall(&path)
                    .and_then(|kept| Some(kept.strip_prefix(&stamp[..])?.to_vec()));
                Ok(with_bytes((), kept.unwrap_or_default()))
            }
            "write" => {
                if self
                    .written
                    .fetch_add(bytes.len().max(LEAST), Ordering::Relaxed)
                    > limits::MEMORY
                {
                    return Err(Error::config("its cache is full"));
                }
                if checksummed::make_private(folder) {
                    checksummed::keep(&path, &[&stamp[..], bytes].concat());
                }
                Ok(outcome(()))
            }
            _ => Err(unknown(verb)),
        }
    }
}
