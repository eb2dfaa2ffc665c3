//! Pulls a component from a container registry, where it is laid out as the CNCF's Wasm artifact.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures::TryStreamExt;
use oci_client::client::{ClientConfig, ClientProtocol};
use oci_client::secrets::RegistryAuth;
use oci_client::{Client, Reference};
use plugbay_config::{Environment, files, jsonc, secrets};
use plugbay_types::{Error, Result};

const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";
const LAYER_TYPE: &str = "application/wasm";
const PATIENCE: Duration = Duration::from_secs(30);

pub(super) async fn component(
    environment: &Environment,
    written: &str,
    limit: u64,
) -> Result<Vec<u8>> {
    let failed = |why: &dyn std::fmt::Display| {
        Error::plugin(secrets::scrub(&format!("cannot pull {written}: {why}")))
    };
    let reference: Reference = written.parse().map_err(|error| failed(&error))?;
    let client = client(reference.registry()).map_err(|error| failed(&error))?;
    let login = docker_login(environment, reference.registry()).unwrap_or(RegistryAuth::Anonymous);

    let (manifest, _) = client
        .pull_image_manifest(&reference, &login)
        .await
        .map_err(|error| failed(&error))?;
    let layer = match &manifest.layers[..] {
        [layer] if manifest.config.media_type == CONFIG_TYPE && layer.media_type == LAYER_TYPE => {
            layer
        }
        _ => {
            return Err(failed(
                &"it is no Wasm artifact, which has one layer of type application/wasm",
            ));
        }
    };
    // The client checks the layer's digest as the stream ends.
    let mut pieces = client
        .pull_blob_stream(&reference, layer)
        .await
        .map_err(|error| failed(&error))?;
    let mut bytes = Vec::new();
    while let Some(piece) = pieces.try_next().await.map_err(|error| failed(&error))? {
        bytes.extend_from_slice(&piece);
        if bytes.len() as u64 > limit {
            return Err(failed(&format_args!(
                "it is larger than {} MiB",
                limit >> 20
            )));
        }
    }
    Ok(bytes)
}

fn client(registry: &str) -> oci_client::errors::Result<Client> {
    // The crate builds an HTTP client of its own, which takes the process's provider.
    #[allow(deprecated, reason = "see `tls.rs`")]
    let _already_chosen = rustls::crypto::ring::default_provider().install_default();
    let is_local =
        ["localhost", "127.0.0.1"].contains(&registry.split(':').next().unwrap_or(registry));
    Client::try_from(ClientConfig {
        protocol: if is_local {
            ClientProtocol::Http
        } else {
            ClientProtocol::Https
        },
        read_timeout: Some(PATIENCE),
        connect_timeout: Some(super::CONNECT),
        ..ClientConfig::default()
    })
}

/// What `docker login` stored. A credential helper is not run.
fn docker_login(environment: &Environment, registry: &str) -> Option<RegistryAuth> {
    let folder = environment
        .variable("DOCKER_CONFIG")
        .map(Into::into)
        .or(environment.home().map(|home| home.join(".docker")))?;
    let config = jsonc::parse(&files::read_text(&folder.join("config.json")).ok()??).ok()?;
    let pair = String::from_utf8(
        STANDARD
            .decode(config["auths"][registry]["auth"].as_str()?)
            .ok()?,
    )
    .ok()?;
    let (user, password) = pair.split_once(':')?;
    secrets::remember(password);
    Some(RegistryAuth::Basic(user.into(), password.into()))
}
