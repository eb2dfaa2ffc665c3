//! `webfetch`.

use std::time::Duration;

use async_trait::async_trait;
use plugbay_core::internal::{http, text};
use plugbay_core::plugin::Decision;
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::{Action, Call, blocking};
use crate::attachment::media;
use crate::permission::{Need, Place};
use crate::turn::Turn;

const MAX_PAGE: usize = 5 << 20;
const WIDTH: usize = 200;

#[derive(Deserialize)]
pub(super) struct WebFetch {
    url: String,
    format: Option<String>,
    timeout: Option<u64>,
}

#[async_trait]
impl Action for WebFetch {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![need(http::get(&self.url)?.url())])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        let (request, policy) = (http::get(&self.url)?, &turn.setup.policy);
        let first = request.url().clone();
        // The user agreed to one address. A redirect goes on only where it would not have to ask.
        let may_reach = |url: &reqwest::Url| match policy.decide(&need(url)) {
            Decision::Allow => Ok(()),
            Decision::Ask if url.origin() == first.origin() => Ok(()),
            _ => Err(Error::bad_request(format!("it redirects to {url}, which needs a permission of its own"))),
        };
        let fetch = async {
            let response = turn.setup.core.http().send(request, &may_reach).await?;
            if !response.status().is_success() {
                return Err(Error::bad_request(format!("{} answered HTTP {}", self.url, response.status())));
            }
            let is_html = response
                .headers()
                .get("content-type")
                .is_some_and(|kind| kind.to_str().is_ok_and(|kind| kind.contains("html")));
            Ok((is_html, http::read_body(response, MAX_PAGE).await?))
        };
        let (is_html, body) =
            http::within(Duration::from_secs(self.timeout.unwrap_or(30).clamp(1, 120)), &self.url, fetch).await??;
        if let Some(file) = media(first.path().as_ref(), &body) {
            call.run.output = format!("The {} is attached.", file.modality());
            call.attachments.push(file);
            return Ok(());
        }
        let page = text::decode(&body).unwrap_or_else(|| String::from_utf8_lossy(&body).into());
        call.run.output = match self.format.as_deref() {
            _ if !is_html => page,
            Some("html") => page,
            _ => {
                blocking(move || {
                    html2text::config::plain()
                        .allow_width_overflow()
                        .string_from_read(page.as_bytes(), WIDTH)
                        .map_err(Error::bad_request)
                })
                .await?
            }
        };
        Ok(())
    }
}

/// Without any user name, behind which `https://good.test@evil.test` could match a rule for the wrong host.
fn need(url: &reqwest::Url) -> Need {
    let origin = url.origin().ascii_serialization();
    let query = url.query().map(|query| format!("?{query}")).unwrap_or_default();
    Need { always: format!("{origin}/*"), ..Need::new("webfetch", format!("{origin}{}{query}", url.path())) }
}
