//! Counters, in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Mutex;

use plugbay_core::internal::lock;
use plugbay_core::{Plugbay, Summary, Usage};

/// Clients choose model names, and each name is a series that a scraper must keep.
const MAX_MODELS: usize = 500;

#[derive(Default)]
pub(crate) struct Metrics {
    requests: Mutex<BTreeMap<(String, u16), u64>>,
    models: Mutex<BTreeMap<String, (Usage, f64)>>,
}

impl Metrics {
    pub(crate) fn requested(&self, route: &str, status: u16) {
        *lock(&self.requests).entry((route.into(), status)).or_default() += 1;
    }

    pub(crate) fn answered(&self, summary: &Summary) {
        let mut models = lock(&self.models);
        let name =
            if models.len() < MAX_MODELS || models.contains_key(&summary.model) { &summary.model } else { "other" };
        let (usage, cost) = models.entry(name.into()).or_default();
        *usage += summary.usage.unwrap_or_default();
        *cost += summary.cost.unwrap_or(0.0);
    }

    pub(crate) fn render(&self, core: &Plugbay) -> String {
        let mut out = String::new();
        let mut family = |name: &str, help: &str, series: Vec<(String, f64)>| {
            let _ = writeln!(out, "# HELP plugbay_{name}_total {help}\n# TYPE plugbay_{name}_total counter");
            out.extend(series.iter().map(|(labels, value)| format!("plugbay_{name}_total{{{labels}}} {value}\n")));
        };
        let requests = lock(&self.requests)
            .iter()
            .map(|((route, status), count)| (format!("route=\"{route}\",status=\"{status}\""), *count as f64))
            .collect();
        family("requests", "HTTP requests.", requests);

        let models: Vec<_> =
            lock(&self.models).iter().map(|(model, spent)| (format!("model=\"{}\"", escape(model)), *spent)).collect();
        let tokens = models.iter().flat_map(|(model, (usage, _))| {
            let kinds = [
                ("input", usage.input),
                ("output", usage.output),
                ("reasoning", usage.reasoning),
                ("cache_read", usage.cache_read),
                ("cache_write", usage.cache_write),
            ];
            kinds.map(|(kind, count)| (format!("{model},kind=\"{kind}\""), count as f64))
        });
        family("tokens", "Tokens that providers reported.", tokens.collect());
        family(
            "cost_dollars",
            "Cost, where prices are known.",
            models.iter().map(|(model, (_, cost))| (model.clone(), *cost)).collect(),
        );

        let mut hooks: BTreeMap<String, (f64, f64)> = BTreeMap::new();
        for plugin in core.plugins() {
            for (hook, calls, time) in plugin.timings {
                let sum =
                    hooks.entry(format!("plugin=\"{}\",hook=\"{hook}\"", escape(&plugin.manifest.name))).or_default();
                *sum = (sum.0 + calls as f64, sum.1 + time.as_secs_f64());
            }
        }
        family(
            "hook_calls",
            "Hook calls since the last reload.",
            hooks.iter().map(|(labels, sum)| (labels.clone(), sum.0)).collect(),
        );
        family(
            "hook_seconds",
            "Time in hooks since the last reload.",
            hooks.into_iter().map(|(labels, sum)| (labels, sum.1)).collect(),
        );
        out
    }
}

fn escape(label: &str) -> String {
    label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}
