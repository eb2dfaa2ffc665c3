//! Counters and a histogram, in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Mutex;
use std::time::Duration;

use plugbay_core::{Plugbay, Summary, Usage};
use plugbay_types::sync::lock;

/// Clients and issuers choose names, and each name is a series that a scraper must keep.
const MAX_NAMES: usize = 500;
/// In seconds, from a refusal to a long answer.
const BOUNDS: [f64; 13] = [
    0.005,
    0.025,
    0.1,
    0.25,
    0.5,
    1.0,
    2.5,
    5.0,
    10.0,
    30.0,
    60.0,
    300.0,
    f64::INFINITY,
];

#[derive(Default)]
pub(crate) struct Metrics {
    requests: Mutex<BTreeMap<(String, u16), u64>>,
    models: Spending,
    callers: Spending,
    durations: Mutex<BTreeMap<String, Histogram>>,
}

/// Tokens and dollars, by name.
#[derive(Default)]
struct Spending(Mutex<BTreeMap<String, (Usage, f64)>>);

impl Spending {
    fn add(&self, name: &str, summary: &Summary) {
        let mut all = lock(&self.0);
        let name = if all.len() < MAX_NAMES || all.contains_key(name) {
            name
        } else {
            "other"
        };
        let (usage, cost) = all.entry(name.into()).or_default();
        *usage += summary.usage.unwrap_or_default();
        *cost += summary.cost.unwrap_or(0.0);
    }

    fn render(&self, prefix: &str, label: &str, page: &mut Page) {
        let all = lock(&self.0);
        page.family(
            &format!("{prefix}tokens"),
            "Tokens that providers reported.",
        );
        for (name, (usage, _)) in all.iter() {
            let kinds = [
                ("input", usage.input),
                ("output", usage.output),
                ("reasoning", usage.reasoning),
                ("cache_read", usage.cache_read),
                ("cache_write", usage.cache_write),
            ];
            for (kind, count) in kinds {
                page.series(&[(label, name), ("kind", kind)], count);
            }
        }
        page.family(
            &format!("{prefix}cost_dollars"),
            "Cost, where prices are known.",
        );
        for (name, (_, cost)) in all.iter() {
            page.series(&[(label, name)], cost);
        }
    }
}

#[derive(Default)]
struct Histogram {
    /// How many took at most each of [`BOUNDS`].
    within: [u64; BOUNDS.len()],
    seconds: f64,
}

impl Metrics {
    pub(crate) fn requested(&self, route: &str, status: u16) {
        *lock(&self.requests)
            .entry((route.into(), status))
            .or_default() += 1;
    }

    pub(crate) fn took(&self, route: &str, time: Duration) {
        let seconds = time.as_secs_f64();
        let mut durations = lock(&self.durations);
        let histogram = durations.entry(route.into()).or_default();
        histogram.seconds += seconds;
        for (count, bound) in histogram.within.iter_mut().zip(BOUNDS) {
            *count += u64::from(seconds <= bound);
        }
    }

    pub(crate) fn answered(&self, summary: &Summary) {
        self.models.add(&summary.model, summary);
        if let Some(caller) = &summary.caller {
            self.callers.add(caller, summary);
        }
    }

    pub(crate) fn render(&self, core: &Plugbay) -> String {
        let mut page = Page::default();
        self.render_requests(&mut page);
        self.render_durations(&mut page);
        self.models.render("", "model", &mut page);
        self.callers.render("caller_", "caller", &mut page);
        render_hooks(core, &mut page);
        page.text
    }

    fn render_requests(&self, page: &mut Page) {
        page.family("requests", "HTTP requests.");
        for ((route, status), count) in lock(&self.requests).iter() {
            page.series(&[("route", route), ("status", &status.to_string())], count);
        }
    }

    fn render_durations(&self, page: &mut Page) {
        const NAME: &str = "plugbay_request_duration_seconds";
        page.describe(
            NAME,
            "histogram",
            "Time from a request's head to the end of its answer.",
        );
        for (route, histogram) in lock(&self.durations).iter() {
            let route = ("route", route.as_str());
            for (count, bound) in histogram.within.iter().zip(BOUNDS) {
                let bound = if bound.is_finite() {
                    bound.to_string()
                } else {
                    "+Inf".into()
                };
                page.sample(&format!("{NAME}_bucket"), &[route, ("le", &bound)], count);
            }
            page.sample(&format!("{NAME}_sum"), &[route], histogram.seconds);
            page.sample(
                &format!("{NAME}_count"),
                &[route],
                histogram.within[BOUNDS.len() - 1],
            );
        }
    }
}

fn render_hooks(core: &Plugbay, page: &mut Page) {
    // Two entries may load plugins of one name, and a series must appear once.
    let mut hooks: BTreeMap<(String, &str), (u64, Duration)> = BTreeMap::new();
    for plugin in core.plugins() {
        for (hook, calls, time) in plugin.timings {
            let (all_calls, all_time) = hooks
                .entry((plugin.manifest.name.clone(), hook.name()))
                .or_default();
            *all_calls += calls;
            *all_time += time;
        }
    }
    page.family("hook_calls", "Hook calls since the last reload.");
    for ((plugin, hook), (calls, _)) in &hooks {
        page.series(&[("plugin", plugin), ("hook", hook)], calls);
    }
    page.family("hook_seconds", "Time in hooks since the last reload.");
    for ((plugin, hook), (_, time)) in &hooks {
        page.series(&[("plugin", plugin), ("hook", hook)], time.as_secs_f64());
    }
}

#[derive(Default)]
struct Page {
    text: String,
    /// The counter that the next series belong to.
    family: String,
}

impl Page {
    fn family(&mut self, name: &str, help: &str) {
        let family = format!("plugbay_{name}_total");
        self.describe(&family, "counter", help);
        self.family = family;
    }

    fn describe(&mut self, name: &str, kind: &str, help: &str) {
        self.text += &format!("# HELP {name} {help}\n# TYPE {name} {kind}\n");
    }

    fn series(&mut self, labels: &[(&str, &str)], value: impl Display) {
        self.sample(&self.family.clone(), labels, value);
    }

    fn sample(&mut self, name: &str, labels: &[(&str, &str)], value: impl Display) {
        let labels: Vec<_> = labels
            .iter()
            .map(|(name, text)| format!("{name}=\"{}\"", escape(text)))
            .collect();
        self.text += &format!("{name}{{{}}} {value}\n", labels.join(","));
    }
}

fn escape(label: &str) -> String {
    label
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n")
}
