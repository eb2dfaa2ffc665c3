//! Routes and their OpenAPI description, made by one call so that they cannot drift apart.

use std::any::type_name;
use std::sync::Mutex;

use axum::handler::Handler;
use axum::http::{Method, StatusCode};
use axum::routing::{MethodFilter, get, on};
use axum::{Json, Router};
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Failure};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use crate::reply::Refusal;

/// The routes of a gateway. Their handlers are `axum`'s, and [`routes!`](crate::routes!) adds several at once.
pub struct Routes {
    router: Router,
    paths: Value,
    /// In a mutex only so that a server which holds it is `Sync`.
    schemas: Mutex<SchemaGenerator>,
}

plugbay_types::opaque_debug!(Routes);

/// Describes the response of a route that streams events of type `T`.
#[derive(Debug, JsonSchema)]
#[serde(transparent)]
pub struct Events<T>(T);

impl Routes {
    pub(crate) fn new() -> Self {
        let mut settings = SchemaSettings::draft2020_12();
        settings.definitions_path = "/components/schemas".into();
        Self {
            router: Router::new(),
            paths: json!({}),
            schemas: settings.into_generator().into(),
        }
    }

    /// Adds a route such as `GET /find/file?query&[limit]`, where brackets mark an optional parameter.
    /// `In` is its body, or `()`, and `Out` is its response.
    pub fn add<In: JsonSchema, Out: JsonSchema, T: 'static, S: Clone + Send + Sync + 'static>(
        &mut self,
        route: &'static str,
        summary: &str,
        state: &S,
        handler: impl Handler<T, S>,
    ) {
        let (method, target) = route.split_once(' ').unwrap_or(("GET", route));
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let handler = on(method_filter(method), handler).with_state(state.clone());
        self.router = std::mem::take(&mut self.router).route(path, handler);

        // The router's mark for a parameter that may hold slashes is not OpenAPI's.
        let path = &path.replace("{*", "{");
        let mut operation = json!({"summary": summary, "parameters": parameters(path, query)});
        operation["responses"] = self.success::<Out>(summary);
        operation["responses"]["default"] = self.failure(path);
        if type_name::<In>() != "()" {
            operation["requestBody"] = json!({"content": self.content::<In>("application/json")});
        }
        self.paths[path][method.to_lowercase()] = operation;
    }

    pub(crate) fn into_router(self) -> Router {
        let document = json!({
            "openapi": "3.1.0",
            "info": {"title": "Plugbay", "version": env!("CARGO_PKG_VERSION")},
            "paths": self.paths,
            "components": {"schemas": lock(&self.schemas).take_definitions(true)},
        });
        self.router
            .route("/doc", get(async move || Json(document)))
            .fallback(unknown_route)
    }

    fn success<Out: JsonSchema>(&mut self, summary: &str) -> Value {
        let content = match type_name::<Out>() {
            "()" => return json!({"204": {"description": "Accepted"}}),
            name if name.contains("::Events<") => self.content::<Out>("text/event-stream"),
            name if name.ends_with("::String") => json!({"text/plain": {}}),
            _ => self.content::<Out>("application/json"),
        };
        json!({"200": {"description": summary, "content": content}})
    }

    /// The model endpoints fail in their own protocol's shape.
    fn failure(&mut self, path: &str) -> Value {
        let content = if path.starts_with("/v1") {
            self.content::<Value>("application/json")
        } else {
            self.content::<Failure>("application/json")
        };
        json!({"description": "An error", "content": content})
    }

    fn content<T: JsonSchema>(&mut self, media_type: &str) -> Value {
        json!({media_type: {"schema": lock(&self.schemas).subschema_for::<T>()}})
    }
}

fn method_filter(method: &str) -> MethodFilter {
    let method = method.parse().unwrap_or(Method::GET);
    method.try_into().unwrap_or(MethodFilter::GET)
}

fn parameters(path: &str, query: &str) -> Value {
    let describe = |written: &str, place: &str| {
        let name = written.trim_matches(['[', ']']);
        json!({"name": name, "in": place, "required": name == written, "schema": {"type": "string"}})
    };
    let in_path = path
        .split('/')
        .filter_map(|step| step.strip_prefix('{')?.strip_suffix('}'))
        .map(|name| describe(name, "path"));
    let in_query = query
        .split_terminator('&')
        .map(|name| describe(name, "query"));
    in_path.chain(in_query).collect()
}

async fn unknown_route() -> Refusal {
    let error = Error::new(
        ErrorKind::NotFound,
        "there is no such route; /doc lists them",
    );
    Refusal::with_status(StatusCode::NOT_FOUND, error)
}

/// Calls [`Routes::add`] for each line of a table:
/// `routes! { routes, state; "GET /path": In => Out = handler, "Summary"; }`
#[macro_export]
macro_rules! routes {
    ($routes:expr, $state:expr; $($route:literal: $in:ty => $out:ty = $handler:expr, $summary:literal;)*) => {
        $($routes.add::<$in, $out, _, _>($route, $summary, $state, $handler);)*
    };
}
