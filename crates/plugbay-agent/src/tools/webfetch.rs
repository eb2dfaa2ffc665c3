//! `webfetch`.

use std::time::Duration;

use async_trait::async_trait;
use plugbay_core::http;
use plugbay_core::plugin::Decision;
use plugbay_core::{Error, Result};

use reqwest::Url;
use serde::Deserialize;

use super::action::{Action, Call, ToolContext, blocking};
use crate::attachment::media;
use crate::encoding;
use crate::permission::{Need, Place};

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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let request = http::get(&self.url)?;
        let url = request.url().clone();
        let patience = Duration::from_secs(self.timeout.unwrap_or(30).clamp(1, 120));
        let page = http::within(patience, &self.url, self.fetch(context, request)).await??;
        if let Some(file) = media(url.path().as_ref(), &page.body) {
            call.attach(file);
            return Ok(());
        }

        let text = match page.charset {
            Some(charset) if charset != encoding_rs::UTF_8 => charset.decode(&page.body).0.into(),
            _ => encoding::readable(&page.body),
        };
        call.run.output = if page.is_html && self.format.as_deref() != Some("html") {
            blocking(move || without_markup(&text)).await?
        } else {
            text
        };
        Ok(())
    }
}

struct Page {
    is_html: bool,
    charset: Option<&'static encoding_rs::Encoding>,
    body: Vec<u8>,
}

impl WebFetch {
    async fn fetch(&self, context: &ToolContext, request: reqwest::Request) -> Result<Page> {
        let agreed = request.url().origin();
        // The user agreed to one address. A redirect goes on only where it would not have to ask.
        let may_reach = |url: &Url| match context.gate.policy.decide(&need(url)) {
            Decision::Allow => Ok(()),
            Decision::Ask if url.origin() == agreed => Ok(()),
            _ => Err(Error::bad_request(format!(
                "it redirects to {url}, which needs a permission of its own"
            ))),
        };
        let response = context.core.http().send(request, &may_reach).await?;
        if !response.status().is_success() {
            return Err(Error::bad_request(format!(
                "{} answered HTTP {}",
                self.url,
                response.status()
            )));
        }
        let kind = response
            .headers()
            .get("content-type")
            .and_then(|kind| kind.to_str().ok());
        let is_html = kind.is_some_and(|kind| kind.contains("html"));
        let label = kind
            .and_then(|kind| kind.split_once("charset="))
            .map(|(_, label)| label.trim_matches('"'));
        let charset = label.and_then(|label| encoding_rs::Encoding::for_label(label.as_bytes()));
        let body = http::read_body(response, MAX_PAGE).await?.into();
        Ok(Page {
            is_html,
            charset,
            body,
        })
    }
}

fn without_markup(html: &str) -> Result<String> {
    html2text::config::plain()
        .allow_width_overflow()
        .string_from_read(html.as_bytes(), WIDTH)
        .map_err(Error::bad_request)
}

/// Without any user name, behind which `https://good.test@evil.test` could match a rule for the wrong host.
fn need(url: &Url) -> Need {
    let origin = url.origin().ascii_serialization();
    let query = url
        .query()
        .map(|query| format!("?{query}"))
        .unwrap_or_default();
    Need {
        always: format!("{origin}/*"),
        ..Need::new("webfetch", format!("{origin}{}{query}", url.path()))
    }
}
