//! Routes and their OpenAPI description, made by one call so that they cannot drift apart.

use axum::handler::Handler;
use axum::http::StatusCode;
use axum::routing::{MethodFilter, get, on};
use axum::{Json, Router};
use plugbay_agent::session::Failure;
use plugbay_core::{Error, ErrorKind};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

use crate::reply::Refusal;

pub(crate) struct Routes {
    router: Router,
    paths: Value,
    schemas: SchemaGenerator,
}

/// The response of a route that streams events of type `T`.
#[derive(JsonSchema)]
#[serde(transparent)]
pub(crate) struct Events<T>(T);

impl Default for Routes {
    fn default() -> Self {
        let settings =
            SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
        Self { router: Router::new(), paths: json!({}), schemas: settings.into_generator() }
    }
}

impl Routes {
    /// Adds a route such as `GET /find/file?query&[limit]`, with its summary. `In` is its body, or `()`; `Out` is its response.
    pub(crate) fn add<In: JsonSchema, Out: JsonSchema, T: 'static, S: Clone + Send + Sync + 'static>(
        &mut self,
        route: &'static str,
        summary: &str,
        state: &S,
        handler: impl Handler<T, S>,
    ) {
        let (method, target) = route.split_once(' ').unwrap_or(("GET", route));
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let filter = method.parse::<axum::http::Method>().ok().and_then(|method| MethodFilter::try_from(method).ok());
        self.router = std::mem::take(&mut self.router)
            .route(path, on(filter.unwrap_or(MethodFilter::GET), handler).with_state(state.clone()));

        let in_path =
            path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}')).map(|name| (name, "path"));
        let parameters =
            in_path.chain(query.split_terminator('&').map(|name| (name, "query"))).map(|(written, place)| {
                let name = written.trim_matches(['[', ']']);
                json!({"name": name, "in": place, "required": name == written, "schema": {"type": "string"}})
            });
        let json_of = |schema| json!({"application/json": {"schema": schema}});
        let success = match std::any::type_name::<Out>() {
            "()" => json!({"204": {"description": "Accepted"}}),
            name if name.contains("::Events<") => {
                json!({"200": {"description": summary, "content": {"text/event-stream": {"schema": self.schemas.subschema_for::<Out>()}}}})
            }
            name if name.ends_with("::String") => {
                json!({"200": {"description": summary, "content": {"text/plain": {}}}})
            }
            _ => json!({"200": {"description": summary, "content": json_of(self.schemas.subschema_for::<Out>())}}),
        };
        let mut operation =
            json!({"summary": summary, "parameters": parameters.collect::<Value>(), "responses": success});
        let failure = if path.starts_with("/v1/") {
            self.schemas.subschema_for::<Value>()
        } else {
            self.schemas.subschema_for::<Failure>()
        };
        operation["responses"]["default"] = json!({"description": "An error", "content": json_of(failure)});
        if std::any::type_name::<In>() != "()" {
            operation["requestBody"] = json!({"content": json_of(self.schemas.subschema_for::<In>())});
        }
        self.paths[path][method.to_lowercase()] = operation;
    }

    pub(crate) fn into_router(mut self) -> Router {
        let document = json!({
            "openapi": "3.1.0",
            "info": {"title": "Plugbay", "version": env!("CARGO_PKG_VERSION")},
            "paths": self.paths,
            "components": {"schemas": self.schemas.take_definitions(true)},
        });
        let unknown = async || {
            Refusal::with_status(
                StatusCode::NOT_FOUND,
                Error::new(ErrorKind::NotFound, "there is no such route; /doc lists them"),
            )
        };
        self.router.route("/doc", get(async move || Json(document))).fallback(unknown)
    }
}

/// `routes!(table, state; "GET /path": In => Out = handler, "Summary"; …)`
macro_rules! routes {
    ($routes:expr, $state:expr; $($route:literal: $in:ty => $out:ty = $handler:expr, $summary:literal;)*) => {
        $($routes.add::<$in, $out, _, _>($route, $summary, $state, $handler);)*
    };
}
pub(crate) use routes;
