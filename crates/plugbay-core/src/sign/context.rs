//! Lends the credential libraries our environment, our HTTP client and our cryptography.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use plugbay_config::{Environment, files};
use reqsign_core::crypto::CryptoProvider;
use reqsign_core::{
    CommandExecute, CommandOutput, Context, Error, FileRead, HttpSend, Result, StaticEnv,
};
use ring::{digest, hmac, signature};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

use crate::http::{self, Http};

/// Off its own cloud, a metadata address never answers.
const METADATA_PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(20);

pub(super) fn new(environment: &Environment, http: Arc<Http>) -> Context {
    let system = System {
        environment: environment.clone(),
        http,
    };
    let variables = StaticEnv {
        home_dir: environment.home(),
        envs: environment.variables().iter().cloned().collect(),
    };
    Context::new()
        .with_env(variables)
        .with_file_read(system.clone())
        .with_http_send(system.clone())
        .with_command_execute(system.clone())
        .with_crypto(system)
}

#[derive(Clone)]
struct System {
    environment: Environment,
    http: Arc<Http>,
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("System")
    }
}

fn unexpected(error: impl ToString) -> Error {
    Error::unexpected(error.to_string())
}

impl FileRead for System {
    async fn file_read(&self, path: &str) -> Result<Vec<u8>> {
        let text = files::read_text(path.as_ref()).map_err(unexpected)?;
        let missing = || {
            unexpected(format!("there is no file {path}"))
                .with_source(std::io::Error::from(std::io::ErrorKind::NotFound))
        };
        text.map(String::into_bytes).ok_or_else(missing)
    }
}

impl HttpSend for System {
    async fn http_send(&self, request: ::http::Request<Bytes>) -> Result<::http::Response<Bytes>> {
        let patience = if request.uri().scheme_str() == Some("http") {
            METADATA_PATIENCE
        } else {
            PATIENCE
        };
        let exchange = async {
            let request = request.try_into().map_err(http::failure)?;
            let response = self
                .http
                .client()?
                .execute(request)
                .await
                .map_err(http::failure)?;
            let mut whole = ::http::Response::new(Bytes::new());
            *whole.status_mut() = response.status();
            *whole.headers_mut() = response.headers().clone();
            *whole.body_mut() = http::read_body(response, files::MAX_TEXT as usize).await?;
            Ok(whole)
        };
        http::within(patience, "a credential service", exchange)
            .await
            .flatten()
            .map_err(unexpected)
    }
}

impl CommandExecute for System {
    async fn command_execute(&self, program: &str, arguments: &[&str]) -> Result<CommandOutput> {
        let mut command = tokio::process::Command::new(program);
        command
            .args(arguments)
            .env_clear()
            .envs(self.environment.variables().iter().cloned())
            .kill_on_drop(true);
        let output = command.output().await.map_err(|error| {
            Error::command_unavailable(format!("cannot run {program}: {error}"))
        })?;
        Ok(CommandOutput {
            status: output.status.code().unwrap_or(-1),
            stdout: output.stdout,
            stderr: output.stderr,
        })
    }
}

impl CryptoProvider for System {
    fn sha1(&self, input: &[u8]) -> Result<[u8; 20]> {
        sized(digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, input))
    }

    fn sha256(&self, input: &[u8]) -> Result<[u8; 32]> {
        sized(digest::digest(&digest::SHA256, input))
    }

    fn hmac_sha1(&self, key: &[u8], input: &[u8]) -> Result<[u8; 20]> {
        sized(hmac::sign(
            &hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, key),
            input,
        ))
    }

    fn hmac_sha256(&self, key: &[u8], input: &[u8]) -> Result<[u8; 32]> {
        sized(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), input))
    }

    fn rsa_pkcs1v15_sha256_sign(&self, pem: &[u8], message: &[u8]) -> Result<Vec<u8>> {
        let key = match PrivateKeyDer::from_pem_slice(pem)
            .map_err(|_| unexpected("the private key is not PEM"))?
        {
            PrivateKeyDer::Pkcs1(key) => signature::RsaKeyPair::from_der(key.secret_pkcs1_der()),
            key => signature::RsaKeyPair::from_pkcs8(key.secret_der()),
        };
        let key =
            key.map_err(|error| unexpected(format!("the private key is not usable: {error}")))?;
        let mut signed = vec![0; key.public().modulus_len()];
        key.sign(
            &signature::RSA_PKCS1_SHA256,
            &ring::rand::SystemRandom::new(),
            message,
            &mut signed,
        )
        .map_err(unexpected)?;
        Ok(signed)
    }
}

fn sized<const N: usize>(bytes: impl AsRef<[u8]>) -> Result<[u8; N]> {
    bytes.as_ref().try_into().map_err(unexpected)
}
