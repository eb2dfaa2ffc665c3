//! Posts spans where the standard variables say.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use plugbay_sdk::{Result, host, variable};

use crate::otlp::{self, Span};

const USUAL_ENDPOINT: &str = "http://localhost:4318";

pub(crate) fn send(spans: Vec<Span>) -> Result {
    if spans.is_empty() || is_turned_off() {
        return Ok(());
    }
    if setting("PROTOCOL").is_some_and(|protocol| protocol == "grpc") {
        return Err(
            "it cannot export over gRPC; set OTEL_EXPORTER_OTLP_PROTOCOL to http/protobuf".into(),
        );
    }

    let mut headers = pairs(setting("HEADERS"));
    headers.push(("content-type".into(), "application/x-protobuf".into()));
    let response = host::fetch(
        "POST",
        &endpoint(),
        &headers,
        &otlp::encode(resource(), spans),
    )?;
    // A body that is read to its end leaves the connection fit for the next batch.
    while response.read()?.is_some() {}
    match response.status() {
        200..300 => Ok(()),
        status => Err(format!("the collector answered HTTP {status}")),
    }
}

fn is_turned_off() -> bool {
    let is = |name: &str, word: &str| {
        variable(name).is_some_and(|value| value.eq_ignore_ascii_case(word))
    };
    is("OTEL_SDK_DISABLED", "true") || is("OTEL_TRACES_EXPORTER", "none")
}

/// The setting for traces, or else the one for all signals.
fn setting(name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

fn endpoint() -> String {
    variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT").unwrap_or_else(|| {
        let base = variable("OTEL_EXPORTER_OTLP_ENDPOINT").unwrap_or(USUAL_ENDPOINT.into());
        format!("{}/v1/traces", base.trim_end_matches('/'))
    })
}

fn resource() -> BTreeMap<String, String> {
    let mut attributes = BTreeMap::from([("service.name".into(), "plugbay".into())]);
    attributes.extend(pairs(variable("OTEL_RESOURCE_ATTRIBUTES")));
    attributes.extend(variable("OTEL_SERVICE_NAME").map(|name| ("service.name".into(), name)));
    attributes
}

/// Reads `a=1,b=2`, whose values are percent-encoded.
fn pairs(list: Option<String>) -> Vec<(String, String)> {
    let decode = |(name, value): (&str, &str)| {
        (
            name.trim().into(),
            percent_decode_str(value.trim()).decode_utf8_lossy().into(),
        )
    };
    list.unwrap_or_default()
        .split(',')
        .filter_map(|pair| pair.split_once('='))
        .map(decode)
        .collect()
}
