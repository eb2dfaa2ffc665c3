//! TLS against the system's roots, which are read at the first handshake and not at start-up.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use plugbay_config::files;
use plugbay_types::{Error, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::Verifier;

type Verdict<T> = std::result::Result<T, rustls::Error>;

/// Shared by every client of the process that has no file of `extra_roots`, so that the roots are read once.
pub(super) fn config(extra_roots: Option<PathBuf>) -> Result<ClientConfig> {
    static CONFIG: OnceLock<Result<ClientConfig>> = OnceLock::new();
    match extra_roots {
        Some(_) => build(extra_roots),
        None => CONFIG.get_or_init(|| build(None)).clone(),
    }
}

/// As in Node, a file that cannot be read costs a warning and its own roots.
fn read_roots(path: &Path) -> Vec<CertificateDer<'static>> {
    let pem = files::read_text(path).ok().flatten().unwrap_or_default();
    let roots: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes())
        .flatten()
        .collect();
    if roots.is_empty() {
        tracing::warn!(
            "NODE_EXTRA_CA_CERTS names {}, which holds no certificate in PEM form",
            path.display()
        );
    }
    roots
}

fn build(extra_roots: Option<PathBuf>) -> Result<ClientConfig> {
    #[allow(
        deprecated,
        reason = "it lacks post-quantum key exchange, but the other provider takes minutes to build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions();
    let verifier = Arc::new(Deferred {
        provider,
        extra_roots,
        platform: OnceLock::new(),
    });
    let mut config = builder
        .map_err(Error::config)?
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

/// Hands every decision to the platform's verifier.
#[derive(Debug)]
struct Deferred {
    provider: Arc<CryptoProvider>,
    extra_roots: Option<PathBuf>,
    platform: OnceLock<Verdict<Verifier>>,
}

impl Deferred {
    fn platform(&self) -> Verdict<&Verifier> {
        self.platform
            .get_or_init(|| {
                let extra = self
                    .extra_roots
                    .as_deref()
                    .map(read_roots)
                    .unwrap_or_default();
                Verifier::new_with_extra_roots(extra, self.provider.clone())
            })
            .as_ref()
            .map_err(Clone::clone)
    }
}

impl ServerCertVerifier for Deferred {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        self.platform()?
            .verify_server_cert(leaf, intermediates, name, ocsp, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        cert: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        self.platform()?
            .verify_tls12_signature(message, cert, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        cert: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        self.platform()?
            .verify_tls13_signature(message, cert, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider
            .signature_verification_algorithms
            .supported_schemes()
    }
}
