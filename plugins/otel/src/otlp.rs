//! The fields of OTLP's trace messages that are written here, under their numbers in the protocol.

use plugbay_sdk::Value;
use prost::{Message, Oneof};

pub(crate) const INTERNAL: i32 = 1;
pub(crate) const CLIENT: i32 = 3;
const STATUS_ERROR: i32 = 2;

#[derive(Message)]
struct ExportRequest {
    #[prost(message, required, tag = "1")]
    resource_spans: ResourceSpans,
}

#[derive(Message)]
struct ResourceSpans {
    #[prost(message, required, tag = "1")]
    resource: Resource,
    #[prost(message, required, tag = "2")]
    scope_spans: ScopeSpans,
}

#[derive(Message)]
struct Resource {
    #[prost(message, repeated, tag = "1")]
    attributes: Vec<KeyValue>,
}

#[derive(Message)]
struct ScopeSpans {
    #[prost(message, required, tag = "1")]
    scope: Scope,
    #[prost(message, repeated, tag = "2")]
    spans: Vec<Span>,
}

#[derive(Message)]
struct Scope {
    #[prost(string, tag = "1")]
    name: String,
}

#[derive(Message)]
pub(crate) struct Span {
    #[prost(bytes, tag = "1")]
    pub(crate) trace_id: Vec<u8>,
    #[prost(bytes, tag = "2")]
    pub(crate) span_id: Vec<u8>,
    #[prost(bytes, tag = "4")]
    pub(crate) parent_span_id: Vec<u8>,
    #[prost(string, tag = "5")]
    pub(crate) name: String,
    #[prost(int32, tag = "6")]
    pub(crate) kind: i32,
    #[prost(fixed64, tag = "7")]
    pub(crate) start_time_unix_nano: u64,
    #[prost(fixed64, tag = "8")]
    pub(crate) end_time_unix_nano: u64,
    #[prost(message, repeated, tag = "9")]
    pub(crate) attributes: Vec<KeyValue>,
    #[prost(message, optional, tag = "15")]
    pub(crate) status: Option<Status>,
}

#[derive(Message)]
pub(crate) struct Status {
    #[prost(int32, tag = "3")]
    code: i32,
}

#[derive(Message)]
pub(crate) struct KeyValue {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(message, required, tag = "2")]
    value: AnyValue,
}

#[derive(Message)]
struct AnyValue {
    #[prost(oneof = "Kind", tags = "1, 3, 4, 5")]
    kind: Option<Kind>,
}

#[derive(Oneof)]
enum Kind {
    #[prost(string, tag = "1")]
    Text(String),
    #[prost(int64, tag = "3")]
    Integer(i64),
    #[prost(double, tag = "4")]
    Float(f64),
    #[prost(message, tag = "5")]
    List(List),
}

#[derive(Message)]
struct List {
    #[prost(message, repeated, tag = "1")]
    values: Vec<AnyValue>,
}

fn any_value(value: Value) -> Option<AnyValue> {
    let kind = match value {
        Value::String(text) => Kind::Text(text),
        Value::Array(items) => Kind::List(List {
            values: items.into_iter().filter_map(any_value).collect(),
        }),
        number if number.is_f64() => Kind::Float(number.as_f64()?),
        number => Kind::Integer(number.as_i64()?),
    };
    Some(AnyValue { kind: Some(kind) })
}

fn attribute(key: impl Into<String>, value: impl Into<Value>) -> Option<KeyValue> {
    Some(KeyValue {
        value: any_value(value.into())?,
        key: key.into(),
    })
}

impl Span {
    /// A null sets nothing.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.attributes.extend(attribute(key, value));
    }

    pub(crate) fn fail(&mut self, kind: &str) {
        self.set("error.type", kind);
        self.status = Some(Status { code: STATUS_ERROR });
    }
}

pub(crate) fn encode(
    resource: impl IntoIterator<Item = (String, String)>,
    spans: Vec<Span>,
) -> Vec<u8> {
    let attributes = resource
        .into_iter()
        .filter_map(|(key, value)| attribute(key, value))
        .collect();
    let resource_spans = ResourceSpans {
        resource: Resource { attributes },
        scope_spans: ScopeSpans {
            scope: Scope {
                name: "plugbay".into(),
            },
            spans,
        },
    };
    ExportRequest { resource_spans }.encode_to_vec()
}
