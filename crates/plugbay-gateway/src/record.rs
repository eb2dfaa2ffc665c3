//! One request's line in the log and its place in the metrics.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use axum::extract::MatchedPath;
use axum::http::Method;
use plugbay_core::{Identity, Usage};

use crate::metrics::Metrics;

/// It is written when its last holder drops it, which for a stream is at the answer's end.
pub(crate) struct Record {
    metrics: Arc<Metrics>,
    start: Instant,
    method: Method,
    route: Option<MatchedPath>,
    status: OnceLock<u16>,
    caller: OnceLock<Option<Identity>>,
    model: OnceLock<String>,
    usage: OnceLock<Usage>,
}

impl Record {
    pub(crate) fn new(metrics: Arc<Metrics>, method: Method, route: Option<MatchedPath>) -> Self {
        Self {
            metrics,
            start: Instant::now(),
            method,
            route,
            status: OnceLock::new(),
            caller: OnceLock::new(),
            model: OnceLock::new(),
            usage: OnceLock::new(),
        }
    }

    pub(crate) fn route(&self) -> &str {
        self.route.as_ref().map_or("unmatched", MatchedPath::as_str)
    }

    pub(crate) fn set_status(&self, status: u16) {
        self.status.get_or_init(|| status);
        self.metrics.requested(self.route(), status);
    }

    pub(crate) fn set_caller(&self, caller: Option<Identity>) {
        self.caller.get_or_init(|| caller);
    }

    pub(crate) fn caller(&self) -> Option<&Identity> {
        self.caller.get()?.as_ref()
    }

    pub(crate) fn set_model(&self, model: &str) {
        self.model.get_or_init(|| model.into());
    }

    pub(crate) fn set_usage(&self, usage: Option<Usage>) {
        if let Some(usage) = usage {
            self.usage.get_or_init(|| usage);
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let elapsed = self.start.elapsed();
        self.metrics.took(self.route(), elapsed);
        tracing::info!(
            method = %self.method,
            route = self.route(),
            status = self.status.get(),
            micros = elapsed.as_micros() as u64,
            caller = self.caller().map(|caller| &caller.name),
            model = self.model.get(),
            input_tokens = self.usage.get().map(Usage::prompt),
            output_tokens = self.usage.get().map(Usage::completion),
            "request"
        );
    }
}
