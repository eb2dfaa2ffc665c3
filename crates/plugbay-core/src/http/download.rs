//! Lends the client to the installer.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use plugbay_config::secrets;
use plugbay_install::Download;
use plugbay_types::{Error, ErrorKind, Result};

use super::{Http, failure, get, oci, set_header, within};

const PATIENCE: Duration = Duration::from_secs(30);
const PACKAGE_PATIENCE: Duration = Duration::from_secs(300);
const REPORT_EVERY: Duration = Duration::from_secs(1);

#[async_trait]
impl Download for Http {
    async fn document(&self, url: &str, limit: u64) -> Result<Vec<u8>> {
        let body = self.download(get(url)?, limit as usize, PATIENCE).await?;
        Ok(body.into())
    }

    async fn with_headers(
        &self,
        url: &str,
        headers: &[(&str, String)],
        limit: u64,
    ) -> Result<Vec<u8>> {
        let mut request = get(url)?;
        for (name, value) in headers {
            set_header(request.headers_mut(), name, value)?;
        }
        Ok(self
            .download(request, limit as usize, PACKAGE_PATIENCE)
            .await?
            .into())
    }
    async fn component(&self, url: &str, limit: u64) -> Result<Vec<u8>> {
        let shown = secrets::mask_url(url);
        tracing::info!("downloading {shown}");
        if let Some(reference) = url.strip_prefix("oci://") {
            return oci::component(&self.environment, reference, limit).await;
        }
        let mut response = within(PATIENCE, &shown, self.send(get(url)?, &|_| Ok(()))).await??;
        if !response.status().is_success() {
            return Err(Error::new(
                ErrorKind::Server,
                format!("{shown} answered HTTP {}", response.status()),
            ));
        }

        let total = response.content_length();
        let mut bytes = Vec::new();
        let mut reported = Instant::now();
        while let Some(piece) = within(PATIENCE, &shown, response.chunk())
            .await?
            .map_err(failure)?
        {
            bytes.extend_from_slice(&piece);
            if total.unwrap_or(0).max(bytes.len() as u64) > limit {
                return Err(Error::plugin(format!(
                    "{shown} is larger than {} MiB",
                    limit >> 20
                )));
            }
            if reported.elapsed() > REPORT_EVERY {
                report(bytes.len(), total);
                reported = Instant::now();
            }
        }
        Ok(bytes)
    }
}

fn report(received: usize, total: Option<u64>) {
    let received = received as f64 / 1e6;
    match total {
        Some(total) => tracing::info!("  {received:.1} of {:.1} MB", total as f64 / 1e6),
        None => tracing::info!("  {received:.1} MB"),
    }
}
